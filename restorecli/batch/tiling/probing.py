"""Learn what a recipe asks of tiles from a corner of the picture, without reading all of it."""

from contextlib import ExitStack
from dataclasses import replace
from math import prod

from restorecli.batch.inputs.job_files import JobFiles
from restorecli.batch.tiling.blanks import is_blank, levelled
from restorecli.batch.tiling.grid import Tile, everything
from restorecli.engine import Footprint, Scene, footprint
from restorecli.errors import RestoreError
from restorecli.room import NEGLIGIBLE_BYTES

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
            scene = _corner_scene(files, frame, corner)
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


def _corner_scene(files: JobFiles, frame: int, corner: Tile) -> Scene:
    """A large file that is decoded whole gets a stand-in, since it is not yet known that there is room for it."""
    with ExitStack() as stack:
        for picture in files.pictures(frame):
            if picture.held_bytes + picture.decoding_bytes > NEGLIGIBLE_BYTES:
                stack.enter_context(picture.standing_in())
        return files.scene(frame, corner)
