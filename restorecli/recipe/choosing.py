"""Fill in what a recipe leaves to the picture: the noise, the prior and fitted subband parameters.

Each choice is a value for a dotted key, so that it can be reported, pasted into a recipe, or shared between tiles.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from restorecli.estimate.defaults import default_potentials
from restorecli.estimate.filling import filled
from restorecli.estimate.likelihood import fit_band
from restorecli.estimate.noise import estimate_noise
from restorecli.parameters import Array
from restorecli.problem import FreeWeight
from restorecli.problem.noise import Exact, by_channel
from restorecli.recipe.building import Layout, coefficients, laid_out
from restorecli.recipe.components import blamed
from restorecli.recipe.entries import covered_bands, label_of
from restorecli.recipe.model import Recipe, setting
from restorecli.recipe.registry import factories, parameters_of
from restorecli.recipe.scene import FileRef
from restorecli.recipe.source import dotted
from restorecli.recipe.values import Spec, plain


def _noise_entry(layout: Layout, name: str, findings: dict[str, Any]) -> dict[str, Any] | None:
    spec, observation = layout.recipe.observations[name].noise, layout.observations[name]
    stated, data, limits = plain(spec), observation.data, layout.scene.limits.get(name)
    with blamed(layout.recipe.source, spec.key):
        for key in (key for key, value in stated.items() if isinstance(value, list)):
            by_channel(tuple(stated[key]), data, key)
    if "auto" not in stated.values():
        return None
    if stated.get("saturation") == "auto":
        stated["saturation"] = float(limits[1] if limits else np.nanmax(data))
    if (bsnr := stated.pop("bsnr", None)) is not None:
        # The observation's power is the blurred picture's plus the noise's.
        stated["sigma"] = float(np.sqrt(np.nanmean(np.square(data, dtype=float)) / (1 + 10 ** (bsnr / 10)))) or 1.0
    if "auto" not in stated.values():
        return dict(stated)
    known = {key: stated[key] for key in ("sigma", "gain", "offset", "scale") if stated.get(key, "auto") != "auto"}
    if stated.get("saturation") is not None:
        data = np.where(data < stated["saturation"], data, np.nan)
    offset = by_channel(tuple(np.atleast_1d(known.pop("offset"))), data, "offset") if spec.type == "poisson" else 0.0
    fit = estimate_noise(data - offset, kind=str(spec.type), psf=observation.psf, known=known)
    findings[name] = {"kind": fit.kind, "level": fit.level, "impulses": fit.impulses, "correlation": fit.correlation}
    # A ball must hold the noise that each pixel really has, however strong it is across scales.
    found = (replace(fit, sigma=fit.pixel_sigma) if stated.get("constrained") else fit).parameters
    if spec.type == "auto" and fit.kind == "laplace":
        levels = list(fit.level) if len(set(fit.level)) > 1 else fit.level[0]
        found = {"type": "gaussian", "sigma": levels, "impulses": True}
    if spec.type == "auto" and "offset" in known and fit.kind == "poisson":
        found["offset"] = known["offset"]
    allowed = parameters_of(factories("noise")[found["type"]])
    return {key: value for key, value in stated.items() if key in allowed and value != "auto"} | found


def chosen_noise(layout: Layout, findings: dict[str, Any]) -> dict[str, Any]:
    entries = (
        (seen.noise.key, _noise_entry(layout, name, findings)) for name, seen in layout.recipe.observations.items()
    )
    return {dotted(key): entry for key, entry in entries if entry}


def chosen_prior(layout: Layout) -> dict[str, Any]:
    """The default potentials, on the picture, or on each picture that is observed."""
    recipe, entries = layout.recipe, []
    if recipe.potentials is not None:
        return {}
    targets = ["image"] if recipe.image else list(dict.fromkeys(seen.of for seen in recipe.observations.values()))
    for target in targets:
        viewers = [
            layout.observations[name] for name, seen in recipe.observations.items() if target in ("image", seen.of)
        ]
        placed = {} if target == "image" else {"of": target}
        entries += [entry | placed for entry in default_potentials(viewers, recipe.quality)]
    return {"potentials": entries}


def chosen_per_sigma(layout: Layout) -> dict[str, Any]:
    """Weights written as a number over `sigma`, the first observation's typical noise level."""
    chosen, first = {}, next(iter(layout.observations.values()), None)
    for entry in layout.recipe.potentials or ():
        weight, key = setting(entry, "weight"), (*entry.key, "weight")
        if isinstance(weight, str) and weight != "auto":
            level = float(np.sqrt(np.nanmean(first.noise.variance(first.data)))) if first else 0.0
            if first is None or isinstance(first.noise, Exact):
                raise layout.recipe.source.error(key, "the recipe has no noise to take `sigma` from; give a number")
            chosen[dotted(key)] = float(weight.partition("/")[0]) / (level or 1.0)
    return chosen


def _truths(layout: Layout, entry: Spec) -> Iterator[Mapping[str, Array]]:
    recipe, source = layout.recipe, setting(entry, "fit")
    if isinstance(source, FileRef):
        yield from (dict.fromkeys(recipe.observations, picture) for picture in layout.scene.files[source.key])
    elif layout.scene.references:
        yield layout.scene.references
    else:
        raise recipe.source.error(
            (*entry.key, "fit"), "there is no reference; set `reference` or `simulate`, or name a folder"
        )


def _fitted(layout: Layout, entry: Spec) -> dict[str, Any]:
    """Maximum-likelihood parameters for each subband, from the coefficients of true pictures."""
    recipe, samples = layout.recipe, dict[str, list[Array]]()
    undegraded = {name: replace(seen, operators=()) for name, seen in recipe.observations.items()}
    clean = replace(
        recipe,
        observations=undegraded,
        potentials=(entry,),
        output=replace(recipe.output, images={"of": next(iter(undegraded.values())).of}),
    )
    for truths in _truths(layout, entry):
        pictures = {name: filled(picture.astype(layout.dtype)) for name, picture in truths.items()}
        own = laid_out(
            clean,
            replace(layout.scene, observed=pictures, references={}, window=None),
        )
        of, point = own.algebra.expression(setting(entry, "of"), (*entry.key, "of")), own.point(pictures, exact=True)
        if not of.parts.keys() & point.keys():
            # A part of a decomposition has no truth of its own, so it learns from the whole picture.
            name = next(iter(of.parts))
            point = {
                name: coefficients(
                    own.algebra.analysis(name), own.canvas.spread(next(iter(pictures.values())), "symmetric"), True
                )
            }
        values = of.forward(
            {name: np.zeros(space.shape, own.dtype) for name, space in of.variables.items()} | dict(point)
        )
        for band in covered_bands(own.algebra, entry, of.space):
            samples.setdefault(band.name, []).append(values[band.index].ravel())
    fixed = {name: value for name, value in entry.values.items() if name in parameters_of(entry.factory)}
    with blamed(recipe.source, (*entry.key, "fit")):
        fits = {band: fit_band(np.concatenate(parts), str(entry.type), fixed) for band, parts in samples.items()}
    stated = plain(setting(entry, "subbands")) if isinstance(setting(entry, "subbands"), Mapping) else {}
    subbands = {band: fit | stated.pop(band, {}) for band, fit in fits.items()}
    return {dotted((*entry.key, "fit")): None, dotted((*entry.key, "subbands")): stated | subbands}


def chosen_fits(layout: Layout) -> dict[str, Any]:
    fits = (_fitted(layout, entry) for entry in layout.recipe.potentials or () if setting(entry, "fit"))
    return {key: value for fit in fits for key, value in fit.items()}


def weights_by_key(recipe: Recipe, weights: Mapping[FreeWeight, float]) -> dict[str, Any]:
    chosen: dict[str, Any] = {}
    for entry in recipe.potentials or ():
        mine = {knob.band: float(value) for knob, value in weights.items() if knob.source == label_of(entry)}
        if setting(entry, "weight") == "auto":
            chosen[dotted((*entry.key, "weight"))] = mine.get(None, 1.0)
        if bands := {band.name: value for band, value in mine.items() if band}:
            stated = plain(setting(entry, "subbands")) if setting(entry, "subbands") != "auto" else {}
            rules = {name: {k: v for k, v in rule.items() if v != "auto"} for name, rule in stated.items()}
            chosen[dotted((*entry.key, "subbands"))] = rules | {
                name: rules.get(name, {}) | {"weight": value} for name, value in bands.items()
            }
    return chosen


def median_choice(choices: Sequence[Any]) -> Any:
    """One choice from those of several windows of a picture: the median of the numbers in the commonest form."""

    def form(value: Any) -> Any:
        if isinstance(value, Mapping):
            return tuple((key, form(item)) for key, item in value.items())
        if isinstance(value, list):
            return "number" if all(isinstance(item, float) for item in value) else tuple(map(form, value))
        return "number" if isinstance(value, float) else value

    forms = [form(choice) for choice in choices]
    alike = [choice for choice, own in zip(choices, forms, strict=True) if own == max(forms, key=forms.count)]
    first = alike[0]
    if form(first) == "number":
        return np.median(np.broadcast_arrays(*alike), axis=0).tolist()
    if isinstance(first, Mapping):
        return {key: median_choice([choice[key] for choice in alike]) for key in first}
    return [median_choice(items) for items in zip(*alike, strict=True)] if isinstance(first, list) else first
