"""`psf: auto`: the blur that the picture's own edges show."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from restorecli.engine.auto.base import Estimator
from restorecli.engine.auto.encoding.monochrome import MonochromeEstimator
from restorecli.engine.draft import Draft, Estimate
from restorecli.engine.transforms.light import stated_curve
from restorecli.recipe import Recipe
from restorecli.recipe.source import dotted
from restorecli.recipe.specs import Spec

if TYPE_CHECKING:
    from restorecli.estimate.psf.blind.verdict import FoundBlur

FILES_WORD = 0.3  # dB; what the file's own tone curve counts for beside the judge
NEGLIGIBLE_NOISE = 1e-3  # of the picture's deviation
FILLING = 0.1  # the weight, over that noise, of a prior that only fills gaps


def _open(recipe: Recipe) -> Iterator[tuple[str, Spec]]:
    return ((str(recipe.observation_with(spec)), spec) for spec in recipe.measured_psfs("edges"))


class BlindPsfEstimator(Estimator):
    needs = (MonochromeEstimator,)

    def open_keys(self, recipe: Recipe) -> list[str]:
        return [dotted(spec.key) for _, spec in _open(recipe)]

    def estimate(self, draft: Draft) -> Estimate:
        return self.estimate_together([draft])

    def estimate_together(self, drafts: Sequence[Draft]) -> Estimate:
        from restorecli.estimate.psf.blind.verdict import NOTES

        recipe, choices, findings, warnings = drafts[0].recipe, dict[str, Any](), {}, []
        for name, spec in _open(recipe):
            found, acts_on_values = _likeliest_blur(drafts, name, spec.get("size"))
            choices |= {recipe.observations[name].key_of("transfer"): "linear"} if acts_on_values else {}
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


def _likeliest_blur(drafts: Sequence[Draft], name: str, longest: int | None) -> tuple["FoundBlur", bool]:
    """The blur, and whether it acted on the file's values and not on the light that its tone curve implies.

    A file's curve is often not the one that followed the blur, and under the wrong one no kernel fits well.
    """
    from restorecli.engine.auto.blur.observed_light import planes_of, searchable_data
    from restorecli.estimate.psf.blind.verdict import CONVINCING, find_blur

    first, pictures = drafts[0], searchable_data(drafts, name)
    found = find_blur(planes_of(pictures, first, name, as_light=True), longest)
    is_open = first.recipe.observations[name].corrections.transfer == "auto"
    is_settled = found.reason in ("small", "flat", "sharp") or (
        not found.reason and (found.gain or np.inf) > CONVINCING
    )
    if is_settled or not (is_open and stated_curve(first.recipe, first.original, name)):
        return found, False
    other = find_blur(planes_of(pictures, first, name, as_light=False), longest)
    is_better = (other.gain or 0) > (found.gain or 0) + FILES_WORD
    return (other, True) if is_better else (found, False)


def _leaving_it_alone(draft: Draft, name: str) -> dict[str, Any]:
    """With no blur to undo, the picture is not smoothed either, unless the recipe says how."""
    recipe, observation = draft.recipe, draft.recipe.observations[name]
    if recipe.potentials is not None or observation.corrections.psf_error != "auto":
        return {}
    choices: dict[str, Any] = {observation.key_of("psf_error"): 0.0}
    is_raw = draft.original.declared_by(name).sensor is not None  # its development needs the true noise
    if (
        observation.noise.product.chooses_its_kind
        and not is_raw
        and len(recipe.observations) == len(recipe.variables) == 1
    ):
        sigma = float(f"{NEGLIGIBLE_NOISE * (np.nanstd(draft.on_view.observations[name].data[..., ::3]) or 1.0):.2g}")
        choices[dotted(observation.noise.key)] = {"type": "gaussian", "sigma": sigma}
        choices["potentials"] = [{"type": "tv", "weight": FILLING / sigma}]
        choices |= {observation.key_of("transfer"): "linear"} if observation.corrections.transfer == "auto" else {}
    return choices
