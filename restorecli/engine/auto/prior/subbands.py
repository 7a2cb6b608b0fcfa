"""`fit` on a potential: maximum-likelihood parameters for each subband, from the coefficients of true pictures."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from restorecli.build import on_canvas, on_view
from restorecli.build.factory import errors_at
from restorecli.build.first_guess import coefficients, point_giving
from restorecli.build.terms import covered_bands
from restorecli.components.signatures import parameters_of
from restorecli.engine.auto.base import Estimator
from restorecli.engine.auto.prior.default import PriorEstimator
from restorecli.engine.draft import Draft, Estimate
from restorecli.estimate.filling import filled
from restorecli.estimate.weights.likelihood import fit_band
from restorecli.parameters import Array
from restorecli.recipe import FileRef, Recipe
from restorecli.recipe.model import setting
from restorecli.recipe.source import dotted
from restorecli.recipe.specs import Spec, plain


def _to_fit(recipe: Recipe) -> list[Spec]:
    return [entry for entry in recipe.potentials or () if setting(entry, "fit")]


class SubbandEstimator(Estimator):
    needs = (PriorEstimator,)
    reads_every_window = False

    def open_keys(self, recipe: Recipe) -> list[str]:
        return [dotted((*entry.key, name)) for entry in _to_fit(recipe) for name in ("fit", "subbands")]

    def estimate(self, draft: Draft) -> Estimate:
        choices: dict[str, Any] = {}
        for entry in _to_fit(draft.recipe):
            choices |= {dotted((*entry.key, "fit")): None, dotted((*entry.key, "subbands")): _fitted(draft, entry)}
        return Estimate(choices)


def _truths(draft: Draft, entry: Spec) -> Iterator[Mapping[str, Array]]:
    recipe, scene, source = draft.recipe, draft.scene, setting(entry, "fit")
    if isinstance(source, FileRef):
        yield from (dict.fromkeys(recipe.observations, picture) for picture in scene.files[source.key])
    elif scene.references:
        yield scene.references
    else:
        raise recipe.source.error(
            (*entry.key, "fit"), "there is no reference; set `reference` or `simulate`, or name a folder"
        )


def _subbands(draft: Draft, entry: Spec, truths: Mapping[str, Array]) -> Iterator[tuple[str, Array]]:
    """The coefficients that the entry would see if the variables gave these true pictures."""
    undegraded = {name: replace(observation, operators=()) for name, observation in draft.recipe.observations.items()}
    output = replace(draft.recipe.output, images={"of": next(iter(undegraded.values())).of})
    recipe = replace(draft.recipe, observations=undegraded, potentials=(entry,), output=output)
    pictures = {name: filled(picture.astype(draft.on_view.dtype)) for name, picture in truths.items()}
    builder = on_canvas(on_view(recipe, replace(draft.scene, observed=pictures, references={}, window=None)))
    expressions = builder.expressions
    of = expressions.expression(setting(entry, "of"), (*entry.key, "of"))
    point = point_giving(expressions, pictures, exact=True)
    if not of.parts.keys() & point.keys():
        # A part of a decomposition has no truth of its own, so it learns from the whole picture.
        name, whole = next(iter(of.parts)), builder.canvas.spread(next(iter(pictures.values())), "symmetric")
        point = {name: coefficients(expressions.analysis(name), whole, exact=True)}
    zeros = {name: np.zeros(space.shape, builder.dtype) for name, space in of.variables.items()}
    values = of.forward(zeros | dict(point))
    for band in covered_bands(expressions, entry, of.space):
        yield band.name, values[band.index].ravel()


def _fitted(draft: Draft, entry: Spec) -> dict[str, Any]:
    """The entry's `subbands`, in which what it states outranks the fit."""
    draft.on_view.build_operators()  # an entry that has no subbands is refused first
    samples: dict[str, list[Array]] = {}
    for truths in _truths(draft, entry):
        for band, values in _subbands(draft, entry, truths):
            samples.setdefault(band, []).append(values)
    fixed = {name: value for name, value in entry.values.items() if name in parameters_of(entry.factory)}
    with errors_at(draft.recipe.source, (*entry.key, "fit")):
        family = entry.product.likelihood_family
        fits = {band: fit_band(np.concatenate(parts), family, fixed) for band, parts in samples.items()}
    stated = plain(setting(entry, "subbands")) if isinstance(setting(entry, "subbands"), Mapping) else {}
    subbands = {band: fit | stated.pop(band, {}) for band, fit in fits.items()}
    return stated | subbands
