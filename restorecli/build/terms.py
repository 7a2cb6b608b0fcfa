"""From an entry of `potentials` to terms."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from restorecli.build.expressions import ExpressionBuilder
from restorecli.build.sky import Surroundings, floor_terms
from restorecli.components.signatures import signature_of
from restorecli.errors import RecipeError
from restorecli.operators.base import Band, Space
from restorecli.operators.selection import Blank, Mask
from restorecli.parameters import Array
from restorecli.potentials.asymmetric import Parabola
from restorecli.potentials.base import Potential
from restorecli.potentials.calculus import Weighted
from restorecli.potentials.composed import Banded, BandTerm, Selected, can_select
from restorecli.priors.base import AdaptiveTerm
from restorecli.problem import FreeWeight, Linear, Term
from restorecli.problem.derivatives import Addends, translated
from restorecli.recipe.model import is_adaptive, setting
from restorecli.recipe.source import suggestion
from restorecli.recipe.specs import Spec

# Gives the first observation, brought roughly back to the picture on the view; None if there is none.
Guide = Callable[[], Array | None]
Around = Callable[[], Surroundings | None]


@dataclass
class Priors:
    """What a recipe's `potentials` become."""

    terms: list[Term] = field(default_factory=list)
    free_weights: list[FreeWeight] = field(default_factory=list)
    adaptive: list[AdaptiveTerm] = field(default_factory=list)  # each has its placeholder among the terms


def priors_of(expressions: ExpressionBuilder, guide: Guide, around: Around) -> Priors:
    priors = Priors()
    for entry in expressions.recipe.potentials or ():
        of = expressions.expression(setting(entry, "of"), (*entry.key, "of"))
        if is_adaptive(entry):
            term = _adaptive_term(expressions, entry, of)
            priors.terms.append(term.placeholder)
            if term.weight:
                priors.adaptive.append(term)
        else:
            terms, free_weights = _convex_terms(expressions, entry, of, guide, around)
            priors.terms += terms
            priors.free_weights += free_weights
    if expressions.recipe.above_the_sky:
        priors.terms += floor_terms(expressions, around())
    return priors


def _adaptive_term(expressions: ExpressionBuilder, entry: Spec, of: Linear) -> AdaptiveTerm:
    weight = setting(entry, "weight")
    if not isinstance(weight, float | str):
        raise _needs_one_weight(expressions, entry)
    facts = expressions.factory.scene.facts_of(next(iter(expressions.recipe.observations), ""))
    prior = expressions.factory.made(entry, of.space, file_facts=facts)
    return AdaptiveTerm(label_of(entry), prior, of, weight if isinstance(weight, float) else 1.0)


def _needs_one_weight(expressions: ExpressionBuilder, entry: Spec) -> RecipeError:
    message = f"{entry.type} is not a sum over these pixels, so its weight must be one number"
    return expressions.recipe.source.error((*entry.key, "weight"), message)


def label_of(entry: Spec) -> str:
    return f"potentials.{entry.key[-1]} ({entry.type})"


def covered_bands(expressions: ExpressionBuilder, entry: Spec, space: Space) -> list[Band]:
    if not space.bands:
        key = "fit" if setting(entry, "fit") else "subbands"
        raise expressions.recipe.source.error((*entry.key, key), "needs frame coefficients in `of`, such as W(x)")
    return [band for band in space.bands if setting(entry, "bands") == "all" or not band.coarse]


def _matches(pattern: str, band: Band) -> bool:
    return fnmatchcase(band.name, pattern) or (pattern == str(band.level) and not band.coarse)


def _banded(expressions: ExpressionBuilder, entry: Spec, space: Space) -> tuple[Potential, list[FreeWeight]]:
    stated, factory = setting(entry, "subbands"), expressions.factory
    covered = covered_bands(expressions, entry, space)
    rules: Mapping[str, Mapping[str, Any]] = {} if stated == "auto" else stated
    for pattern in rules:
        if not any(_matches(pattern, band) for band in space.bands):
            advice = suggestion(pattern, [band.name for band in space.bands])
            raise expressions.recipe.source.error(
                (*entry.key, "subbands", pattern), f"no such subband or level; {advice}"
            )
    parts, free_weights = [], []
    for band in (band for band in space.bands if band in covered or band.name in rules):
        values: dict[str, Any] = {"weight": "auto" if stated == "auto" else 1.0}
        # A band's own name outranks a pattern or a level.
        for pattern in sorted(rules, key=lambda pattern: pattern == band.name):
            values |= rules[pattern] if _matches(pattern, band) else {}
        if (weight := values.pop("weight")) == "auto":
            free_weights.append(FreeWeight(label_of(entry), band))
        own = Space(np.broadcast_to(0, space.shape)[band.index].shape, space.ndim)
        function = factory.transformed(factory.made(entry, own, values), entry, own)
        parts.append(BandTerm(band, function, 1.0 if weight == "auto" else weight))
    return Banded(tuple(parts)), free_weights


def _details_only(expressions: ExpressionBuilder, entry: Spec, function: Potential, space: Space) -> Potential:
    coarse = Blank(space, tuple(band.index for band in space.bands if band.coarse))
    if not coarse.slabs or setting(entry, "bands") == "all":
        return function
    if not can_select(function, coarse):
        raise expressions.recipe.source.error(
            entry.key, f"{entry.type} cannot leave the coarse band free; set `bands: all`"
        )
    return Selected(function, coarse)


def _mapped(expressions: ExpressionBuilder, entry: Spec, function: Potential, space: Space) -> Potential:
    """Applies a weight map."""
    key, source = (*entry.key, "weight"), expressions.recipe.source
    weights = expressions.factory.resolved(entry.values["weight"], key, space)
    if not (function.separable or (function.pixelwise and len(weights) == 1)):
        raise _needs_one_weight(expressions, entry)
    if weights.min() < 0 or not np.isfinite(weights).all():
        raise source.error(key, "the map has negative or infinite weights, which is not convex")
    if weights.all() or not function.separable:
        return Weighted(function, weights)
    return Selected(Weighted(function, np.where(weights > 0, weights, 1)), Mask(space, weights > 0))


def _guide_for(expressions: ExpressionBuilder, entry: Spec, of: Linear, guide: Guide) -> dict[str, Any]:
    """The `observed` picture, where `of` lies, for a potential that asks for it; and its `view_slices`."""
    if "observed" not in signature_of(entry.factory):
        return {}
    picture, cropped = guide(), expressions.canvas.cropped(of)
    if picture is None or picture.shape != cropped.space.shape or of.space.bands:
        raise expressions.recipe.source.error(entry.key, f"{entry.type} needs an observation, and a picture in `of`")
    view = expressions.canvas.crop(of.space).slices if cropped is not of else ()
    return {"observed": expressions.canvas.spread(picture) if view else picture, "view_slices": view}


def _following_the_noise(
    expressions: ExpressionBuilder,
    entry: Spec,
    function: Potential,
    linear: Linear,
    level: float,
    around: Surroundings | None,
) -> Potential:
    """Applies `at_noise`. A potential that is not a sum over the observation's pixels keeps one weight."""
    if around is None:
        raise expressions.recipe.source.error((*entry.key, "at_noise"), "needs an observation; remove the key")
    factors = around.weight_factors(level, linear) if function.separable or function.pixelwise else None
    if factors is None:
        return function
    return Weighted(function, factors if function.separable else factors.mean(0, keepdims=True))


def _derivative_addends(
    expressions: ExpressionBuilder, entry: Spec, of: Linear, guide: Guide
) -> tuple[Addends, Addends]:
    """The addends of a prior such as `tv`, and that of its `perturb`. The calculus keys act on `of`, not on them."""
    factory, source = expressions.factory, expressions.recipe.source
    if entry.geometry.even_sizes and any(size % 2 for size in expressions.canvas.view):
        raise source.error((*entry.key, "pieces"), "needs a picture of even sizes; remove the key")
    if setting(entry, "conjugate"):
        raise source.error(
            (*entry.key, "conjugate"),
            f"the conjugate of {entry.type} has no explicit prox; remove the key (that of tv is g_ball, of radius 1)",
        )
    of = of if expressions.fills_canvas(entry) else expressions.canvas.cropped(of)
    guided = _guide_for(expressions, entry, of, guide)

    def prior(argument: Linear) -> Addends:
        return list(factory.made(entry, of.space, of=argument, label=f"{entry.type}{entry.key[-1]}", **guided))

    shift = factory.resolved(setting(entry, "shift"), (*entry.key, "shift"), of.space)
    addends = translated(prior, of, shift, setting(entry, "scale"), factory.dtype)
    if not setting(entry, "perturb"):
        return addends, []
    extra = factory.made(setting(entry, "perturb"), of.space)
    return addends, [(Parabola(extra.quadratic, extra.linear), of)]


def _addends(expressions: ExpressionBuilder, entry: Spec, of: Linear, guide: Guide) -> Addends:
    """A potential that is not local sees the view alone; a local one also holds the canvas's margin."""
    factory = expressions.factory
    cropped = expressions.canvas.cropped(of)
    if guided := _guide_for(expressions, entry, of, guide):
        return [(factory.made(entry, of.space, **guided), of)]
    function = factory.made(entry, cropped.space)
    if cropped is of or function.reach is None:
        return [(function, cropped)]
    return [(factory.made(entry, of.space), of)]


def _convex_terms(
    expressions: ExpressionBuilder, entry: Spec, of: Linear, guide: Guide, around: Around
) -> tuple[list[Term], list[FreeWeight]]:
    label, weight, factory = label_of(entry), setting(entry, "weight"), expressions.factory
    if setting(entry, "fit"):
        covered_bands(expressions, entry, of.space)
        return [], []  # it has no terms until its parameters are fitted
    free_weights: list[FreeWeight] = []
    perturbation: Addends = []
    if setting(entry, "subbands"):
        banded, free_weights = _banded(expressions, entry, of.space)
        addends = [(banded, of)]
    else:
        if "of" in signature_of(entry.factory):
            addends, perturbation = _derivative_addends(expressions, entry, of, guide)
        else:
            addends = [(factory.transformed(f, entry, t.space), t) for f, t in _addends(expressions, entry, of, guide)]
        addends = [(_details_only(expressions, entry, f, t.space), t) for f, t in addends + perturbation]
    terms = []
    for index, (function, linear) in enumerate(addends):
        if not isinstance(weight, float | str):
            function = _mapped(expressions, entry, function, linear.space)
        if isinstance(level := setting(entry, "at_noise"), float) and not function.is_set:
            function = _following_the_noise(expressions, entry, function, linear, level, around())
        function = factory.limited(function, entry, linear.space)
        if expressions.canvas.holds(linear.space) and linear.outer.links and function.pixelwise and not function.is_set:
            linear = linear.then(expressions.canvas.slack(linear.space))
        name = label if len(addends) == 1 else f"{label[:-1]}, part {index + 1})"
        envelope = setting(entry, "envelope") if index < len(addends) - len(perturbation) else None
        terms.append(Term(name, function, linear, weight if isinstance(weight, float) else 1.0, envelope, label))
    if weight == "auto":
        free_weights.append(FreeWeight(label))
    return terms, free_weights
