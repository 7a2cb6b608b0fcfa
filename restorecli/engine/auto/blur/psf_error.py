"""`psf_error: auto`."""

import numpy as np

from restorecli.engine.auto.base import Estimator
from restorecli.engine.auto.encoding.transfer import TransferEstimator
from restorecli.engine.draft import Draft, Estimate
from restorecli.estimate.psf.blind.kernels import covariance, spread
from restorecli.parameters import Array
from restorecli.recipe import Recipe

HIGHLIGHTS = 0.25  # the greatest share of a picture that lamps are taken to clip
SOLID = 0.25  # of their pixels start a clipped square of 2 × 2
USUAL_PSF_ERROR = 0.1  # from `python -m benchmarks.night`
SLIGHT_PSF_ERROR = 0.02  # from `python -m benchmarks.blind --errors`
DEFOCUS_AREA, FILLED = 20, 0.6  # pixels that share its light, and their share of a disk as wide


class PsfErrorEstimator(Estimator):
    """A photograph's PSF is never exact, and errors ring most in linear light and round lamps."""

    needs = (TransferEstimator,)
    optional = True

    def open_keys(self, recipe: Recipe) -> list[str]:
        if recipe.potentials is not None:
            return []
        return [
            observation.key_of("psf_error")
            for observation in recipe.observations.values()
            if observation.corrections.psf_error == "auto"
        ]

    def estimate(self, draft: Draft) -> Estimate:
        keys = {observation.key_of("psf_error"): name for name, observation in draft.recipe.observations.items()}
        errors = {key: _likely_error(draft, keys[key]) for key in self.open_keys(draft.recipe)}
        return Estimate({key: error for key, error in errors.items() if error})


def _likely_error(draft: Draft, name: str) -> float:
    observation, found = draft.on_view.observations[name], draft.findings.get("psf", {}).get(name, {})
    if (
        observation.psf is None
        or observation.data.ndim != 3
        or observation.noise.exact
        or observation.noise.whole_picture_setting
    ):
        return 0.0
    clipped = _solid_share(observation.data >= observation.noise.ceiling)
    if 0 < clipped < HIGHLIGHTS:  # lamps; white paper clips too, but over much of the picture
        return USUAL_PSF_ERROR
    is_colour = len(observation.data) == 3 and not draft.scene.declared_by(name).separate_channels
    is_photograph = observation.noise.recording or (is_colour and ("blur" in found or clipped))
    if not (is_photograph or "blur" in found):
        return 0.0
    if _is_defocus(observation.psf):
        return SLIGHT_PSF_ERROR if clipped else 0.0
    return USUAL_PSF_ERROR if is_photograph or found.get("doubtful") else SLIGHT_PSF_ERROR


def _is_defocus(psf: Array) -> bool:
    """Whether it is wide and filled. So little detail passes it that any allowance for an error drowns that."""
    light = np.abs(psf).mean(0)
    widest = np.linalg.eigvalsh(covariance(light))[-1]
    return bool(spread(light) > max(DEFOCUS_AREA, FILLED * 4 * np.pi * widest))


def _solid_share(clipped: Array) -> float:
    """The share of the pixels that are clipped; none if they are only specks, where noise reaches the limit."""
    squares = clipped[:, 1:, 1:] & clipped[:, :-1, 1:] & clipped[:, 1:, :-1] & clipped[:, :-1, :-1]
    return float(clipped.mean()) if squares.sum() > SOLID * clipped.sum() else 0.0
