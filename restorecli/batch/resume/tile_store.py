"""The finished tiles and time points of a picture, kept on disk until its outputs are written."""

import shutil
from collections.abc import Mapping, Sequence
from functools import partial

from restorecli.batch.context import BatchContext, digest
from restorecli.batch.inputs.jobs import Job
from restorecli.batch.output.records import Layer, View
from restorecli.batch.resume.ledger import Json, load_state, refresh, save_state
from restorecli.batch.tiling.grid import Tile
from restorecli.errors import PictureError
from restorecli.images import PartialOutput
from restorecli.parameters import Array, Shape
from restorecli.report import Pixels

SIMULATED, ESTIMATED, SOLVED = "simulated", "estimated", "solved"


class TileStore:
    """Each piece is some arrays and a note. The note is written last, so it marks the piece as finished."""

    def __init__(self, batch: BatchContext, job: Job) -> None:
        self.folder = batch.state("partial", job)

    def earlier_tilings(self, origin: str) -> list[Json]:
        """How the pieces at hand were cut, if they come from the same recipe and files."""
        plan = load_state(self.folder / "plan")
        return plan["tilings"] if plan and plan["origin"] == origin else []

    def start(self, origin: str, tilings: list[Json], *, afresh: bool) -> None:
        if afresh or self.earlier_tilings(origin) != tilings:
            self.discard()
            save_state(self.folder / "plan", {"origin": origin, "tilings": tilings})

    def discard(self) -> None:
        (self.folder / "plan").unlink(missing_ok=True)  # first, so that half a removal is never resumed
        shutil.rmtree(self.folder, ignore_errors=True)

    def has(self, stage: str, frame: int, tile: Tile | None = None) -> bool:
        note = load_state(self.folder / _note_name(stage, frame, tile))
        return note is not None and all(
            self._frame((kind, name), frame, ends).has(frame, tuple(map(slice, starts, ends[1:])))
            for kind, name, starts, ends in note["arrays"]
        )

    def figures(self, stage: str, frame: int, tile: Tile | None = None) -> Json:
        return self._required(_note_name(stage, frame, tile))["figures"]

    def keep_figures(self, stage: str, frame: int, figures: Json) -> None:
        save_state(self.folder / _note_name(stage, frame, None), {"arrays": [], "figures": figures})

    def keep(self, stage: str, frame: int, tile: Tile, arrays: Mapping[Layer, Array], figures: Json) -> None:
        """Store the core of each array, which covers the tile's window."""
        kept = []
        for layer, array in arrays.items():
            region, core = tile.crop(array)
            ends = [len(core), *(cut.stop for cut in region)]
            self._frame(layer, frame, ends).write(frame, region, core)
            kept.append([*layer, [cut.start for cut in region], ends])
        if tile.is_last:  # it ends where each layer does
            save_state(self.folder / f"{stage}-{frame}-last", {"arrays": kept})
        save_state(self.folder / _note_name(stage, frame, tile), {"arrays": kept, "figures": figures})

    def pixels(self, stage: str, frame: int) -> dict[Layer, Pixels]:
        """The layers that a finished stage made of a frame."""
        return {
            (kind, name): View(tuple(ends), partial(self._frame((kind, name), frame, ends).read, frame))
            for kind, name, _, ends in self._required(f"{stage}-{frame}-last")["arrays"]
        }

    def _frame(self, layer: Layer, frame: int, shape: Sequence[int]) -> PartialOutput:
        return self.output(layer, (tuple(shape),) * (frame + 1))

    def _required(self, name: str) -> Json:
        refresh(self.folder)
        if (content := load_state(self.folder / name)) is None:
            raise PictureError(f"{self.folder}: finished tiles were lost during the run; run again with --force")
        return content

    def output(self, layer: Layer, shapes: tuple[Shape, ...]) -> PartialOutput:
        return PartialOutput(self.folder / f"{layer[0]}-{digest(layer[1])[:12]}", shapes)


def _note_name(stage: str, frame: int, tile: Tile | None) -> str:
    corner = [cut.start for cut in tile.core] if tile else []
    return "-".join(map(str, [stage, frame, *corner]))
