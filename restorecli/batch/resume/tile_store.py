"""The finished tiles and time points of a picture, kept on disk until its outputs are written."""

import shutil
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from itertools import repeat

from restorecli.batch.context import BatchContext, digest
from restorecli.batch.inputs.jobs import Job
from restorecli.batch.output.records import Layer, View
from restorecli.batch.resume import unsigned
from restorecli.batch.resume.ledger import Json
from restorecli.batch.resume.state_files import load_state, refresh, save_state
from restorecli.batch.tiling.grid import Region, Tile
from restorecli.errors import PictureError
from restorecli.images import PartialOutput
from restorecli.parameters import Array, Shape
from restorecli.report import Pixels

SIMULATED, ESTIMATED, SOLVED = "simulated", "estimated", "solved"


class TileStore:
    """Each piece is some arrays and a note. The note is written last, so it marks the piece as finished.

    A note holds its arrays' checksums, and the `plan`: a digest of the recipe, the files and the tiling. So neither
    damage nor another run's work is taken for this run's, even on a file system that has no locks.
    """

    def __init__(self, batch: BatchContext, job: Job, plan: str = "") -> None:
        self.folder, self.plan = batch.state("partial", job), plan

    def earlier_tilings(self, origin: str) -> list[Json]:
        """How the pieces at hand were cut, if they come from the same recipe and files."""
        plan = self._stored_plan()
        return plan["tilings"] if plan and plan["origin"] == origin else []

    def start(self, origin: str, tilings: list[Json], *, afresh: bool) -> str:
        """Returns the plan, for the tasks that fill the store."""
        self.plan = digest([origin, tilings])
        if afresh or self.earlier_tilings(origin) != tilings:
            self.discard()
            save_state(self.folder / "plan", {"origin": origin, "tilings": tilings, "signed": True})
        return self.plan

    def discard(self) -> None:
        (self.folder / "plan").unlink(missing_ok=True)  # first, so that half a removal is never resumed
        shutil.rmtree(self.folder, ignore_errors=True)

    def require_own(self) -> None:
        refresh(self.folder)
        if (plan := self._stored_plan()) and digest([plan["origin"], plan["tilings"]]) != self.plan:
            raise PictureError("another run has begun this picture in the same output folder; give each its own -o")

    def has(self, stage: str, frame: int, tile: Tile | None = None) -> bool:
        note = self._note(_note_name(stage, frame, tile))
        if note is None or (tile and not note["arrays"]):
            return False
        if tile and tile.is_last and (self._note(f"{stage}-{frame}-last") or {}).get("arrays") != note["arrays"]:
            return False
        checksums = note.get("checksums") or repeat(None)
        return all(
            self._frame((kind, name), frame, ends).has(frame, _region(starts, ends), checksum)
            for (kind, name, starts, ends), checksum in zip(note["arrays"], checksums, strict=False)
        )

    def is_complete(self, stage: str, frame: int, tiles: Sequence[Tile]) -> bool:
        """Whether every tile is there and sound. If so, any piece that is not theirs is removed."""
        refresh(self.folder)
        if not all(self.has(stage, frame, tile) for tile in tiles):
            return False
        regions = defaultdict(list)
        for tile in tiles:
            for kind, name, starts, ends in self._required(_note_name(stage, frame, tile))["arrays"]:
                regions[kind, name].append(_region(starts, ends))
        for kind, name, _, ends in self._required(f"{stage}-{frame}-last")["arrays"]:
            self._frame((kind, name), frame, ends).keep_only(frame, regions[kind, name])
        return True

    def forget(self, stages: Iterable[str], frame: int) -> None:
        for note in [
            note for stage in stages for end in ("", "-*") for note in self.folder.glob(f"{stage}-{frame}{end}")
        ]:
            note.unlink(missing_ok=True)

    def figures(self, stage: str, frame: int, tile: Tile | None = None) -> Json:
        return self._required(_note_name(stage, frame, tile))["figures"]

    def keep_figures(self, stage: str, frame: int, figures: Json) -> None:
        self.require_own()
        self._save(_note_name(stage, frame, None), {"arrays": [], "figures": figures})

    def keep(self, stage: str, frame: int, tile: Tile, arrays: Mapping[Layer, Array], figures: Json) -> None:
        """Store the core of each array, which covers the tile's window."""
        self.require_own()
        kept, checksums = [], []
        for layer, array in arrays.items():
            region, core = tile.crop(array)
            ends = [len(core), *(cut.stop for cut in region)]
            checksums.append(self._frame(layer, frame, ends).write(frame, region, core))
            kept.append([*layer, [cut.start for cut in region], ends])
        if tile.is_last:  # it ends where each layer does
            self._save(f"{stage}-{frame}-last", {"arrays": kept})
        self._save(_note_name(stage, frame, tile), {"arrays": kept, "checksums": checksums, "figures": figures})

    def pixels(self, stage: str, frame: int) -> dict[Layer, Pixels]:
        """The layers that a finished stage made of a frame."""
        return {
            (kind, name): View(tuple(ends), partial(self._frame((kind, name), frame, ends).read, frame))
            for kind, name, _, ends in self._required(f"{stage}-{frame}-last")["arrays"]
        }

    def output(self, layer: Layer, shapes: tuple[Shape, ...]) -> PartialOutput:
        return PartialOutput(self.folder / f"{layer[0]}-{digest(layer[1])[:12]}", shapes)

    def _frame(self, layer: Layer, frame: int, shape: Sequence[int]) -> PartialOutput:
        return self.output(layer, (tuple(shape),) * (frame + 1))

    def _stored_plan(self) -> Json | None:
        return load_state(self.folder / "plan", unsigned.PLAN)

    @cached_property
    def _takes_unsigned(self) -> bool:
        """Only among the pieces of a picture that release 1.0.0 began."""
        plan = self._stored_plan()
        return plan is not None and "signed" not in plan

    def _save(self, name: str, note: Json) -> None:
        save_state(self.folder / name, {"plan": self.plan, **note})

    def _note(self, name: str) -> Json | None:
        form = unsigned.SOLVED_NOTE if name.startswith(SOLVED) else unsigned.NOTE
        note = load_state(self.folder / name, unsigned.LAST_TILE if name.endswith("-last") else form)
        return note if note and (note["plan"] == self.plan if "plan" in note else self._takes_unsigned) else None

    def _required(self, name: str) -> Json:
        refresh(self.folder)
        if (note := self._note(name)) is None:
            self.require_own()
            raise PictureError(f"{self.folder}: finished work was lost or damaged during the run; run again to redo it")
        return note


def _region(starts: Sequence[int], ends: Sequence[int]) -> Region:
    return tuple(map(slice, starts, ends[1:]))


def _note_name(stage: str, frame: int, tile: Tile | None) -> str:
    corner = [cut.start for cut in tile.core] if tile else []
    return "-".join(map(str, [stage, frame, *corner]))
