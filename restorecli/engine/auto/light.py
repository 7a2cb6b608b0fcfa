"""`transfer: auto` and `psf_error: auto`."""

import numpy as np

from restorecli.engine.auto.base import Estimator
from restorecli.engine.draft import Draft, Estimate
from restorecli.parameters import Array
from restorecli.recipe import Recipe

HIGHLIGHTS = 0.25  # the greatest share of a picture that lamps are taken to clip
SOLID = 0.25  # of their pixels start a clipped square of 2 × 2
USUAL_PSF_ERROR = 0.1  # from `python -m benchmarks.night`
ESTIMATED_PSF_ERROR = 0.02  # for shake in any other picture, from `python -m benchmarks.blind --errors`
DEFOCUS_AREA, FILLED = 20, 0.6  # pixels that share its light, and their share of a disk as wide


class TransferEstimator(Estimator):
    """Follows the file. An untagged one is linear, and so is a simulation."""

    reads_every_window = False

    def open_keys(self, recipe: Recipe) -> list[str]:
        return [seen.key_of("transfer") for seen in recipe.observations.values() if seen.corrections.transfer == "auto"]

    def estimate(self, draft: Draft) -> Estimate:
        choices = {}
        for name, seen in draft.recipe.observations.items():
            if seen.corrections.transfer == "auto":
                declared = None if seen.uses_sensor else draft.original.declared_by(name).transfer
                choices[seen.key_of("transfer")] = (
                    declared if declared and not seen.noise.values.get("constrained") else "linear"
                )
        return Estimate(choices)


class PsfErrorEstimator(Estimator):
    """A photograph's PSF is never exact, and errors ring most in linear light and round lamps."""

    optional = True

    def open_keys(self, recipe: Recipe) -> list[str]:
        if recipe.potentials is not None:
            return []
        return [
            seen.key_of("psf_error") for seen in recipe.observations.values() if seen.corrections.psf_error == "auto"
        ]

    def estimate(self, draft: Draft) -> Estimate:
        keys = {seen.key_of("psf_error"): name for name, seen in draft.recipe.observations.items()}
        errors = {key: _likely_error(draft, keys[key]) for key in self.open_keys(draft.recipe)}
        return Estimate({key: error for key, error in errors.items() if error})


def _likely_error(draft: Draft, name: str) -> float:
    if _is_photograph(draft, name):
        return USUAL_PSF_ERROR
    seen, found = draft.on_view.observations[name], draft.findings.get("psf", {}).get(name, {})
    if "blur" not in found or seen.noise.exact or seen.noise.whole_picture_setting or _is_defocus(seen.psf):
        return 0.0
    return USUAL_PSF_ERROR if found.get("doubtful") else ESTIMATED_PSF_ERROR


def _is_photograph(draft: Draft, name: str) -> bool:
    seen = draft.on_view.observations[name]
    if seen.psf is None or seen.data.ndim != 3 or seen.noise.exact or seen.noise.whole_picture_setting:
        return False
    is_8_bit_colour = len(seen.data) == 3 and draft.original.limits.get(name) == (0, 255)
    is_ordinary = bool(is_8_bit_colour or seen.noise.recording) and not _is_defocus(seen.psf)
    return is_ordinary or _has_lamps(seen.data >= seen.noise.ceiling)


def _is_defocus(psf: Array | None) -> bool:
    """Whether it is wide and filled. So little detail passes it that any allowance for an error drowns that."""
    if psf is None:
        return False
    light = np.abs(psf).mean(0).ravel()
    widest = np.linalg.eigvalsh(np.cov(np.indices(psf.shape[1:]).reshape(2, -1), aweights=light, bias=True))[-1]
    return bool(light.sum() ** 2 / np.sum(light**2) > max(DEFOCUS_AREA, FILLED * 4 * np.pi * widest))


def _has_lamps(clipped: Array) -> bool:
    """White paper clips too, but over much of the picture, or in specks where its noise takes it."""
    if not 0 < clipped.mean() < HIGHLIGHTS:
        return False
    squares = clipped[:, 1:, 1:] & clipped[:, :-1, 1:] & clipped[:, 1:, :-1] & clipped[:, :-1, :-1]
    return bool(squares.sum() > SOLID * clipped.sum())
