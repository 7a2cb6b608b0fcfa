"""Learn what a recipe asks of tiles from a corner of the picture, without reading all of it."""

from dataclasses import replace
from math import prod

from restorecli.batch.inputs.job_files import JobFiles
from restorecli.batch.tiling.blanks import is_blank, levelled
from restorecli.batch.tiling.grid import Tile, everything
from restorecli.engine import Footprint, footprint
from restorecli.errors import RestoreError

FIRST_SIDE = {1: 960, 2: 96, 3: 24}
GROWTH = 4
TYPICAL_BYTES_PER_SAMPLE = 150


def probed_footprint(files: JobFiles, frame: int, room: int) -> Footprint:
    """A kernel may not fit a small corner, and a spectrum or a matrix fits none, so the corner grows as needed."""
    recipe, (channels, *spatial) = files.recipe, files.shape(frame)
    bound = tuple(f"{ref.key} (a {ref.role})" for ref in recipe.files if ref.role in ("spectrum", "matrix"))
    side, failed = FIRST_SIDE[len(spatial)], False
    while True:
        corner = Tile.bare(everything(tuple(min(side, length) for length in spatial)), tuple(spatial))
        try:
            scene = files.scene(frame, corner)
            scene = levelled(recipe, scene, [1.0]) if is_blank(recipe, scene) else scene
            needs = footprint(recipe, scene, files.shape(frame))
        except RestoreError:
            side, failed = side * GROWTH, True
            fits = channels * prod(min(side, length) for length in spatial) * TYPICAL_BYTES_PER_SAMPLE <= room
            if corner.is_whole or not (fits or bound):
                raise
            if not fits:
                ones = (1,) * len(spatial)
                return Footprint(ones, ones, ones, False, TYPICAL_BYTES_PER_SAMPLE, bound)
        else:
            if failed and corner.is_whole and not needs.obstacles:
                return replace(needs, obstacles=bound or ("a parameter that has the picture's own size",))
            return needs
