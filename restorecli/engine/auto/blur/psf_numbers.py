"""A PSF model's numbers that are `auto`, as in {type: disk, radius: auto}."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, get_origin

from restorecli.build.factory import psf_kernels
from restorecli.components.signatures import options, parameters_of
from restorecli.engine.auto.base import Estimator
from restorecli.engine.auto.blur.blind_psf import BlindPsfEstimator
from restorecli.engine.auto.blur.star_psf import StarPsfEstimator
from restorecli.engine.draft import Draft, Estimate
from restorecli.errors import RecipeError
from restorecli.operators.psf import Grid
from restorecli.parameters import Array, Extent, Span
from restorecli.recipe import Recipe
from restorecli.recipe.source import dotted
from restorecli.recipe.specs import Spec, plain

if TYPE_CHECKING:
    from restorecli.estimate.psf.blind.pyramid import Plane
    from restorecli.estimate.psf.numbers import Shares


@dataclass(frozen=True)
class OpenModel:
    """A model whose open numbers are given as shares: each one's place, from 0 to 1, between its limits."""

    spec: Spec
    grid: Grid

    def _members(self, name: str) -> list[Any]:
        return [get_origin(bare) or bare for bare, _ in options(parameters_of(self.spec.factory)[name].annotation)]

    def _has_own_depth(self, name: str) -> bool:
        """A width in a stack's samples differs along z."""
        is_a_width = parameters_of(self.spec.factory)[name].marked(Extent)
        return self.grid.ndim == 3 and bool(is_a_width) and tuple in self._members(name)

    def numbers(self, shares: Iterator[float]) -> dict[str, Any]:
        """It takes one share for each number."""
        found: dict[str, Any] = {}
        for name, span in self.spec.open_spans.items():
            digits = None if int in self._members(name) else 3

            def number(span: Span = span, digits: int | None = digits) -> float:
                return round(span.at(next(shares)), digits)

            if isinstance(stated := self.spec.get(name), tuple):
                found[name] = [number() if item == "auto" else item for item in stated]
            else:
                found[name] = [number(), *[number()] * 2] if self._has_own_depth(name) else number()
        return found

    @property
    def count(self) -> int:
        stated = {name: self.spec.get(name) for name in self.spec.open_spans}
        return sum(
            value.count("auto") if isinstance(value, tuple) else 1 + self._has_own_depth(name)
            for name, value in stated.items()
        )

    def drawn(self, shares: "Shares") -> Array | None:
        """None for numbers that the model refuses, such as an aperture beyond the immersion's index."""
        try:
            return psf_kernels(plain(self.spec) | self.numbers(iter(shares)), self.grid)
        except RecipeError:
            return None

    def fitted(self, planes: Sequence["Plane"], parts: Sequence[Array]) -> dict[str, Any]:
        """To the planes of a flat picture, or else to parts of a stack or a signal."""
        from restorecli.estimate.psf.model_fit import fit_to_planes, fit_to_spectra

        if self.grid.ndim == 2:
            return self.numbers(iter(fit_to_planes(self.drawn, self.count, planes)))
        return self.numbers(iter(fit_to_spectra(self.drawn, self.count, parts, self.grid.spacing)))


def _open(recipe: Recipe) -> list[Spec]:
    return [spec for spec in recipe.open_psfs if spec.open_spans]


class PsfNumbersEstimator(Estimator):
    needs = (StarPsfEstimator, BlindPsfEstimator)

    def open_keys(self, recipe: Recipe) -> list[str]:
        return [dotted((*spec.key, name)) for spec in _open(recipe) for name in spec.open_spans]

    def estimate(self, draft: Draft) -> Estimate:
        return self.estimate_together([draft])

    def estimate_together(self, drafts: Sequence[Draft]) -> Estimate:
        from restorecli.engine.auto.blur.observed_light import observed_data, observed_planes

        recipe, grid, choices = drafts[0].recipe, drafts[0].on_view.expressions.factory.grid, dict[str, Any]()
        assert grid
        for spec in _open(recipe):
            name = str(recipe.observation_with(spec))
            planes = observed_planes(drafts, name) if grid.ndim == 2 else []
            parts = [observed_data(draft, name) for draft in drafts if grid.ndim != 2]
            numbers = OpenModel(spec, replace(grid, whole=None)).fitted(planes, parts)
            choices |= {dotted((*spec.key, key)): value for key, value in numbers.items()}
        return Estimate(choices)

    def stand_in(self, draft: Draft) -> Estimate:
        return Estimate()  # the builder has its own
