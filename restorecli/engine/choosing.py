"""Run the estimators in order, each once: on a scene, or on windows of a tiled picture."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from restorecli.build import Scene
from restorecli.engine.auto import ESTIMATORS
from restorecli.engine.auto.base import Estimator
from restorecli.engine.draft import Choices, Draft, Estimate, faults_of
from restorecli.recipe import Recipe


def has_estimates(recipe: Recipe) -> bool:
    """Whether any value must be found from the picture, so that tiles have to share it."""
    return any(estimator.open_keys(recipe) for estimator in ESTIMATORS if not estimator.optional)


def estimated(draft: Draft, estimators: Iterable[Estimator] = ESTIMATORS) -> Draft:
    for estimator in estimators:
        if estimator.open_keys(draft.recipe):
            draft = draft.taking(estimator.estimate(draft))
    return draft


def stood_in(draft: Draft) -> Draft:
    """The draft with cheap stand-ins for its estimates."""
    for estimator in ESTIMATORS:
        if estimator.open_keys(draft.recipe):
            draft = draft.taking(estimator.stand_in(draft))
    return draft


def repeated(draft: Draft, chosen: Choices) -> Draft:
    """The draft with the choices of an earlier run. Only what those lack is estimated."""
    is_tile = draft.original.window is not None
    for estimator in ESTIMATORS:
        keys = estimator.open_keys(draft.recipe)
        earlier = {key: chosen[key] for key in keys if key in chosen}
        is_complete = estimator.optional or len(earlier) == len(keys)
        if is_complete and (is_tile or not (keys and estimator.leaves_a_start)):
            draft = draft.taking(Estimate(earlier))
        else:
            found = estimator.estimate(draft)
            draft = draft.taking(replace(found, choices={**found.choices, **earlier}))
    return draft


def estimate_windows(recipe: Recipe, scenes: Sequence[Scene]) -> Estimate:
    """One set of choices for all the tiles of a large picture, from windows of it.

    Its findings and warnings are those that concern the whole picture.
    """
    drafts, findings, warnings = [Draft(recipe, scene) for scene in _telling(scenes)], dict[str, Any](), list[str]()
    with faults_of(recipe):
        for estimator in ESTIMATORS:
            if not estimator.open_keys(drafts[0].recipe):
                continue
            if shared := estimator.estimate_together([replace(draft) for draft in drafts]):
                drafts = [draft.taking(shared) for draft in drafts]
                findings, warnings = findings | dict(shared.findings), warnings + list(shared.warnings)
                continue
            readers = range(len(drafts)) if estimator.reads_every_window else [len(drafts) // 2]
            # Each works on a copy, and its start is dropped, so that one window's arrays are held at a time.
            found = {n: replace(estimator.estimate(replace(drafts[n])), start=None) for n in readers}
            choices = estimator.combine([estimate.choices for estimate in found.values()])
            drafts = [
                draft.taking(replace(found.get(n, Estimate()), choices=choices)) for n, draft in enumerate(drafts)
            ]
    return Estimate(drafts[0].chosen, findings, warnings=tuple(warnings))


def _telling(scenes: Sequence[Scene]) -> Sequence[Scene]:
    """The windows that hold varied data; failing any, those that hold some data."""
    usable = [scene for scene in scenes if all(np.isfinite(data).any() for data in scene.observed.values())]
    varied = [scene for scene in usable if all(np.nanmin(data) < np.nanmax(data) for data in scene.observed.values())]
    return varied or usable or scenes
