"""From an entry of `potentials` to terms."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from restorecli.operators.base import Band, Space
from restorecli.operators.selection import Blank, Mask
from restorecli.potentials.base import Potential
from restorecli.potentials.calculus import Weighted
from restorecli.potentials.composed import Banded, BandTerm, Selected, can_select
from restorecli.problem import FreeWeight, Linear, Term
from restorecli.recipe.linears import Algebra
from restorecli.recipe.model import setting
from restorecli.recipe.registry import signature_of
from restorecli.recipe.source import suggestion
from restorecli.recipe.values import Spec


def label_of(entry: Spec) -> str:
    return f"potentials.{entry.key[-1]} ({entry.type})"


def covered_bands(algebra: Algebra, entry: Spec, space: Space) -> list[Band]:
    if not space.bands:
        key = "fit" if setting(entry, "fit") else "subbands"
        raise algebra.recipe.source.error((*entry.key, key), "needs frame coefficients in `of`, such as W(x)")
    return [band for band in space.bands if setting(entry, "bands") == "all" or not band.coarse]


def _matches(pattern: str, band: Band) -> bool:
    return fnmatchcase(band.name, pattern) or (pattern == str(band.level) and not band.coarse)


def _banded(algebra: Algebra, entry: Spec, space: Space) -> tuple[Potential, list[FreeWeight]]:
    stated, workshop = setting(entry, "subbands"), algebra.workshop
    covered = covered_bands(algebra, entry, space)
    rules: Mapping[str, Mapping[str, Any]] = {} if stated == "auto" else stated
    for pattern in rules:
        if not any(_matches(pattern, band) for band in space.bands):
            advice = suggestion(pattern, [band.name for band in space.bands])
            raise algebra.recipe.source.error((*entry.key, "subbands", pattern), f"no such subband or level; {advice}")
    parts, knobs = [], []
    for band in (band for band in space.bands if band in covered or band.name in rules):
        values: dict[str, Any] = {"weight": "auto" if stated == "auto" else 1.0}
        # A band's own name outranks a pattern or a level.
        for pattern in sorted(rules, key=lambda pattern: pattern == band.name):
            values |= rules[pattern] if _matches(pattern, band) else {}
        if (weight := values.pop("weight")) == "auto":
            knobs.append(FreeWeight(label_of(entry), str(entry.type), band))
        own = Space(np.broadcast_to(0, space.shape)[band.index].shape, space.ndim)
        function = workshop.transformed(workshop.made(entry, own, values), entry, own)
        parts.append(BandTerm(band, function, 1.0 if weight == "auto" else weight))
    return Banded(tuple(parts)), knobs


def _details_only(algebra: Algebra, entry: Spec, function: Potential, space: Space) -> Potential:
    coarse = Blank(space, tuple(band.index for band in space.bands if band.coarse))
    if not coarse.slabs or setting(entry, "bands") == "all":
        return function
    if not can_select(function, coarse):
        raise algebra.recipe.source.error(
            entry.key, f"{entry.type} cannot leave the coarse band free; set `bands: all`"
        )
    return Selected(function, coarse)


def _mapped(algebra: Algebra, entry: Spec, function: Potential, space: Space) -> Potential:
    """Applies a weight map."""
    key, source = (*entry.key, "weight"), algebra.recipe.source
    weights = algebra.workshop.resolved(entry.values["weight"], key, space)
    if not (function.separable or (function.pixelwise and len(weights) == 1)):
        raise source.error(key, f"{entry.type} is not a sum over these pixels, so its weight must be one number")
    if weights.min() < 0 or not np.isfinite(weights).all():
        raise source.error(key, "the map has negative or infinite weights, which is not convex")
    if weights.all() or not function.separable:
        return Weighted(function, weights)
    return Selected(Weighted(function, np.where(weights > 0, weights, 1)), Mask(space, weights > 0))


def _addends(algebra: Algebra, entry: Spec, of: Linear) -> list[tuple[Potential, Linear]]:
    """A potential that is not local sees the frame alone; a local one also holds the canvas's margin."""
    workshop = algebra.workshop
    if "of" in signature_of(entry.factory):
        if entry.values.get("pieces") and any(size % 2 for size in algebra.canvas.frame):
            raise algebra.recipe.source.error((*entry.key, "pieces"), "needs a picture of even sizes; remove the key")
        of = algebra.canvas.framed(of) if algebra.wraps_at_frame(entry) else of
        return list(workshop.made(entry, of.space, of=of, label=f"{entry.type}{entry.key[-1]}"))
    framed = algebra.canvas.framed(of)
    if "observed" in signature_of(entry.factory):
        guide = algebra.guide()
        if guide is None or guide.shape != framed.space.shape or of.space.bands:
            raise algebra.recipe.source.error(entry.key, f"{entry.type} needs an observation, and a picture in `of`")
        return [(workshop.made(entry, of.space, observed=guide if framed is of else algebra.canvas.spread(guide)), of)]
    function = workshop.made(entry, framed.space)
    if framed is of or function.reach is None:
        return [(function, framed)]
    return [(workshop.made(entry, of.space), of)]


def terms_of(algebra: Algebra, entry: Spec) -> tuple[list[Term], list[FreeWeight]]:
    of = algebra.expression(setting(entry, "of"), (*entry.key, "of"))
    label, weight, workshop = label_of(entry), setting(entry, "weight"), algebra.workshop
    if setting(entry, "fit"):
        covered_bands(algebra, entry, of.space)
        return [], []  # it has no terms until its parameters are fitted
    if setting(entry, "subbands"):
        banded, knobs = _banded(algebra, entry, of.space)
        addends = [(banded, of)]
    else:
        addends, knobs = [], []
        for function, linear in _addends(algebra, entry, of):
            function = workshop.transformed(function, entry, linear.space)
            addends.append((_details_only(algebra, entry, function, linear.space), linear))
    terms = []
    for index, (function, linear) in enumerate(addends):
        if not isinstance(weight, float | str):
            function = _mapped(algebra, entry, function, linear.space)
        function = workshop.limited(function, entry, linear.space)
        if algebra.canvas.holds(linear.space) and linear.outer.links and function.pixelwise and not function.is_set:
            linear = linear.then(algebra.canvas.slack(linear.space))
        name = label if len(addends) == 1 else f"{label[:-1]}, part {index + 1})"
        terms.append(
            Term(
                name, function, linear, weight if isinstance(weight, float) else 1.0, setting(entry, "envelope"), label
            )
        )
    if weight == "auto" and entry.type != "nonlocal":
        knobs.append(FreeWeight(label, str(entry.type)))
    return terms, knobs
