"""A PSF file that is centred in its corner or between voxels, or was recorded with another pixel size."""

from typing import Any

import numpy as np

from restorecli.components.registry import flagged_parameter
from restorecli.engine.auto.base import Estimator
from restorecli.engine.draft import Draft, Estimate
from restorecli.operators.psf.resampling import peak_offsets
from restorecli.parameters import Array
from restorecli.recipe import FileRef, Recipe
from restorecli.recipe.specs import Inline, Spec

MORE_COMPACT = 4.0  # times less spread, when read from the corner
SAME_SIZE, GREATEST_ZOOM = 0.05, 10.0  # beyond that, a calibration is more likely wrong than meant
LEAST_NUDGE, GREATEST_NUDGE = 0.25, 1.5  # samples; a larger offset may be meant, and draws a warning


def _measured(recipe: Recipe) -> list[tuple[Spec, FileRef | Inline]]:
    """The blurs whose PSF is an array, not a model."""
    psfs = ((spec, spec.values.get(flagged_parameter(spec.factory, "psf") or "")) for spec in recipe.all_operators)
    return [(spec, psf) for spec, psf in psfs if isinstance(psf, FileRef | Inline)]


class PsfSlipEstimator(Estimator):
    optional = True
    reads_every_window = False

    def open_keys(self, recipe: Recipe) -> list[str]:
        keys = (spec.open_repair(slip) for spec, _ in _measured(recipe) for slip in ("origin", "zoom"))
        return [key for key in keys if key]

    def estimate(self, draft: Draft) -> Estimate:
        if draft.recipe.simulate:  # the picture was degraded with the PSF as it is
            return Estimate()
        choices, warnings, factory = dict[str, Any](), [], draft.on_view.expressions.factory
        for spec, psf in _measured(draft.recipe):
            kernel = factory.array(psf, spec.key, draft.on_view.expressions.picture_space(1))
            if (key := spec.open_repair("origin")) and _is_centred_in_the_corner(np.abs(kernel).sum(0)):
                choices[key] = "corner"
            own = draft.original.declared_by(psf.key).spacing if isinstance(psf, FileRef) else None
            if (key := spec.open_repair("zoom")) and own and factory.spacing and len(own) == len(factory.spacing):
                zoom = np.divide(own, factory.spacing)
                sizes = "the PSF's pixel size is {} µm and the picture's {} µm".format(
                    *map(_sizes, (own, factory.spacing))
                )
                if np.abs(np.log(zoom)).max() > np.log(GREATEST_ZOOM):
                    warnings.append(f"{sizes}, so one of the files may be miscalibrated; to resize the PSF, set {key}")
                elif np.abs(zoom - 1).max() > SAME_SIZE:
                    choices[key] = zoom.round(4).tolist()
                    warnings.append(f"{sizes}, so the PSF was resized; if a calibration is wrong, set {key} to 1")
        return Estimate(choices, warnings=tuple(warnings))


class NudgeEstimator(Estimator):
    """A bead seldom lies at the centre of a voxel. Left so, its PSF moves the result off the planes that show it."""

    needs = (PsfSlipEstimator,)
    optional = True
    reads_every_window = False

    def open_keys(self, recipe: Recipe) -> list[str]:
        blurs = [spec for spec in recipe.all_operators if flagged_parameter(spec.factory, "psf")]
        if recipe.potentials is not None or recipe.simulate or recipe.settings.count or len(blurs) != 1:
            return []
        return [key for spec, _ in _measured(recipe) if (key := spec.open_repair("nudge"))]

    def estimate(self, draft: Draft) -> Estimate:
        psf = next(
            (observation.psf for observation in draft.on_view.observations.values() if observation.psf is not None),
            None,
        )
        if psf is None or psf.ndim != 4 or min(psf.shape[1:]) < 5 or psf.min() < 0:
            return Estimate()
        offsets = peak_offsets(psf.mean(0))
        if not LEAST_NUDGE < np.abs(offsets).max() <= GREATEST_NUDGE:
            return Estimate()
        return Estimate({self.open_keys(draft.recipe)[0]: (0.0 - offsets).round(2).tolist()})


def _sizes(spacing: tuple[float, ...]) -> str:
    return " × ".join(f"{size:.3g}" for size in spacing)


def _is_centred_in_the_corner(light: Array) -> bool:
    """Whether its light is far closer together round index 0, with wrapping, than round its own centroid."""
    if not light.sum() > 0 or max(light.shape) < 5:
        return False

    def spread(weights: Array) -> float:
        places = np.indices(weights.shape).reshape(weights.ndim, -1)
        return float(np.trace(np.atleast_2d(np.cov(places, aweights=weights.ravel(), bias=True))))

    excess = np.maximum(light - np.median(light), 0) if light.max() > np.median(light) else light
    return MORE_COMPACT * spread(np.fft.fftshift(excess)) < spread(excess)
