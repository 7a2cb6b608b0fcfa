"""The stages of a picture, as a worker does them. Each reads and writes files itself, and is safe to repeat."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from restorecli.batch.context import BatchContext, digest
from restorecli.batch.execution.tasks import ON_ITERATION, close_files
from restorecli.batch.output.psf_files import write_psf_file
from restorecli.batch.output.records import (
    OBSERVED,
    Layer,
    Layers,
    describe,
    figures_of,
    layers_of,
    merged,
)
from restorecli.batch.output.writing import write_outputs
from restorecli.batch.resume import ledger
from restorecli.batch.resume.chosen_arrays import with_arrays_read, with_arrays_stored
from restorecli.batch.resume.ledger import Json
from restorecli.batch.resume.repeating import EarlierPicture
from restorecli.batch.resume.stamps import Stamp
from restorecli.batch.resume.tile_store import ESTIMATED, SIMULATED, SOLVED, TileStore
from restorecli.batch.resume.watched_files import WatchedFiles
from restorecli.batch.tiling.blanks import BLANK_WARNING, is_blank, levelled, mean_levels, nearest_with_data
from restorecli.batch.tiling.grid import Tile, TileGrid
from restorecli.batch.tiling.layout import TileLayout, lay_out
from restorecli.engine import Scene, degrade_scene, estimate_windows, has_estimates, restore_scene
from restorecli.images import Written, write_picture
from restorecli.parameters import Array, Shape
from restorecli.recipe import pinned
from restorecli.report import Pixels, plain

REMARKS = "remarks"  # what is kept with a frame's choices, beside their dotted keys


@dataclass(frozen=True)
class PictureLayout:
    layouts: tuple[TileLayout, ...]  # one a frame
    stamps: Mapping[str, Stamp]
    started: float
    repeats: Sequence[Json] = ()  # for each frame, the choices of a run that is repeated
    plan: str = ""  # what its pieces are kept under

    def chosen(self, frame: int) -> Json | None:
        return self.repeats[frame] if frame < len(self.repeats) else None

    @property
    def in_one_piece(self) -> bool:
        return len(self.layouts) == 1 and self.layouts[0].in_one_piece

    @property
    def tilings(self) -> list[Json]:
        """One for each size of frame."""
        return list({layout.tiles.shape: layout.as_json() for layout in self.layouts}.values())


def begin(batch: BatchContext, files: WatchedFiles, allowance: int, earlier: EarlierPicture) -> Json | PictureLayout:
    """Finish the picture if it is one piece and fits the allowance; otherwise return its layout."""
    started, stamps = time.time(), files.stamps
    meaning = batch.recipe_digest if files.declare_a_tone_curve else batch.linear_digest
    origin = digest([meaning, {label: stamp["sha256"] for label, stamp in stamps.items()}])
    store = TileStore(batch, files.job)
    tilings = earlier.tilings or ([] if batch.force else store.earlier_tilings(origin))
    by_shape: dict[Shape, TileLayout] = {}
    for frame in range(files.frames):
        if files.shape(frame) not in by_shape:
            by_shape[files.shape(frame)] = lay_out(batch, files, frame, allowance, tilings)
    picture = PictureLayout(
        tuple(by_shape[files.shape(frame)] for frame in range(files.frames)), stamps, started, earlier.choices(stamps)
    )
    if not picture.in_one_piece:
        return replace(picture, plan=store.start(origin, picture.tilings, afresh=batch.force))
    if picture.layouts[0].cost <= allowance:
        return solve_whole(batch, files, picture)
    return picture


def solve_whole(batch: BatchContext, files: WatchedFiles, picture: PictureLayout) -> Json:
    scene = files.observed_scene()
    arrays, figures = _observations(scene), {}
    if not batch.degrade:
        restoration = restore_scene(batch.recipe, scene, chosen=picture.chosen(0), progress=ON_ITERATION.get())
        arrays |= layers_of(batch, files, 0, restoration)
        figures = figures_of(batch, restoration)
        del restoration  # with the solver's warm start
    written = write_outputs(batch, files, lambda layer: partial(write_picture, frames=[arrays[layer]]))
    return _conclude(batch, files, picture, {layer: [array] for layer, array in arrays.items()}, figures, written, {})


def simulate(batch: BatchContext, files: WatchedFiles, plan: str, frame: int, block: Tile) -> None:
    store = TileStore(batch, files.job, plan)
    if not store.has(SIMULATED, frame, block):
        observations = _observations(degrade_scene(batch.recipe, files.scene(frame, block)))
        files.require_unchanged(thorough=False)
        store.keep(SIMULATED, frame, block, observations, {})


def estimate(batch: BatchContext, files: WatchedFiles, plan: str, frame: int, layout: TileLayout) -> None:
    """Noise and weights once for the whole frame, so that its tiles match."""
    store = TileStore(batch, files.job, plan)
    if not store.has(ESTIMATED, frame):
        scene_of = partial(_scene, files, store, frame)
        scenes = [scene for scene in map(scene_of, layout.samples or [None]) if not is_blank(batch.recipe, scene)]
        scenes = scenes or [nearest_with_data(batch.recipe, layout.tiles, next(iter(layout.tiles)), scene_of)]
        found = estimate_windows(batch.recipe, scenes)
        remarks = {REMARKS: {"findings": found.findings, "warnings": found.warnings}}
        store.keep_figures(ESTIMATED, frame, plain(with_arrays_stored(found.choices, batch.folder) | remarks))


def solve(
    batch: BatchContext, files: WatchedFiles, plan: str, frame: int, tile: Tile, grid: TileGrid, chosen: Json | None
) -> None:
    store = TileStore(batch, files.job, plan)
    if store.has(SOLVED, frame, tile):
        return
    remarks: Json = {}
    if chosen is None and has_estimates(batch.recipe) and not tile.is_whole:
        chosen = with_arrays_read(store.figures(ESTIMATED, frame), batch.folder)
        remarks = chosen.pop(REMARKS, {})
    scene, warnings = _scene(files, store, frame, tile), []
    recipe = pinned(batch.recipe, {key: value for key, value in (chosen or {}).items() if ".operators." in key})
    if not tile.is_whole and is_blank(recipe, scene):
        nearest = nearest_with_data(recipe, grid, tile, partial(_scene, files, store, frame))
        scene, warnings = levelled(recipe, scene, mean_levels(recipe, nearest)), [BLANK_WARNING]
    restoration = restore_scene(batch.recipe, scene, chosen=chosen)
    figures = figures_of(batch, restoration)
    figures["warnings"] += [*warnings, *remarks.get("warnings", ())]
    figures["diagnostics"] |= remarks.get("findings", {})
    figures["left_out"] = {cause: int(tile.crop(mask)[1].sum()) for cause, mask in restoration.left_out.items()}
    store.keep(SOLVED, frame, tile, layers_of(batch, files, frame, restoration), figures)


def assemble(batch: BatchContext, files: WatchedFiles, picture: PictureLayout) -> Json | None:
    """Only now does anything appear under the output's name. None means that some pieces must be made again."""
    if record := ledger.record_of_this_run(batch, files.job):  # a cluster repeats a task whose answer it lost
        return record
    store = TileStore(batch, files.job, picture.plan)
    store.require_own()
    complete = [_is_complete(batch, store, frame, layout) for frame, layout in enumerate(picture.layouts)]
    if not all(complete):
        return None
    layers: dict[Layer, list[Pixels]] = {}
    for frame in range(files.frames):
        found = {(OBSERVED, name): pixels for name, pixels in _observed(files, store, frame).items()}
        for layer, pixels in (found | ({} if batch.degrade else store.pixels(SOLVED, frame))).items():
            layers.setdefault(layer, []).append(pixels)
    shapes = {layer: tuple(pixels.shape for pixels in frames) for layer, frames in layers.items()}
    written = write_outputs(batch, files, lambda layer: store.output(layer, shapes[layer]).finish, store.require_own)
    if batch.degrade:
        return _conclude(batch, files, picture, layers, {}, written, {})
    by_frame = [
        merged([store.figures(SOLVED, frame, tile) for tile in layout.tiles])
        for frame, layout in enumerate(picture.layouts)
    ]
    extra: Json = {}
    if any(len(layout.tiles) > 1 for layout in picture.layouts):
        extra["tiles"] = picture.tilings
    if files.frames > 1:
        extra["frames"] = [
            {"label": files.label(frame), **{key: figures[key] for key in ("iterations", "converged", "chosen")}}
            for frame, figures in enumerate(by_frame)
        ]
    return _conclude(batch, files, picture, layers, merged(by_frame), written, extra)


def _is_complete(batch: BatchContext, store: TileStore, frame: int, layout: TileLayout) -> bool:
    if batch.recipe.simulate and not store.is_complete(SIMULATED, frame, list(layout.blocks)):
        store.forget((ESTIMATED, SOLVED), frame)  # they may have read the damage
        return False
    return batch.degrade or store.is_complete(SOLVED, frame, list(layout.tiles))


def _conclude(
    batch: BatchContext,
    files: WatchedFiles,
    picture: PictureLayout,
    layers: Layers,
    figures: Json,
    written: Sequence[Written],
    extra: Json,
) -> Json:
    if files.job.psf_file:
        moves = write_psf_file(batch, files.job, [frame["chosen"] for frame in extra.get("frames", [figures])])
        figures, extra = figures | {"warnings": figures["warnings"] + moves}, extra | {"psf_file": files.job.psf_file}
    record = describe(batch, files, layers, figures, written, picture.stamps, extra)
    record["seconds"]["total"] = max(0.0, time.time() - picture.started)
    ledger.enter(batch, files.job, record, picture.stamps)
    TileStore(batch, files.job).discard()
    close_files()
    return record


def _observations(scene: Scene) -> dict[Layer, Array]:
    return {(OBSERVED, name): array for name, array in scene.observed.items()}


def _observed(files: WatchedFiles, store: TileStore, frame: int) -> dict[str, Pixels]:
    if not files.recipe.simulate:
        return files.pixels(files.inputs, frame)
    return {name: pixels for (_, name), pixels in store.pixels(SIMULATED, frame).items()}


def _scene(files: WatchedFiles, store: TileStore, frame: int, tile: Tile | None) -> Scene:
    scene = files.scene(frame, tile, _observed(files, store, frame) if files.recipe.simulate else None)
    files.require_unchanged(thorough=False)
    return scene
