"""Turn checked components into objects, with a scene's files."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from restorecli.build.canvas import Canvas
from restorecli.build.scene import Scene
from restorecli.components.signatures import REQUIRED, parameters_of, signature_of
from restorecli.errors import ParameterError, PictureError
from restorecli.operators.base import Space
from restorecli.operators.psf import Grid
from restorecli.operators.selection import mask
from restorecli.parameters import Array
from restorecli.potentials.base import Potential, Quadratic
from restorecli.potentials.calculus import Affine, Perturbed
from restorecli.potentials.composed import Selected, can_select
from restorecli.potentials.conjugate import Conjugate
from restorecli.recipe.source import Key, Source
from restorecli.recipe.specs import FileRef, Inline, Spec
from restorecli.recipe.values import Checker, missing


@contextmanager
def errors_at(source: Source, key: Key) -> Iterator[None]:
    """Names the recipe's line in a component's complaint."""
    try:
        yield
    except ParameterError as error:
        raise source.error(key, str(error)) from None


@dataclass
class ComponentFactory:
    """Calls components' factories, with files replaced by the scene's arrays."""

    source: Source
    scene: Scene
    canvas: Canvas
    dtype: np.dtype
    spacing: tuple[float, ...] | None = None  # of the unknown
    grid: Grid | None = None
    _psfs: dict[Key, Array] = field(default_factory=dict)

    def _shaped(self, inline: Inline, ndim: int) -> Array:
        """As (channels or 1, *spatial); written out, channels come last, as in a picture."""
        array = inline.array
        if array.ndim > ndim + 1:
            raise ParameterError(f"it has {array.ndim} axes, too many for a picture with {ndim}")
        if array.ndim > ndim:
            return np.moveaxis(array, -1, 0)
        return array.reshape((1,) * (1 + ndim - array.ndim) + array.shape)

    def array(self, value: FileRef | Inline, key: Key, space: Space) -> Any:
        role = value.use.role
        if isinstance(value, FileRef):
            array = self.scene.files[value.key]
        else:
            array = value.array if role == "matrix" else self._shaped(value, space.ndim)
        if role == "matrix" and not np.isfinite(array.data if hasattr(array, "tocsr") else array).all():
            raise self.source.error(key, "the matrix holds NaN or infinity; replace those values")
        if role != "map":
            return array
        try:
            fitted = self.canvas.fitted(array, space, value.use.outside)
        except ParameterError as error:
            name = f"{value.path.name}: " if isinstance(value, FileRef) else ""
            raise PictureError(f"{self.source.place(key)}: {name}{error}") from None
        if not value.use.may_hold_nan and np.isnan(fitted).any():
            raise PictureError(f"{self.source.place(key)}: the map holds NaN; replace those values")
        return fitted.astype(self.dtype)

    def _grid(self, space: Space) -> Grid:
        return self.grid if self.grid and self.grid.ndim == space.ndim else Grid(space.ndim, self.spacing)

    def resolved(self, value: Any, key: Key, space: Space) -> Any:
        if isinstance(value, FileRef | Inline):
            with errors_at(self.source, key):
                return self.array(value, key, space)
        if isinstance(value, tuple):
            return tuple(self.resolved(item, (*key, index), space) for index, item in enumerate(value))
        if not isinstance(value, Spec):
            return value
        if value.type is None:
            return self.made(value, space)
        if value.kind != "psf":
            return self.potential(value, space)
        if value.key not in self._psfs:
            psf = self.made(value, space, grid=self._grid(space))
            self._psfs[value.key] = psf[None] if psf.ndim == space.ndim else psf
        return self._psfs[value.key]

    def _opacity(self, spec: Spec, space: Space) -> Array | None:
        """The alpha of a component's first file."""
        file = next((value for value in spec.values.values() if isinstance(value, FileRef)), None)
        opacity = self.scene.declared_by(file.key).opacity if file else None
        return None if opacity is None else self.canvas.fitted(opacity, space, "edge")

    def made(self, spec: Spec, space: Space, changes: Mapping[str, Any] | None = None, **offered: Any) -> Any:
        """Calls a component's factory, with what it asks for of `space` and the `offered` values."""
        declared, given = parameters_of(spec.factory), {**spec.values, **spec.with_stand_ins(), **(changes or {})}
        values = {name: self.resolved(given[name], (*spec.key, name), space) for name in declared if name in given}
        values |= {name: marker.stand_in(space) for name, marker in spec.left_to_estimators.items()}
        if "spacing" in declared and "grid" not in offered and self.spacing and len(self.spacing) == space.ndim:
            values.setdefault("spacing", tuple(step / self.spacing[-1] for step in self.spacing))
        if "opacity" in signature_of(spec.factory):
            offered["opacity"] = self._opacity(spec, space)
        asked = {
            name: value for name, value in {"domain": space, **offered}.items() if name in signature_of(spec.factory)
        }
        with errors_at(self.source, spec.key):
            if absent := [name for name, one in declared.items() if one.default is REQUIRED and name not in values]:
                raise ParameterError(missing(absent[0], declared[absent[0]], spec.key))
            return spec.factory(**asked, **values)

    def transformed(self, function: Potential, spec: Spec, space: Space) -> Potential:
        """Applies the keys of the calculus, `where` apart."""
        own = parameters_of(spec.factory)
        keys = {name: value for name, value in spec.values.items() if name not in own}
        if keys.get("conjugate"):
            function = Conjugate(function)
        if "shift" in keys or "scale" in keys:
            shift = self.resolved(keys.get("shift", 0.0), (*spec.key, "shift"), space)
            function = Affine(function, shift, keys.get("scale", 1.0))
        if keys.get("perturb"):
            perturbation = self.made(keys["perturb"], space)
            function = Perturbed(function, Quadratic(perturbation.quadratic), perturbation.linear)
        return function

    def limited(self, function: Potential, spec: Spec, space: Space) -> Potential:
        if spec.values.get("where") is None:
            return function
        key = (*spec.key, "where")
        selection = mask(space, self.resolved(spec.values["where"], key, space))
        if not (function.pixelwise and can_select(function, selection)):
            raise self.source.error(key, f"{spec.type} is not a sum over these pixels, so it cannot be limited to some")
        return Selected(function, selection)

    def potential(self, spec: Spec, space: Space) -> Potential:
        return self.limited(self.transformed(self.made(spec, space), spec, space), spec, space)


def psf_kernels(model: Any, grid: Grid) -> Array:
    """A PSF model, checked as a recipe's is, as (channels or 1, *spatial)."""
    ndim = grid.ndim
    source, space = Source("psf", Path.cwd()), Space((1,) * (ndim + 1), ndim)
    spec = Checker(source).component("psf", model, ())
    if "grid" not in signature_of(spec.factory):
        raise source.error(("type",), f"{spec.type} gathers other PSFs; draw those one at a time")
    factory = ComponentFactory(source, Scene("psf", {}), Canvas.bare(space.spatial), np.dtype(float), grid=grid)
    return np.asarray(factory.resolved(spec, (), space))


def psf_kernel(model: Any, ndim: int, spacing: tuple[float, ...] | None = None) -> Array:
    """The same on its spatial axes alone."""
    return np.asarray(psf_kernels(model, Grid(ndim, spacing))[0])
