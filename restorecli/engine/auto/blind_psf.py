"""`psf: auto`: the blur that the picture's own edges show."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from restorecli.engine.auto.base import Estimator
from restorecli.engine.draft import Draft, Estimate
from restorecli.recipe import Recipe
from restorecli.recipe.source import dotted
from restorecli.recipe.specs import Spec

NEGLIGIBLE_NOISE = 1e-3  # of the picture's deviation
FILLING = 0.1  # the weight, over that noise, of a prior that only fills gaps


def _open(recipe: Recipe) -> Iterator[tuple[str, Spec]]:
    return ((str(recipe.observation_with(spec)), spec) for spec in recipe.measured_psfs("edges"))


class BlindPsfEstimator(Estimator):
    def open_keys(self, recipe: Recipe) -> list[str]:
        return [dotted(spec.key) for _, spec in _open(recipe)]

    def estimate(self, draft: Draft) -> Estimate:
        return self.estimate_together([draft])

    def estimate_together(self, drafts: Sequence[Draft]) -> Estimate:
        from restorecli.engine.auto.observed_light import observed_plane
        from restorecli.estimate.psf.blind.verdict import NOTES, find_blur

        recipe, choices, findings, warnings = drafts[0].recipe, dict[str, Any](), {}, []
        for name, spec in _open(recipe):
            found = find_blur([observed_plane(draft, name) for draft in drafts], spec.get("size"))
            choices[dotted(spec.key)] = found.kernel
            findings[name] = {"blur": found.kind, "length": found.length}
            findings[name] |= {} if found.gain is None else {"expected_gain": round(found.gain, 1)}
            if found.is_doubtful:
                findings[name]["doubtful"] = True
                warnings.append("the blur that was found is only weakly supported; if the result is poor, pass --psf")
            if found.reason:
                findings[name]["note"] = note = f"no blur was undone, since {NOTES[found.reason]}"
                warnings.append(
                    f"{note}; to deblur it all the same, pass --psf, such as '{{type: disk, radius: auto}}'"
                )
                choices |= _leaving_it_alone(drafts[0], name)
        return Estimate(choices, {"psf": findings}, warnings=tuple(warnings))

    def stand_in(self, draft: Draft) -> Estimate:
        return Estimate()  # the component draws its own


def _leaving_it_alone(draft: Draft, name: str) -> dict[str, Any]:
    """With no blur to undo, the picture is not smoothed either, unless the recipe says how."""
    recipe, seen = draft.recipe, draft.recipe.observations[name]
    if recipe.potentials is not None or seen.corrections.psf_error != "auto":
        return {}
    choices: dict[str, Any] = {seen.key_of("psf_error"): 0.0}
    is_raw = draft.original.declared_by(name).sensor is not None  # its development needs the true noise
    if seen.noise.product.fitted_as == "auto" and not is_raw and len(recipe.observations) == len(recipe.variables) == 1:
        sigma = float(f"{NEGLIGIBLE_NOISE * (np.nanstd(draft.on_view.observations[name].data[..., ::3]) or 1.0):.2g}")
        choices[dotted(seen.noise.key)] = {"type": "gaussian", "sigma": sigma}
        choices["potentials"] = [{"type": "tv", "weight": FILLING / sigma}]
        choices |= {seen.key_of("transfer"): "linear"} if seen.corrections.transfer == "auto" else {}
    return choices
