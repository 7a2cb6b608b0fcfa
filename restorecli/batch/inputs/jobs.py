"""Pair each picture with its partner files and name its outputs, before any work."""

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path, PurePosixPath

from restorecli.batch.inputs.discovery import Found, find_pictures, is_single
from restorecli.batch.inputs.file_sets import set_outputs
from restorecli.errors import PictureError, RecipeError
from restorecli.images import FileSet, file_set, is_picture, output_suffix
from restorecli.recipe import Recipe

PIPE = "-"
PLAIN_IMAGE = "image"
NAMES_SHOWN = 5


@dataclass(frozen=True, slots=True)
class Job:
    """One picture and all its files: the same description serves this process, a pool and a cluster."""

    name: str  # the relative stem
    inputs: Mapping[str, Path]  # by observation
    references: Mapping[str, Path]  # by observation
    files: Mapping[str, Path]  # by FileRef.key
    outputs: Mapping[str, str]  # by image, or by observation when degrading; relative to the output folder
    members: Mapping[str, Path] = field(default_factory=dict)  # by label: the other files of sources that are sets
    beside: Mapping[str, Sequence[str]] = field(default_factory=dict)  # by key of `outputs`: its other files' names

    @property
    def key(self) -> str:
        """Unique in a batch, where `a.png` and `a.tif` share a name."""
        return next(iter(self.outputs.values()))

    def sources(self) -> Iterator[tuple[str, Path]]:
        """Every file that the result depends on, each under a label for its part."""
        for kind, paths in (("input", self.inputs), ("reference", self.references), ("file", self.files)):
            for key, path in paths.items():
                yield f"{kind} {key}", path
        yield from self.members.items()

    def targets(self) -> Iterator[str]:
        """Every file that may be written."""
        for key, name in self.outputs.items():
            yield name
            yield from (str(PurePosixPath(name).with_name(other)) for other in self.beside.get(key, ()))


def list_jobs(recipe: Recipe, *, degrade: bool = False, stdin: Path | None = None) -> list[Job]:
    """The batch, in a fixed order. A missing or ambiguous partner is a RecipeError."""
    found = {name: _observed_files(recipe, name, stdin) for name in recipe.observations}
    singles = {name for name in found if _is_one_file(recipe.observations[name].input)}
    lead = _leading(found, singles)
    leaders: Sequence[tuple[str, Path | None]] = found[lead] if lead else [(recipe.name, None)]
    inputs = {}
    for name, pictures in found.items():
        if name == lead:
            inputs[name] = [path for _, path in pictures]
            continue
        always_pairs = name in singles or (lead in singles and len(pictures) == 1)
        inputs[name] = _pair(leaders, pictures, f"observation {name!r}", always_pairs)
        if not singles & {name, lead}:
            _require_partners(pictures, {stem for stem, _ in leaders}, f"observation {lead!r}")
    references = {
        name: _partners(leaders, observation.reference, "the reference")
        for name, observation in recipe.observations.items()
        if observation.reference
    }
    files = {
        ref.key: [ref.path] * len(leaders) if ref.role == "training" else _partners(leaders, str(ref.path), ref.key)
        for ref in recipe.files
    }

    def row(columns: Mapping[str, list[Path]], index: int) -> dict[str, Path]:
        return {key: column[index] for key, column in columns.items()}

    jobs, set_of = [], lru_cache(maxsize=16)(file_set)  # a PSF serves every job
    for index, (stem, _) in enumerate(leaders):
        own = row(inputs, index)
        outputs = _outputs(recipe, stem, own, degrade)
        jobs.append(
            _with_sets(Job(stem, own, row(references, index), row(files, index), outputs), recipe, degrade, set_of)
        )
    return jobs


def _with_sets(job: Job, recipe: Recipe, degrade: bool, set_of: Callable[[Path], FileSet | None]) -> Job:
    """Every file of a set is a source. Its result is a set too, unless the recipe names a format or a pipe."""
    sets = {label: (path, files) for label, path in job.sources() if (files := set_of(path))}
    if not sets:
        return job
    members = {
        f"{label} {file.name}": file for label, (path, files) in sets.items() for file in files.files if file != path
    }
    outputs, beside = dict(job.outputs), {}
    for key, name in job.outputs.items():
        like = job.inputs[key] if degrade else next(iter(job.inputs.values()), None)
        if like and (files := set_of(like)) and not recipe.output.format and recipe.output.dir != PIPE:
            outputs[key], beside[key] = set_outputs(files, name)
    return replace(job, outputs=outputs, members=members, beside=beside)


def _observed_files(recipe: Recipe, name: str, stdin: Path | None) -> list[Found]:
    sources = [str(stdin) if source == PIPE and stdin else source for source in recipe.observations[name].input]
    if not sources:
        where = "name it after the recipe, or set `input`" if len(recipe.observations) == 1 else f"set it for {name!r}"
        raise RecipeError(f"{recipe.name}: there is no input; {where} (a file, a folder, a glob or -)")
    helpers = [ref.path for ref in recipe.files if ref.role != "training"]
    folders = [recipe.output.dir, *(observation.reference for observation in recipe.observations.values())]
    without = helpers + [Path(folder) for folder in folders if folder and not is_single(Path(folder))]
    return find_pictures(sources, without=without, text=recipe.axes == "X")


def _leading(found: Mapping[str, list[Found]], singles: set[str]) -> str | None:
    """The observation that names the pictures: the first, unless that is one file to go with each of a folder's."""
    first = next(iter(found), None)
    if first not in singles:
        return first
    stem = found[first][0][0]
    return next((name for name, files in found.items() if len(files) > 1 and stem not in dict(files)), first)


def _is_one_file(sources: Sequence[str]) -> bool:
    return len(sources) == 1 and (sources[0] == PIPE or is_single(Path(sources[0])))


def _partners(leaders: Sequence[tuple[str, Path | None]], source: str, purpose: str) -> list[Path]:
    try:
        candidates = find_pictures([source], text=True)
    except RecipeError as error:
        raise RecipeError(f"{error} (for {purpose})") from None
    return _pair(leaders, candidates, f"{purpose} in {source}", _is_one_file([source]))


def _pair(leaders: Sequence[tuple[str, Path | None]], candidates: list[Found], purpose: str, one: bool) -> list[Path]:
    if one:
        return [candidates[0][1]] * len(leaders)
    by_stem = defaultdict(list)
    for stem, path in candidates:
        by_stem[_composed(stem)].append(path)
    _require_partners(leaders, set(by_stem), purpose)
    partners = []
    for stem, leader in leaders:
        options = by_stem[_composed(stem)]
        if len(options) > 1:
            alike = [path for path in options if leader and path.suffix.lower() == leader.suffix.lower()]
            options = alike or [path for path in options if is_picture(path)] or options
        if len(options) > 1:
            raise RecipeError(f"{options[0]} and {options[1]} both match {stem!r} for {purpose}; remove one")
        partners.append(options[0])
    return partners


def _composed(stem: str) -> str:
    """macOS stores é as two characters, so a folder copied from it spells the same name differently."""
    return unicodedata.normalize("NFC", stem)


def _require_partners(pictures: Sequence[tuple[str, Path | None]], stems: set[str], purpose: str) -> None:
    known = set(map(_composed, stems))
    if missing := [str(path or stem) for stem, path in pictures if _composed(stem) not in known]:
        others = f" and {len(missing) - NAMES_SHOWN} more" if len(missing) > NAMES_SHOWN else ""
        raise RecipeError(
            f"no partner file for {', '.join(missing[:NAMES_SHOWN])}{others}: "
            f"{purpose} needs a file with the same relative stem"
        )


def _outputs(recipe: Recipe, stem: str, inputs: Mapping[str, Path], degrade: bool) -> dict[str, str]:
    def file(like: Path | None) -> str:
        try:
            return stem + output_suffix(like, recipe.output.format, recipe.output.dtype)
        except PictureError as error:
            raise RecipeError(str(error)) from None

    if degrade:
        return {name: f"{name}/{file(path)}" if len(inputs) > 1 else file(path) for name, path in inputs.items()}
    name = file(next(iter(inputs.values()), None))
    return {image: f"{image}/{name}" for image in recipe.output.images} or {PLAIN_IMAGE: name}
