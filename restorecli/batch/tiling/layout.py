"""Decide whether a picture is solved whole or in tiles, and what memory that takes.

The choice reads the memory limit and never the number of workers, so the pixels do not depend on it.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import prod
from operator import mul

import numpy as np

from restorecli.batch.context import BatchContext
from restorecli.batch.inputs.job_files import JobFiles
from restorecli.batch.options import format_size
from restorecli.batch.resume.ledger import Json
from restorecli.batch.tiling.file_costs import CONVERT_INPUTS, file_costs, too_little_memory
from restorecli.batch.tiling.grid import Tile, TileGrid, rounded_up, spread_windows
from restorecli.batch.tiling.probing import probed_footprint
from restorecli.engine import Footprint, has_estimates, unobserved_bytes
from restorecli.errors import RecipeError, RestoreError
from restorecli.parameters import Shape
from restorecli.room import NoRoom, within

AMPLE_BYTES_PER_SAMPLE = 4096  # more than a recipe takes, unless it pads the picture to many times its size
AMPLE_BYTES_PER_KERNEL_SAMPLE = 400  # with the canvas that it needs
SIMULATION_BYTES_PER_SAMPLE = 64
SIMULATED_KERNEL_COPIES = 3  # even the probe is blurred with it, in float64
HEADROOM = 1.35  # for a tile's own canvas, and the gaps that the allocator leaves
CANVAS_HEADROOM = 1.15  # for those gaps alone, where the canvas is known
VAST_CANVAS = 4  # times its view

MOST_TILES = 1_000_000
SMALLEST_TILE = 8
GOOD_TILE_SAMPLES = 2**20  # larger tiles only leave the processor's caches
GOOD_EFFORT = 1.3
ONE_PIECE_SAMPLES = 2**22  # up to here, a picture is simulated and its noise estimated in one piece
LARGEST_WHOLE = 2**24  # samples, for a recipe that prefers tiles; they spread over the cores and show progress
SAMPLE_WINDOWS = 9
SAMPLE_WINDOW_SAMPLES = 2**17

_last_probe: dict[tuple[object, ...], Footprint] = {}


@dataclass(frozen=True)
class TileLayout:
    """How one frame is worked through. Lengths are in samples of the first observation."""

    tiles: TileGrid
    cost: int  # the bytes that one task takes, beyond its process's own
    whole_cost: int
    blocks: TileGrid  # `simulate` works in these: they depend on the picture alone, and so does the noise
    samples: tuple[Tile, ...] = ()  # windows for estimating noise and weights; none means the whole picture

    @property
    def in_one_piece(self) -> bool:
        return len(self.tiles) == len(self.blocks) == 1

    def as_json(self) -> Json:
        """What a later run needs to make the same pixels."""
        grid = self.tiles
        lengths = {"shape": list(grid.shape), "size": list(grid.size), "margin": list(grid.margin)}
        return {**lengths, "count": len(grid), "sampled": bool(self.samples)}


def lay_out(
    batch: BatchContext, files: JobFiles, frame: int, spare: int = 0, earlier: Sequence[Json] = ()
) -> TileLayout:
    """Keep the tiles of an `earlier` run where they fit. A small picture that fits well in `spare` is solved whole."""
    try:
        with within(batch.room // (SIMULATED_KERNEL_COPIES if batch.recipe.simulate else 1)):
            if not (stored := files.shape(frame)):
                return _unobserved(batch, files)
            ample = prod(stored) * AMPLE_BYTES_PER_SAMPLE
            is_small = ample <= spare and prod(stored) <= GOOD_TILE_SAMPLES and not (batch.tile or earlier)
            if is_small and (cost := max(ample, _whole_cost(batch, files, frame))) <= spare:
                whole = TileGrid.whole(stored[1:])
                return TileLayout(whole, cost, cost, whole)
            return _TileChooser(batch, files, frame, probed_footprint(files, frame, batch.room)).choose(earlier)
    except NoRoom as fault:
        raise RecipeError(
            f"{fault.what} does not fit in the memory limit of {format_size(batch.memory)}; make it smaller, or "
            f"raise --memory to about {format_size(batch.limit_for(fault.samples * AMPLE_BYTES_PER_KERNEL_SAMPLE))}"
        ) from None


def _unobserved(batch: BatchContext, files: JobFiles) -> TileLayout:
    if (cost := int(HEADROOM * unobserved_bytes(batch.recipe, files.scene()))) > max(batch.room, 0):
        raise too_little_memory(batch, files.job, cost)
    return TileLayout(TileGrid.whole(()), cost, cost, TileGrid.whole(()))


def _whole_cost(batch: BatchContext, files: JobFiles, frame: int) -> int:
    """Of a small picture, whose canvas may still be vast. Probing takes as long as a solve, so alike ones share it."""
    spacing = files.first and files.first.frames[frame].spacing
    key = batch.token, batch.recipe_digest, files.shape(frame), spacing, *files.job.files.values()
    if key not in _last_probe:
        _last_probe.clear()
        with suppress(RestoreError):  # building the picture's own problem will tell of it
            _last_probe[key] = probed_footprint(files, frame, batch.room)
    return _TileChooser(batch, files, frame, _last_probe[key]).whole_cost if _last_probe else 0


class _TileChooser:
    def __init__(self, batch: BatchContext, files: JobFiles, frame: int, needs: Footprint) -> None:
        self.batch, self.job, self.name, self.room, self.needs = batch, files.job, files.job.name, batch.room, needs
        self.channels, *stored = files.shape(frame)
        shrink = needs.zoom if batch.recipe.simulate else (1,) * len(stored)
        self.shape = tuple(-(-length // factor) for length, factor in zip(stored, shrink, strict=True))
        result = self.shape if batch.degrade else map(mul, self.shape, needs.zoom)
        self.files = file_costs(files, frame, (self.channels, *result))
        self.fixed = self.files.held + needs.fixed_bytes * (SIMULATED_KERNEL_COPIES if batch.recipe.simulate else 1)
        # Beside the solver's own arrays: what is read, and each result as it is cropped and converted.
        arrays = 2 * len(files.inputs) + prod(needs.zoom) * (len(files.truths) + len(files.job.outputs))
        self.array_bytes = arrays * np.dtype(batch.recipe.precision).itemsize
        self.whole = self._grid(self.shape)
        self.blocks = self._blocks()
        self.whole_cost = self._cost(self.whole)

    def choose(self, earlier: Sequence[Json]) -> TileLayout:
        if self.batch.degrade:
            return self._fitting(self._layout(self.whole))
        unknowns = self._samples(self.shape) * prod(self.needs.zoom)
        before = next((tiling for tiling in earlier if tuple(tiling["shape"]) == self.shape), None)
        if self.batch.tile:
            grid = self._grid((self.batch.tile,) * len(self.shape))
        elif before and self._cost(self._grid(tuple(before["size"]))) <= self.room:
            grid = self._grid(tuple(before["size"]))
        elif self.whole_cost <= self.room and not (self.needs.prefers_tiles and unknowns > LARGEST_WHOLE):
            grid = self.whole
        else:
            grid = self._best_tiles()
        if len(grid) == 1:
            return self._fitting(self._layout(grid))
        if len(grid) > MOST_TILES:
            cure = "--tile" if self.batch.tile else "--memory"
            raise RecipeError(
                f"{self.name} would have {len(grid):,} tiles, and the limit is {MOST_TILES:,}; raise {cure}"
            )
        if self.needs.obstacles:
            raise RecipeError(
                f"{self.name} cannot be solved in tiles, because of {', '.join(self.needs.obstacles)}, which "
                f"involves the whole picture. The whole solve needs about {self._total(self.whole_cost)}: "
                f"{'leave out --tile' if self.batch.tile else 'raise --memory'}, or remove that term"
            )
        sampled = self.whole_cost > self.room or self._samples(self.shape) > ONE_PIECE_SAMPLES
        sampled = sampled or bool(before and before["sampled"])
        return self._fitting(self._layout(grid, sampled))

    def _layout(self, grid: TileGrid, sampled: bool = False) -> TileLayout:
        estimates = has_estimates(self.batch.recipe) and not self.batch.degrade
        cost = self._cost(self.whole if estimates and not sampled else grid)
        windows = self._sample_windows(grid) if estimates and sampled else ()
        return TileLayout(grid, cost, self.whole_cost, self.blocks, windows)

    def _fitting(self, layout: TileLayout) -> TileLayout:
        if layout.cost <= self.room:
            return layout
        cures = ["lower --tile"] if self.batch.tile else []
        if self.files.held + self.files.reading > layout.cost / 4:
            cures.append(CONVERT_INPUTS)
        if self.files.writing > layout.cost / 4:
            cures.append("set output.format to tiff, which is written in parts")
        if self.needs.canvas_samples(self.shape) > VAST_CANVAS * prod(self.shape) * prod(self.needs.zoom):
            cures.append("use a smaller PSF or fewer `levels`, for which the picture is padded")
        raise too_little_memory(self.batch, self.job, layout.cost, cures)

    def _best_tiles(self) -> TileGrid:
        """The first size that wastes little on margins, or else the largest that fits, or else the smallest."""
        best, room = None, max(self.room, self.fixed + max(self.files.reading, self.files.writing))
        for grid in self._candidates():
            if best is not None and self._cost(grid) > room:
                break
            best = grid
            if self._samples(grid.size) >= GOOD_TILE_SAMPLES and grid.effort <= GOOD_EFFORT:
                break
        return best if best and self._cost(best) < self.whole_cost else self.whole

    def _candidates(self) -> Iterator[TileGrid]:
        # Tiles much smaller than their margin would save little memory, for many times the work.
        side = max(SMALLEST_TILE, min(self.needs.margin) // 2)
        while side < max(self.shape):
            # Equal parts, and no cut along an axis that every window would span anyway.
            yield self._grid(
                tuple(
                    length if side + 2 * margin >= length else -(-length // -(-length // side))
                    for length, margin in zip(self.shape, self.needs.margin, strict=True)
                )
            )
            side += max(1, side // 8)

    def _blocks(self) -> TileGrid:
        recipe = self.batch.recipe
        if not recipe.simulate or self._samples(self.shape) * prod(self.needs.zoom) <= ONE_PIECE_SAMPLES:
            return self.whole
        if self.needs.obstacles:
            return self.whole
        return self._grid(self._cube(GOOD_TILE_SAMPLES // prod(self.needs.zoom)))

    def _sample_windows(self, grid: TileGrid) -> tuple[Tile, ...]:
        """Each is no larger than a tile's window, so that estimating fits where solving does."""
        cube = self._cube(SAMPLE_WINDOW_SAMPLES * self.channels)
        size = tuple(
            min(max(side, 4 * margin), window, length)
            for side, margin, window, length in zip(cube, grid.margin, grid.largest_window, self.shape, strict=True)
        )
        return tuple(spread_windows(self.shape, size, self.needs.alignment, SAMPLE_WINDOWS))

    def _cube(self, samples: int) -> Shape:
        """Equal sides that hold about this many samples, once the short axes are taken whole."""
        share = samples / self.channels
        for done, length in enumerate(sorted(self.shape)):
            side = max(SMALLEST_TILE, round(share ** (1 / (len(self.shape) - done))))
            share /= min(side, length)
        return rounded_up((side,) * len(self.shape), self.needs.alignment)

    def _grid(self, size: Shape) -> TileGrid:
        steps = self.needs.alignment
        size = tuple(map(min, rounded_up(size, steps), self.shape))
        grid = TileGrid(self.shape, size, rounded_up(self.needs.margin, steps), steps, self.needs.periodic)
        return grid if len(grid) > 1 else TileGrid.whole(self.shape)

    def _samples(self, shape: Shape) -> int:
        return self.channels * prod(shape)

    def _cost(self, grid: TileGrid) -> int:
        window, needs = grid.largest_window, self.needs
        arrays = self._samples(window) * self.array_bytes
        usual = HEADROOM * needs.bytes_per_sample * self._samples(window)
        padded = CANVAS_HEADROOM * needs.bytes_per_unknown * self.channels * needs.canvas_samples(window)
        solving = 0 if self.batch.degrade else max(usual, padded) + arrays
        truth = self._samples(self.blocks.largest_window) * prod(needs.zoom) if self.batch.recipe.simulate else 0
        in_one_piece = len(grid) == len(self.blocks) == 1  # otherwise the results wait on disk
        coding = max(self.files.reading, self.files.writing) + arrays * in_one_piece
        return int(self.fixed + max(solving, truth * SIMULATION_BYTES_PER_SAMPLE, coding))

    def _total(self, cost: int) -> str:
        return format_size(self.batch.limit_for(cost))
