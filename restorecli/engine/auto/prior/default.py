"""`potentials`, for a recipe that names none."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np

from restorecli.components.registry import flagged_parameter
from restorecli.engine.auto.base import Estimator
from restorecli.engine.auto.blur.spots import SpotEstimator
from restorecli.engine.auto.prior.stacks import camera_floor, lucy_floor, stack_potentials, takes_stack_prior
from restorecli.engine.draft import Draft, Estimate
from restorecli.estimate.noise.black import black_levels
from restorecli.estimate.noise.fit import fit_law
from restorecli.estimate.weights.start import noise_level
from restorecli.problem import Observation
from restorecli.recipe import Recipe

DARK = 0.15  # a picture is mostly dark if its median lies this low in its range

Entry = dict[str, Any]


class PriorEstimator(Estimator):
    needs = (SpotEstimator,)
    reads_every_window = False

    def open_keys(self, recipe: Recipe) -> list[str]:
        return ["potentials"] if recipe.potentials is None else []

    def estimate(self, draft: Draft) -> Estimate:
        def correlation(name: str) -> Sequence[float]:
            """From the fit of the noise, unless the recipe states all of that."""
            found = draft.findings.get("noise", {}).get(name)
            return found["correlation"] if found else fit_law(draft.on_view.observations[name].data).correlation

        return Estimate({"potentials": _entries(draft, correlation)})

    def stand_in(self, draft: Draft) -> Estimate:
        return Estimate({"potentials": _entries(draft, lambda name: ())})


def costliest_potentials(recipe: Recipe, ndim: int) -> list[Entry]:
    """The default that asks most of tiles and memory, which are settled before any pixel is seen."""
    fast = recipe.quality == "fast"
    is_blurred = any(flagged_parameter(spec.factory, "psf") for spec in recipe.all_operators)
    kinds: list[Entry] = [{"type": "learned", "refine": not fast}]
    if recipe.settings.count:
        kinds = [{"type": "floor"}]
    elif ndim == 3 and fast and is_blurred:
        kinds = [{"type": "guided_tv", "sigma": 1.0, "weight": 1.0}, {"type": "floor"}]
    elif ndim == 1:
        kinds = [{"type": "hessian" if fast else "nonlocal"}]
    return [kind | {"of": observation.of} for observation in recipe.observations.values() for kind in kinds]


def _entries(draft: Draft, correlation: Callable[[str], Sequence[float]]) -> list[Entry]:
    """The default potentials, on the picture, or on each picture that is observed."""
    recipe, entries = draft.recipe, []
    for target in (
        ["image"] if recipe.image else dict.fromkeys(observation.of for observation in recipe.observations.values())
    ):
        names = [name for name, observation in recipe.observations.items() if target in ("image", observation.of)]
        viewers = [draft.on_view.observations[name] for name in names]
        if recipe.settings.count:
            own = [lucy_floor(observation) for observation in viewers[:1]]
        elif not viewers:
            own = [{"type": "tv"}]
        elif takes_stack_prior(viewers[0], recipe.quality):
            own = stack_potentials(viewers[0], calibrated=draft.scene.spacing is not None)
        else:
            own = _default_potentials(viewers, recipe.quality, partial(correlation, names[0]))
        entries += [entry if target == "image" else entry | {"of": target} for entry in own]
    return entries


def _default_potentials(
    observations: Sequence[Observation], quality: Literal["fast", "best"], correlation: Callable[[], Sequence[float]]
) -> list[Entry]:
    first, dark_field = observations[0], _dark_field(observations)
    # Signals have too few patches to learn from, and blurred stacks on a dark field gain more from sparsity.
    local = first.long_axes < 2 or (_is_stack(first) and dark_field)
    bounds = dark_field or (camera_floor(first) if _is_stack(first) else [])
    return [_local_prior(first) if local else _adaptive_prior(first, quality, correlation), *bounds]


def _adaptive_prior(
    observation: Observation, quality: Literal["fast", "best"], correlation: Callable[[], Sequence[float]]
) -> Entry:
    """The noise's colour reaches the patches unchanged only where there is no blur and no resampling to undo."""
    direct = all(operator.shift_invariant for operator in observation.linear.outer.links) and observation.psf is None
    entry: Entry = {"type": "learned"} if quality == "best" else {"type": "learned", "refine": False}
    is_open = direct and not (observation.noise.exact or observation.noise.states_a_profile)
    if is_open and (mean := sum(correlation()) / observation.long_axes):
        entry["correlation"] = round(mean, 2)
    return entry


def _local_prior(observation: Observation) -> Entry:
    """Total variation suits steps, but it leaves spikes on scattered samples and terraces on smooth specimens."""
    scattered = np.isfinite(observation.data).mean() < 0.5
    return {"type": "hessian" if scattered or _is_stack(observation) else "tv"}


def _is_stack(observation: Observation) -> bool:
    return observation.long_axes == 3


def _dark_field(observations: Sequence[Observation]) -> list[Entry]:
    """For bright objects blurred over a dark field, where knowing that light is never negative stops the ringing."""
    observation = observations[0]
    if len(observations) > 1 or observation.psf is None or observation.psf.min() < 0:
        return []
    if not len(values := observation.data[np.isfinite(observation.data)]):
        return []
    level, black = noise_level(observation), float(black_levels(observation).min())
    least, median, peak = np.quantile(values[:: len(values) // 2**18 + 1], [0.02, 0.5, 0.999]).tolist()
    if least < black - 3 * level or not median - black < DARK * (peak - black):
        return []
    return [{"type": "box", "min": black}]
