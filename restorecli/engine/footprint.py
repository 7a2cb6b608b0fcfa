"""What a recipe asks of tiles: margin, alignment, memory, and the terms that rule tiles out."""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from restorecli.build import ProblemBuilder, Scene, on_canvas, on_view
from restorecli.build.canvas import Canvas
from restorecli.build.sizes import zoom_of
from restorecli.build.terms import label_of
from restorecli.engine.auto.prior.default import costliest_potentials
from restorecli.engine.simulation import degrade_scene
from restorecli.engine.transforms.mosaic import SITES, acts_pixel_by_pixel
from restorecli.parameters import Array, Shape
from restorecli.planner.choice import takes_scaled_steps
from restorecli.problem import Linear
from restorecli.recipe import Recipe, pinned
from restorecli.recipe.model import setting
from restorecli.recipe.source import dotted

# Couplings through the prior fade within about this many samples, by the number of spatial axes.
FADING = {1: 64, 2: 24, 3: 10}
BLUR_RADII = 3  # and those through a blur within this many of its radii
# Arrays held for each sample of a variable and of a term's argument, measured under ADMM.
ARRAYS_A_VARIABLE, ARRAYS_A_TERM, ARRAYS_A_SEARCH = 9, 4, 1.6
SCALED_SHARE = 0.8  # of those, under scaled steps
BYTES_A_FILE_SAMPLE, BYTES_A_PSF_SAMPLE = 12, 48
SENSOR_BYTES_A_SAMPLE = 40  # a raw file's counts, light and variances
LARGEST_PROBE = 2**18  # samples of a canvas


@dataclass(frozen=True)
class Footprint:
    """What a recipe asks of tiling. Lengths are in samples of the first observation."""

    margin: Shape
    alignment: Shape  # tile origins must be multiples of this
    zoom: Shape  # output samples per observed sample
    periodic: bool  # tiles at the edge take their margin from the opposite edge
    bytes_per_sample: float  # peak solver memory per observed sample, each channel counted
    obstacles: tuple[str, ...]  # terms that cannot be tiled, by name
    bytes_per_unknown: float = 0.0  # the same for each sample of the canvas
    canvas_margin: Shape = ()  # these two are in samples of the unknown
    canvas_alignment: Shape = ()
    fixed_bytes: int = 0  # for kernels, spectra, matrices and training sets
    prefers_tiles: bool = False  # a large picture is better cut, even where it fits in memory

    def canvas_samples(self, window: Shape) -> int:
        """In one channel of the canvas on which a window is solved. It may be thousands of times the window."""
        view = tuple(length * times for length, times in zip(window, self.zoom, strict=True))
        return prod(Canvas.around(view, self.canvas_margin, self.canvas_alignment).size if self.canvas_margin else view)


def footprint(recipe: Recipe, scene: Scene, shape: Shape) -> Footprint:
    """`scene` is any window of the picture, undegraded if the recipe simulates; `shape` is the whole's."""
    if recipe.potentials is None:
        recipe = pinned(recipe, {"potentials": costliest_potentials(recipe, len(shape) - 1)})
    bare = on_view(recipe, degrade_scene(recipe, scene) if recipe.simulate else scene)
    padded = on_canvas(bare)
    # Building on a canvas allocates it, so one that may not fit is judged from the bare view.
    builder = padded if prod(padded.canvas.size) <= LARGEST_PROBE else bare
    ndim = len(shape) - 1
    zoom = zoom_of(recipe, next(iter(recipe.observations.values())).operators, ndim)
    linears = [observation.linear for observation in builder.observations.values()] + [
        term.linear for term in builder.priors.terms
    ]
    multiples = [linear.alignment for linear in linears if linear.space.ndim == ndim]
    multiples += [(term.prior.alignment,) * ndim for term in builder.priors.adaptive]
    obstacles, margin, cost = (
        _obstacles(builder),
        _margin(builder, ndim),
        _bytes_per_unknown(builder, linears, shape[0]),
    )
    if any(
        scene.declared_by(name).mosaic or observation.corrections.mosaic == "bayer"
        for name, observation in recipe.observations.items()
    ):
        multiples = [2 * np.lcm.reduce([zoom, *multiples], axis=0)]
        margin, cost = (2 * margin, cost) if acts_pixel_by_pixel(recipe) else (margin, len(SITES) * cost)
    if sensors := [sensor for name in recipe.observations if (sensor := scene.declared_by(name).sensor)]:
        # Every tile starts with the same filter.
        multiples += [tuple(times * sensor.period for times in zoom) for sensor in sensors]
        cost += SENSOR_BYTES_A_SAMPLE
    whole = np.array(shape[1:]) * (1 if recipe.simulate else np.array(zoom))
    growth = float(np.prod(1 + 2 * np.array(padded.canvas.margin) / whole))
    return Footprint(
        margin=tuple((-(-margin // zoom)).tolist()),
        alignment=tuple((np.lcm.reduce([zoom, *multiples], axis=0) // zoom).tolist()),
        zoom=zoom,
        periodic=_wraps(builder),
        bytes_per_sample=cost * growth * prod(zoom),
        obstacles=obstacles,
        bytes_per_unknown=cost,
        canvas_margin=padded.canvas.margin,
        canvas_alignment=bare.expressions.alignment,
        fixed_bytes=_fixed_bytes(builder),
        prefers_tiles=ndim == 2 and bool(builder.priors.adaptive) and not obstacles,
    )


def unobserved_bytes(recipe: Recipe, scene: Scene) -> int:
    """The solver's memory for a recipe with no observation, whose variables state their own shapes."""
    bare = on_view(recipe, scene)
    area = prod(on_canvas(bare).canvas.size)
    return int(_bytes_per_unknown(bare, bare.build_operators(), 1) * area) + _fixed_bytes(bare)


def _fixed_bytes(builder: ProblemBuilder) -> int:
    def size(value: Any) -> int:
        if isinstance(value, list):
            return sum(map(size, value))
        return int(value.size)  # of a sparse matrix, its stored entries

    files = sum(size(builder.scene.files[ref.key]) for ref in builder.recipe.files if ref.role != "map")
    kernels = sum(spread.psf.size * max(1, spread.varying) for spread in builder.expressions.point_spreads())
    return BYTES_A_FILE_SAMPLE * files + BYTES_A_PSF_SAMPLE * kernels


def _margin(builder: ProblemBuilder, ndim: int) -> Array:
    """In samples of the unknown."""
    nothing, priors, spreads = (0,) * ndim, builder.priors, builder.expressions.point_spreads()
    own = {term.name: term.prior.reach for term in priors.adaptive}
    reaches = [np.array(nothing)]
    if not _obstacles(builder):
        reaches += [np.add(t.linear.reach or nothing, own.get(t.name, t.potential.reach or 0)) for t in priors.terms]
    fading = FADING[ndim] if priors.terms or spreads else 0
    return BLUR_RADII * np.sum([nothing, *(one.radius for one in spreads)], axis=0) + np.max(reaches, axis=0) + fading


def _bytes_per_unknown(builder: ProblemBuilder, linears: list[Linear], channels: int) -> float:
    area, priors = prod(builder.canvas.size), builder.priors
    variables = {name: space for linear in linears for name, space in linear.variables.items()}
    arrays = ARRAYS_A_VARIABLE * sum(space.size for space in variables.values())
    arrays += ARRAYS_A_TERM * sum(max(linear.space.size, area * linear.space.channels) for linear in linears)
    if takes_scaled_steps([*builder.observations.values()], priors.terms, builder.recipe.settings):
        arrays = round(SCALED_SHARE * arrays)
    arrays += sum(spread.varying * area * len(spread.psf) for spread in builder.expressions.point_spreads())
    solver = arrays / (area * channels) * builder.dtype.itemsize * (ARRAYS_A_SEARCH if priors.free_weights else 1)
    return solver + max((term.prior.bytes_per_sample for term in priors.adaptive), default=0)


def _obstacles(builder: ProblemBuilder) -> tuple[str, ...]:
    recipe = builder.recipe
    found = [term.source for term in builder.priors.terms if term.linear.reach is None or not term.potential.is_local]
    for observation in builder.observations.values():
        if cause := observation.noise.whole_picture_setting:
            found.append(f"{observation.name} ({cause})")
        if observation.linear.reach is None:
            found.append(f"{observation.name} (an operator with no bounded reach)")
    found += [f"{dotted(op.key)} (a named {op.type})" for op in recipe.operators.values() if op.geometry.zoom != 1]
    found += [f"variables.{name} (a fixed shape)" for name, one in recipe.variables.items() if one.shape]
    for spec in recipe.all_operators:
        maps = (name for name, marker in spec.left_to_estimators.items() if marker.is_map)
        found += [f"{dotted(spec.key)} ({name}: auto)" for name in maps]
    entries = (entry for entry in recipe.potentials or () if setting(entry, "fit") == "reference")
    found += [f"{label_of(entry)} (fit: reference)" for entry in entries]
    return tuple(dict.fromkeys(found))


def _wraps(builder: ProblemBuilder) -> bool:
    """Whether one edge of the picture meets the opposite one."""
    if spreads := builder.expressions.point_spreads():
        return all(spread.periodic and not spread.varying for spread in spreads)
    recipe = builder.recipe
    return any(spec.geometry.periodic for spec in (*recipe.operators.values(), *(recipe.potentials or ())))
