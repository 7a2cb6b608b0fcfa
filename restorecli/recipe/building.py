"""Recipe + scene → problem."""

import weakref
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from math import prod

import numpy as np

from restorecli.errors import PictureError
from restorecli.estimate.filling import enlarged, filled
from restorecli.estimate.impulses import impulse_mask
from restorecli.kernels.sums import inner
from restorecli.operators.algebra import chain
from restorecli.operators.base import Operator, Space
from restorecli.operators.selection import Mask
from restorecli.parameters import Array, Shape
from restorecli.problem import FreeWeight, Linear, Observation, Point, Problem, Term
from restorecli.problem.noise import Noise
from restorecli.recipe.canvas import Canvas
from restorecli.recipe.components import Workshop
from restorecli.recipe.entries import terms_of
from restorecli.recipe.linears import Algebra
from restorecli.recipe.model import Recipe
from restorecli.recipe.scene import Scene
from restorecli.recipe.shapes import unknown_sizes, zoom_of
from restorecli.recipe.source import dotted

LARGEST_UNKNOWN = 2**31  # samples


def _outgrows_float32(data: Array, keep: Array | None) -> bool:
    """Whether the squares of the observed values would leave float32's range."""
    seen = np.isfinite(data) if keep is None or keep.shape[1:] != data.shape[1:] else np.isfinite(data) & keep
    values = data if seen.all() else data[seen]
    size = max(float(values.max(initial=0)), -float(values.min(initial=0)))
    return bool(size) and not 1e-7 < size < 1e11


def _convolved(first: Array, second: Array) -> Array:
    from scipy.signal import fftconvolve

    return np.asarray(fftconvolve(first, second, axes=range(1, first.ndim)))


def _stretched(picture: Array, channels: int, spatial: Shape) -> Array:
    """A picture at another size, by whole factors, and grey if it must have another number of channels."""
    if picture.ndim != 1 + len(spatial):
        return picture
    factors = tuple(-(-size // own) for size, own in zip(spatial, picture.shape[1:], strict=True))
    picture = enlarged(picture, factors, spatial)
    return picture if len(picture) == channels else np.repeat(picture.mean(0, keepdims=True), channels, 0)


@dataclass
class Layout:
    """A recipe laid on one canvas. `disparities` are estimated ones, by the observation that is warped."""

    recipe: Recipe
    scene: Scene
    channels: Mapping[str, int]  # by variable
    canvas: Canvas
    dtype: np.dtype
    disparities: dict[str, Array] | None = None  # None puts off their estimation

    @cached_property
    def algebra(self) -> Algebra:
        first, ndim = next(iter(self.recipe.observations.values()), None), len(self.canvas.frame)
        zoom = zoom_of(self.recipe, first.operators, ndim) if first else (1,) * ndim
        spacing = self.scene.spacing and tuple(
            step / times for step, times in zip(self.scene.spacing, zoom, strict=False)
        )
        placement = (0,) * ndim, self.canvas.frame
        if self.scene.window:
            origin, whole = (tuple(np.multiply(sizes, zoom).tolist()) for sizes in self.scene.window)
            placement = origin, whole
        workshop = Workshop(self.recipe.source, self.scene, self.canvas, self.dtype, spacing or None)
        # A cycle would keep each picture's arrays until the collector next ran.
        weak = weakref.proxy(self)
        disparity, guide = partial(Layout._disparity, weak), partial(Layout._guide, weak)
        return Algebra(self.recipe, workshop, self.channels, disparity, guide, placement)

    def _disparity(self, warped: Linear) -> Array | None:
        from restorecli.estimate.disparity import estimate_disparity

        names = list(self.recipe.observations)
        source = next((name for name in names if self.seen_by(name).parts.keys() == warped.parts.keys()), None)
        if source is None or len(names) < 2 or warped.space.ndim != 2:
            return None
        if self.disparities is None:
            return np.zeros((1, *warped.space.spatial), self.dtype)
        if source not in self.disparities:
            target = next(name for name in names if name != source)
            self.disparities[source] = estimate_disparity(self._guess(target), self._guess(source))[None]
        return self.disparities[source].astype(self.dtype)

    def _guide(self) -> Array | None:
        return next((self._guess(name) for name in self.observations), None)

    def seen_by(self, name: str) -> Linear:
        seen = self.recipe.observations[name]
        return self.algebra.expression(seen.of, (*seen.key, "of") if seen.key else ("image",))

    def degraded(self, name: str, linear: Linear) -> tuple[Linear, Array | None]:
        """An observation's operators after `linear`, and the pixels that its closing masks keep."""
        for spec in self.recipe.observations[name].operators:
            linear = self.algebra.applied(spec, linear)
            if len(linear.space.shape) > linear.space.ndim + 1:
                raise self.recipe.source.error(
                    spec.key,
                    "gives a stack of directions or bands, which no file holds; a degradation must give a picture",
                )
        links, keep = list(self.canvas.framed(linear).outer.links), None
        while links and isinstance(last := links[-1], Mask):
            keep = last.keep if keep is None else keep & last.keep
            links.pop()
        return replace(linear, outer=chain(linear.outer.domain, *links)), keep

    def noise(self, name: str, space: Space) -> Noise:
        noise: Noise = self.algebra.workshop.made(self.recipe.observations[name].noise, space)
        return noise

    def _observation(self, name: str) -> Observation:
        seen, data = self.recipe.observations[name], self.scene.observed[name]
        linear, keep = self.degraded(name, self.seen_by(name))
        if linear.space.shape != data.shape:
            if linear.space.size != data.size or all(spec.type != "matrix" for spec in seen.operators):
                raise PictureError(
                    f"{self.recipe.source.place((*seen.key, 'input'))}: the picture's (channels, sizes) are "
                    f"{data.shape}, but the recipe's operators give {linear.space.shape}; make them agree"
                )
            data = data.reshape(linear.space.shape)
        noise = self.noise(name, linear.space)
        usable = np.isfinite(data) if keep is None else np.isfinite(data) & keep
        if not usable.any():
            raise PictureError("every pixel is masked, NaN or infinite, so there is nothing to restore from")
        data = (data if usable.all() else np.where(usable, data, np.nan)).astype(self.dtype, copy=False)
        if noise.impulses:
            data = np.where(impulse_mask(data), np.nan, data)
        psfs = [self.algebra.blurs[spec.key].typical for spec in seen.operators if spec.type == "blur"]
        psf = reduce(_convolved, psfs) if psfs else None
        label = dotted(seen.key) or "data"
        return Observation(label, data, linear, noise, psf if data.shape[1:] == self.canvas.frame else None)

    @cached_property
    def observations(self) -> dict[str, Observation]:
        return {name: self._observation(name) for name in self.recipe.observations}

    @cached_property
    def entries(self) -> tuple[list[Term], list[FreeWeight]]:
        built = [terms_of(self.algebra, entry) for entry in self.recipe.potentials or ()]
        return [term for terms, _ in built for term in terms], [knob for _, knobs in built for knob in knobs]

    @cached_property
    def outputs(self) -> dict[str, Linear]:
        named = self.recipe.output.images
        outputs = {
            name: self.canvas.framed(self.algebra.expression(text, ("output", "images", name) if named else ("image",)))
            for name, text in (named or {"image": "image"}).items()
        }
        for name in (name for name, linear in outputs.items() if len(linear.space.shape) > linear.space.ndim + 1):
            key = ("output", "images", name) if named else ("image",)
            raise self.recipe.source.error(
                key, "is a stack of directions or coefficients, not a picture; apply .T to it"
            )
        return outputs

    def _guess(self, name: str) -> Array:
        """An observation brought roughly back to the picture that it sees."""
        seen = self.recipe.observations[name]
        # A warp among the degradations asks for its disparity before the observations exist.
        data = self.observations[name].data if "observations" in vars(self) else self.scene.observed[name]
        data, space = filled(data.astype(self.dtype, copy=False)), self.canvas.framed(self.seen_by(name)).space
        if any(spec.type == "matrix" for spec in seen.operators) or data.ndim != len(space.shape):
            return np.zeros(space.shape, self.dtype)
        gain = 1.0
        for spec in seen.operators:
            if spec.type == "scale" and isinstance(spec.get("factor"), float):
                gain *= spec.get("factor")
            elif spec.type == "blur" and not spec.get("normalize") and spec.key in self.algebra.blurs:
                psf = self.algebra.blurs[spec.key].typical
                gain *= float(np.abs(psf).sum() / len(psf))
        return _stretched(data if gain in (0, 1) else data / gain, space.channels, space.spatial)

    def point(self, pictures: Mapping[str, Array], exact: bool = False) -> Point:
        """Variables that roughly give each observation's picture: its first variable takes it all."""
        point: dict[str, Array] = {}
        for name, picture in pictures.items():
            variable = next(iter(self.seen_by(name).parts))
            analysis = self.algebra.analysis(variable)
            picture = (
                _stretched(picture, analysis.domain.channels, self.canvas.frame)
                if not self.recipe.variables[variable].shape
                else picture
            )
            on_canvas = picture.shape[1:] == self.canvas.frame
            picture = self.canvas.spread(picture, "symmetric" if exact else "edge") if on_canvas else picture
            if variable not in point and picture.shape == analysis.domain.shape:
                point[variable] = np.ascontiguousarray(coefficients(analysis, picture, exact), self.dtype)
        return point

    @cached_property
    def problem(self) -> Problem:
        observations, priors = tuple(self.observations.values()), tuple(self.entries[0])
        start = dict(self.point({name: self._guess(name) for name in self.observations}))
        if not start:
            name, space = next(iter(next(iter(self.outputs.values())).variables.items()))
            start[name] = np.zeros(space.shape, self.dtype)
        return Problem(observations, priors, start, self.outputs)


def coefficients(analysis: Operator, picture: Array, exact: bool) -> Array:
    """The least c with F* c = picture, for F = `analysis`; only roughly if F is not tight, unless `exact`."""
    if exact and analysis.gram is None:
        from scipy.sparse.linalg import LinearOperator, cg

        def normal(v: Array) -> Array:
            return analysis.adjoint(analysis.forward(v.reshape(picture.shape))).ravel()

        system = LinearOperator((picture.size, picture.size), normal, dtype=float)
        return analysis.forward(
            cg(system, picture.astype(float).ravel(), rtol=1e-7, maxiter=100)[0].reshape(picture.shape)
        )
    analysed = analysis.forward(picture)
    gain = analysis.gram or inner(analysed, analysed) / (inner(picture, picture) or 1.0) or 1.0
    return analysed if gain == 1 else analysed / gain


def laid_out(recipe: Recipe, scene: Scene, disparities: dict[str, Array] | None = None) -> Layout:
    """Lays the recipe on the bare frame to learn what its operators need, then on a canvas that has that."""
    (frame, channels), dtype = unknown_sizes(recipe, scene), np.dtype(recipe.precision)
    layout = Layout(recipe, scene, channels, Canvas.bare(frame), dtype, disparities)
    _check_size(recipe, (max(channels.values()), *frame))
    margins = [np.zeros(len(frame), int)]
    for name, seen in recipe.observations.items():
        if _outgrows_float32(scene.observed[name], layout.degraded(name, layout.seen_by(name))[1]):
            dtype = np.dtype(np.float64)
        blurs = [layout.algebra.blurs[spec.key] for spec in seen.operators if spec.type == "blur"]
        margins.append(sum((np.array(blur.margin) for blur in blurs if blur.boundary == "unknown"), margins[0]))
    layout.entries, layout.outputs  # noqa: B018 - building them records their needs
    margin = np.max([*margins, np.array(layout.algebra.margin)], axis=0)
    pieces = any(entry.values.get("pieces") for entry in recipe.potentials or ())
    alignment = np.lcm(layout.algebra.alignment, 2 if pieces else 1)
    _check_size(recipe, (max(channels.values()), *np.maximum(frame + 2 * margin, alignment).tolist()))
    canvas = Canvas.around(frame, tuple(margin.tolist()), tuple(alignment.tolist()))
    return (
        Layout(recipe, scene, channels, canvas, dtype, disparities)
        if canvas.enlarged or dtype != layout.dtype
        else layout
    )


def _check_size(recipe: Recipe, shape: Shape) -> None:
    if prod(shape) > LARGEST_UNKNOWN:
        raise recipe.source.error(
            (),
            f"the unknown would have {prod(shape):,} samples, over the limit of {LARGEST_UNKNOWN:,}; "
            "lower `factor`, `levels` or `shape`",
        )
