"""From solved pixels to a record: scores, a preview and the solver's figures."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

import numpy as np

from restorecli.batch.context import BatchContext
from restorecli.batch.inputs.job_files import JobFiles
from restorecli.batch.inputs.jobs import PIPE, Job
from restorecli.batch.output.previews import preview, previewed_frames
from restorecli.batch.resume.chosen_arrays import with_arrays_stored
from restorecli.batch.resume.ledger import Json
from restorecli.batch.resume.stamps import Stamp
from restorecli.batch.tiling.grid import Region
from restorecli.engine import Restoration
from restorecli.images import Picture, Written, as_written, format_of, open_picture
from restorecli.parameters import Array, Shape
from restorecli.report import FramePixels, Pixels, Record, Tally, data_range, metrics, plain
from restorecli.report.previews import Shot, psf_sections

LOSSY_FORMATS = ("jpeg",)

ROUNDING_SAMPLES = 2**20
ROUNDED_AWAY = 0.05  # the share of the light above the background

ROUNDED_WARNING = "the result is so dim that rounding loses much of its light; add --set output.dtype=float32"

# The kinds of layer that work on a picture yields. Each has one layer an output image, or one an observation.
IMAGE, OBSERVED, ESTIMATE, RESIDUAL = "image", "observed", "estimate", "residual"
Layer = tuple[str, str]  # kind and name
Layers = Mapping[Layer, Sequence[Pixels]]  # a picture a frame; each frame's residual is a layer of its own


@dataclass(frozen=True)
class View:
    """Pixels that are fetched or computed a region at a time."""

    shape: Shape
    read: Callable[[Region], Array]

    def __getitem__(self, index: Region) -> Array:
        return self.read(index[1:])[index[0]]


def layers_of(batch: BatchContext, files: JobFiles, frame: int, restoration: Restoration) -> dict[Layer, Array]:
    """The results that are written, scored or shown."""
    layers = {(IMAGE, name): image for name, image in restoration.images.items()}
    layers |= {(ESTIMATE, name): restoration.estimates[name] for name in files.truths}
    if frame in previewed_frames(batch, files):
        layers |= {_residual_layer(name, frame): restoration.residuals[name] for name in list(files.inputs)[:1]}
    return layers


def _residual_layer(observation: str, frame: int) -> Layer:
    """Only the frames that are shown have one."""
    return RESIDUAL, f"{observation} {frame}" if frame else observation


def figures_of(batch: BatchContext, restoration: Restoration) -> Json:
    """The solver's part of a record, and the PSFs for its preview."""
    keys = ("algorithm", "iterations", "converged", "seconds", "history", "diagnostics", "warnings")
    figures = {key: getattr(restoration, key) for key in keys}
    figures["psfs"] = {name: psf_sections(psf) for name, psf in restoration.psfs.items() if batch.previews}
    return plain(figures | {"chosen": with_arrays_stored(restoration.chosen, batch.folder)})


def merged(figures: Sequence[Json]) -> Json:
    """The figures of several tiles or time points as one. The slowest speaks for the curve and the diagnostics."""
    slowest = dict(max(figures, key=lambda part: part["iterations"]))
    if left_out := sum((Counter(part.get("left_out", {})) for part in figures), Counter[str]()):
        pixels = slowest["diagnostics"].get("pixels", {}) | left_out
        slowest |= {"diagnostics": slowest["diagnostics"] | {"pixels": pixels}, "left_out": dict(left_out)}
    return {
        **slowest,
        "converged": all(part["converged"] for part in figures),
        "seconds": sum(part["seconds"] for part in figures),
        "chosen": figures[0]["chosen"],
        "psfs": next((part["psfs"] for part in figures if "psfs" in part), {}),
        "warnings": _without_repeats([warning for part in figures for warning in part["warnings"]]),
    }


def _without_repeats(warnings: Sequence[str]) -> list[str]:
    """One of each kind: those of two tiles often differ only in their numbers."""
    kinds = defaultdict(list)
    for warning in warnings:
        kinds[re.sub(r"\d[\d.,e+-]*", "", warning)].append(warning)
    return [
        alike[0] if len(set(alike)) == 1 else f"{alike[0]} (and likewise in {len(alike) - 1} more tiles or frames)"
        for alike in kinds.values()
    ]


def output_layers(batch: BatchContext, files: JobFiles) -> dict[str, tuple[Layer, Picture | None]]:
    """For each output file, the layer that it holds and the input that it takes after."""
    outputs = files.job.outputs.items()
    if batch.degrade:
        return {file: ((OBSERVED, name), files.inputs[name]) for name, file in outputs}
    first = next(iter(batch.recipe.observations.values()), None)
    is_centred = first is not None and any(spec.geometry.centred for spec in first.operators)
    like = files.first.centred() if files.first and is_centred else files.first
    return {file: ((IMAGE, name), like) for name, file in outputs}


def describe(
    batch: BatchContext,
    files: JobFiles,
    layers: Layers,
    figures: Json,
    written: Sequence[Written],
    stamps: Mapping[str, Stamp],
    extra: Json,
    *,
    in_sweep: bool = False,
) -> Json:
    """The record of a picture whose outputs are written."""
    job = files.job
    solver = {key: value for key, value in figures.items() if key not in ("seconds", "warnings", "left_out", "psfs")}
    warnings = [warning for picture in files.inputs.values() for warning in picture.warnings]
    warnings += [*figures.get("warnings", ()), *(warning for result in written for warning in result.warnings)]
    scores = {}
    for name in files.truths:
        try:
            scores[name] = _scores(batch, files, layers, name)
        except _Unscorable as reason:
            warnings.append(str(reason))
    shown = next(iter(output_layers(batch, files).values()))[0]
    if not batch.degrade:
        warnings += _rounding_warnings(batch, files, layers[shown][0])
    beside = [
        str(PurePosixPath(name).with_name(other))
        for name, result in zip(job.outputs.values(), written, strict=True)
        for other in result.beside
    ]
    shots, lossy = list(_shots(batch, files, layers, shown)), format_of(batch.folder / job.key) in LOSSY_FORMATS
    return Record(
        job.name,
        inputs=inputs_of(batch, job, stamps),
        outputs=[*job.outputs.values(), *beside],
        shape=layers[shown][0].shape,
        seconds={"solve": figures.get("seconds", 0.0)},
        metrics=next(iter(scores.values()), None),
        observations=scores if scores and len(files.inputs) > 1 else None,
        warnings=list(dict.fromkeys(warnings)),
        clipped=sum(result.clipped for result in written),
        preview=preview(batch, files, shots, figures, lossy=lossy, comparable=in_sweep) if shots else None,
        extra=extra,
        **solver,
    ).as_json()


def failure(batch: BatchContext, job: Job, message: str) -> Json:
    message = message.replace(str(batch.stdin), "standard input") if batch.stdin else message
    return Record(job.name, status="failed", error=message, inputs=inputs_of(batch, job, {})).as_json()


def inputs_of(batch: BatchContext, job: Job, stamps: Mapping[str, Stamp]) -> list[Json]:
    return [
        {"path": PIPE if path == batch.stdin else str(path), "role": label}
        | ({"sha256": stamps[label]["sha256"]} if label in stamps else {})
        for label, path in job.sources()
    ]


class _Unscorable(Exception):
    """The picture is restored all the same."""


def _scores(batch: BatchContext, files: JobFiles, layers: Layers, name: str) -> Json:
    reference, frames = files.truths[name], range(files.frames)
    truths = [files.pixels(files.truths, frame)[name] for frame in frames]
    span = max(data_range(FramePixels(reference, index), part.limits) for index, part in enumerate(reference.frames))

    def scored(pictures: Sequence[Pixels]) -> Json | None:
        if any(tuple(picture.shape) != tuple(truth.shape) for picture, truth in zip(pictures, truths, strict=True)):
            return None
        tally = Tally(span)
        for picture, truth in zip(pictures, truths, strict=True):
            tally.add(picture, truth)
        return tally.scores()

    observed = layers[OBSERVED, name]
    if batch.degrade:
        with open_picture(batch.folder / files.job.outputs[name], batch.recipe.axes, batch.recipe.joint_time) as output:
            stored = output.in_row_order_of(files.inputs[name])
            before = scored([FramePixels(stored, frame) for frame in frames])
        return {"degraded": before, "data_range": span} if before else {"data_range": span}
    path = batch.folder / files.job.key
    if format_of(path) in LOSSY_FORMATS and not batch.recipe.output.images and len(files.inputs) == 1:
        with open_picture(path) as output:
            after = scored([FramePixels(output.in_row_order_of(files.first))])
    else:
        after = scored([_as_written(batch, files, layers[ESTIMATE, name][f], truths[f].shape, f) for f in frames])
    if after is None:
        raise _Unscorable(
            f"no scores: the reference {reference.name} has shape {truths[0].shape} "
            f"and the result {layers[ESTIMATE, name][0].shape}"
        )
    return metrics(scored(observed), after, span)


def _as_written(batch: BatchContext, files: JobFiles, pixels: Pixels, truth: Shape, frame: int) -> Pixels:
    """The values that the output file holds, less the rim that subsampling an uneven size adds."""
    channels, format = slice(0, pixels.shape[0]), format_of(batch.folder / files.job.key)

    def read(region: Region) -> Array:
        values = np.asarray(pixels[channels, *region])
        return as_written(values, format, files.first, batch.recipe.output.dtype, frame)

    has_rim = (
        batch.recipe.simulate and len(truth) == len(pixels.shape) and truth == tuple(map(min, truth, pixels.shape))
    )
    return View(truth if has_rim and truth[0] == pixels.shape[0] else tuple(pixels.shape), read)


def _rounding_warnings(batch: BatchContext, files: JobFiles, result: Pixels) -> list[str]:
    """Whether an integer output loses the light of a dim result, going by its middle."""
    side = round(ROUNDING_SAMPLES ** (1 / (len(result.shape) - 1)))
    middle = tuple(slice(max(size - side, 0) // 2, min((size + side) // 2, size)) for size in result.shape[1:])
    values = np.asarray(result[slice(0, result.shape[0]), *middle])
    stored = as_written(values, format_of(batch.folder / files.job.key), files.first, batch.recipe.output.dtype)
    for exact, rounded in zip(values, stored, strict=True):
        inside = np.abs(exact - rounded) <= 0.5  # not clipped, and not a void
        if not inside.any():
            continue
        exact, errors = exact[inside], (rounded - exact)[inside]
        light = float(exact.mean() - np.quantile(exact, 0.01))
        if abs(errors.mean()) > max(ROUNDED_AWAY * light, 0.005) and np.ptp(exact) > 0.05 and exact.std() < 1:
            return [ROUNDED_WARNING]
    return []


def _shots(batch: BatchContext, files: JobFiles, layers: Layers, shown: Layer) -> Iterator[Shot]:
    """The frames for the preview. A result has the values that its file holds."""
    name = next(iter(files.inputs), None)
    for frame in previewed_frames(batch, files):
        after = _as_written(batch, files, layers[shown][frame], (), frame)
        if name is None:
            yield Shot(after)
            continue
        before = files.pixels(files.inputs, frame)[name] if batch.degrade else layers[OBSERVED, name][frame]
        residual = layers.get(_residual_layer(name, frame), [None])[0]
        yield Shot(after, before, residual, frame, files.label(frame))
