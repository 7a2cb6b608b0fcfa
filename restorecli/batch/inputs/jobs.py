"""Pair each picture with its partner files and name its outputs, before any work."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path, PurePosixPath

from restorecli.batch.inputs.discovery import Found, find_pictures, is_single
from restorecli.batch.inputs.file_sets import set_outputs
from restorecli.batch.inputs.partners import Leader, Partners, composed
from restorecli.batch.inputs.passed_over import PassedOver
from restorecli.batch.listener import Listener
from restorecli.errors import PictureError, RecipeError
from restorecli.images import FileSet, file_set, is_addition, output_suffix
from restorecli.recipe import Recipe

PIPE = "-"
PLAIN_IMAGE = "image"
PSF_FOLDER = "psf"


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
    optional: bool = False  # if it cannot be restored it is passed over, and does not fail
    psf_file: str | None = None  # for the kernel that `psf: auto` finds

    @property
    def source(self) -> Path:
        return next(iter(self.inputs.values()), Path(self.name))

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
        if self.psf_file:
            yield self.psf_file


def list_jobs(
    recipe: Recipe, *, degrade: bool = False, stdin: Path | None = None, passed: PassedOver | None = None
) -> list[Job]:
    """The batch, in a fixed order. A missing or ambiguous partner is a RecipeError. `passed` hears what is left out."""
    passed = passed or PassedOver()
    found = {name: _observed_files(recipe, name, stdin, passed) for name in recipe.observations}
    singles = {name for name in found if _is_one_file(recipe.observations[name].input)}
    lead = _leading(found, singles)
    leaders: Sequence[Leader] = found[lead] if lead else [(recipe.name, None)]
    others = {
        name: Partners(pictures, f"observation {name!r}", name in singles or (lead in singles and len(pictures) == 1))
        for name, pictures in found.items()
        if name != lead
    }
    references = {
        name: _partners(observation.reference, "the reference")
        for name, observation in recipe.observations.items()
        if observation.reference
    }
    files = {
        ref.key: Partners([("", ref.path)], ref.key, True)
        if ref.role == "training"
        else _partners(str(ref.path), ref.key)
        for ref in recipe.files
    }
    for partners in (*others.values(), *references.values(), *files.values()):
        leaders = partners.served(leaders, passed)
    for name in (name for name in others if not singles & {name, lead}):
        Partners(leaders, f"observation {lead!r}", False).require_for(found[name], passed)

    jobs, set_of = [], lru_cache(maxsize=16)(file_set)  # a PSF serves every job
    for stem, path in leaders:
        own, scores, helpers = (
            {key: one.of(stem, path) for key, one in kind.items()} for kind in (others, references, files)
        )
        own = {name: own[name] if name in own or not path else path for name in found}
        job = Job(stem, own, scores, helpers, _outputs(recipe, stem, own, degrade), optional=path in passed.optional)
        jobs.append(_with_sets(job, recipe, degrade, set_of))
    jobs = _named_apart(jobs, lead, recipe, degrade)
    return _with_psf_files(jobs) if recipe.measured_psfs("edges") and recipe.output.dir != PIPE else jobs


def _with_psf_files(jobs: list[Job]) -> list[Job]:
    """Named by the picture's stem, so that --psf pairs them, in a folder that holds no result."""
    taken, folder = {job.key.split("/")[0].lower() for job in jobs}, PSF_FOLDER
    while folder in taken:
        folder = f"_{folder}"
    stems = Counter(job.name for job in jobs)
    return [replace(job, psf_file=f"{folder}/{job.name if stems[job.name] == 1 else job.key}.tif") for job in jobs]


def without_optional(jobs: Sequence[Job], passed: PassedOver) -> list[Job]:
    for job in (job for job in jobs if job.optional):
        passed.add(job.source, "in a folder of mixed formats, name these by a pattern of their own")
    return [job for job in jobs if not job.optional]


def established_jobs(recipe: Recipe, listener: Listener, stdin: Path | None = None) -> list[Job]:
    """For a command that gives one figure for all its pictures, which optional ones would change."""
    passed = PassedOver()
    jobs = without_optional(list_jobs(recipe, stdin=stdin, passed=passed), passed)
    for message in passed.messages():
        listener.notice(message)
    return jobs


def _named_apart(jobs: list[Job], lead: str | None, recipe: Recipe, degrade: bool) -> list[Job]:
    """Where outputs would meet, a picture in a later format keeps its suffix: beside a.tif, a.dng gives a.dng.tif."""
    outputs = Counter(composed(job.key).casefold() for job in jobs)
    names = Counter(job.name for job in jobs)

    def apart(job: Job) -> Job:
        meets = outputs[composed(job.key).casefold()] > 1
        if not (lead and (meets or names[job.name] > 1) and is_addition(job.inputs[lead])):
            return job
        name = str(PurePosixPath(job.name).with_name(job.inputs[lead].name))
        return replace(job, name=name, outputs=_outputs(recipe, name, job.inputs, degrade) if meets else job.outputs)

    return list(map(apart, jobs))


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


def _observed_files(recipe: Recipe, name: str, stdin: Path | None, passed: PassedOver) -> list[Found]:
    sources = [str(stdin) if source == PIPE and stdin else source for source in recipe.observations[name].input]
    if not sources:
        where = "name it after the recipe, or set `input`" if len(recipe.observations) == 1 else f"set it for {name!r}"
        raise RecipeError(f"{recipe.name}: there is no input; {where} (a file, a folder, a glob or -)")
    helpers = [ref.path for ref in recipe.files if ref.role != "training"]
    folders = [recipe.output.dir, *(observation.reference for observation in recipe.observations.values())]
    without = helpers + [Path(folder) for folder in folders if folder and not is_single(Path(folder))]
    return find_pictures(sources, without=without, text=recipe.axes == "X", passed=passed)


def _leading(found: Mapping[str, list[Found]], singles: set[str]) -> str | None:
    """The observation that names the pictures: the first, unless that is one file to go with each of a folder's."""
    first = next(iter(found), None)
    if first not in singles:
        return first
    stem = found[first][0][0]
    return next((name for name, files in found.items() if len(files) > 1 and stem not in dict(files)), first)


def _is_one_file(sources: Sequence[str]) -> bool:
    return len(sources) == 1 and (sources[0] == PIPE or is_single(Path(sources[0])))


def _partners(source: str, purpose: str) -> Partners:
    try:
        candidates = find_pictures([source], text=True)
    except RecipeError as error:
        raise RecipeError(f"{error} (for {purpose})") from None
    return Partners(candidates, f"{purpose} in {source}", _is_one_file([source]))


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
