"""`psf: stars`: the PSF that the picture's own stars show."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from restorecli.engine.auto.base import Estimator
from restorecli.engine.auto.encoding.monochrome import MonochromeEstimator
from restorecli.engine.draft import Choices, Draft, Estimate
from restorecli.engine.transforms.light import stated_curve
from restorecli.errors import PictureError
from restorecli.estimate.psf.beads import MeasuredPSF
from restorecli.estimate.sky.header import allows_saturation, flagged_pixels
from restorecli.parameters import Array
from restorecli.recipe import Recipe
from restorecli.recipe.source import dotted
from restorecli.recipe.specs import Spec

FEW_STARS = 3
MOST_DEPARTURE = 0.12  # of its light from a smooth profile; a lone source with more is taken for a galaxy
CURE = "pass --psf with a file, or with a model such as '{type: moffat, fwhm: 3}'"


def _open(recipe: Recipe) -> Iterator[tuple[str, Spec]]:
    """Each such PSF, with the observation to measure it on."""
    for spec in recipe.measured_psfs("stars"):
        if name := recipe.observation_with(spec):
            yield name, spec


class StarPsfEstimator(Estimator):
    needs = (MonochromeEstimator,)

    def open_keys(self, recipe: Recipe) -> list[str]:
        return [dotted(spec.key) for _, spec in _open(recipe)]

    def estimate(self, draft: Draft) -> Estimate:
        choices, findings, warnings = {}, {}, []
        for name, spec in _open(draft.recipe):
            try:
                measured = _measured(draft, name, spec)
            except PictureError as error:
                if draft.original.window:  # another window may have stars
                    continue
                raise PictureError(f"no PSF can be measured from its stars: {error}. Or {CURE}") from None
            choices[dotted(spec.key)] = _as_written(measured.psf)
            findings[name] = {"stars": measured.used, "fwhm": measured.fwhm}
            if measured.used < FEW_STARS:
                warnings.append(f"the PSF rests on only {measured.used} source(s); if they are not stars, {CURE}")
        return Estimate(choices, {"psf": findings} if findings else {}, warnings=tuple(warnings))

    def stand_in(self, draft: Draft) -> Estimate:
        return Estimate()  # the component draws its own

    def combine(self, windows: Sequence[Choices]) -> Choices:
        keys = dict.fromkeys(key for choices in windows for key in choices)
        if not keys:
            raise PictureError(f"no PSF can be measured, since the parts that were searched show no star; {CURE}")
        return {key: _median([choices[key] for choices in windows if key in choices]) for key in keys}


def _measured(draft: Draft, name: str, spec: Spec) -> MeasuredPSF:
    from restorecli.estimate.psf.stars import average_stars, evened_mosaic

    scene, stated = draft.scene, draft.recipe.observations[name]
    observation, declared = draft.on_view.observations[name], scene.declared_by(name)
    picture, ceiling = observation.data, min(np.min(observation.noise.ceiling), scene.limits.get(name, (0, np.inf))[1])
    corrections = stated.corrections
    if declared.saturation and corrections.header != "none" and allows_saturation(picture, declared.saturation):
        ceiling = min(ceiling, declared.saturation)
    if (
        corrections.exclude == "auto"
        and (flagged := flagged_pixels(picture, declared.quality, declared.variance)) is not None
    ):
        picture = np.where(flagged, np.nan, picture)
    if declared.opacity is not None:
        picture = np.where(declared.opacity > 0, picture, np.nan)
    if tone := stated_curve(draft.recipe, scene, name):
        picture, ceiling = tone.light(picture), tone.light(np.array([ceiling]))[0]
    if stated.corrections.mosaic == "bayer" or (declared.mosaic and stated.corrections.mosaic == "auto"):
        picture, ceiling = evened_mosaic(np.where(picture < ceiling, picture, np.nan)), np.inf
    size = spec.get("size")
    size = (size, size) if isinstance(size, int) else size
    # A file of the PSF can hold grey or three colours. A channel that is too dim takes the PSF of them all.
    if len(picture) == 3:
        with suppress(PictureError):
            return _credible(average_stars(picture, size, float(ceiling)))
    grey = np.where((picture >= ceiling).any(0), ceiling, picture.mean(0))
    return _credible(average_stars(grey[None], size, float(ceiling)))


def _credible(measured: MeasuredPSF) -> MeasuredPSF:
    if measured.used < FEW_STARS and measured.departure > MOST_DEPARTURE:
        raise PictureError("its sharpest source is not shaped like a star; take a wider field")
    return measured


def _as_written(psf: Array) -> Array:
    """As a recipe holds it, with any channels last."""
    return np.ascontiguousarray(psf[0] if len(psf) == 1 else np.moveaxis(psf, 0, -1))


def _median(psfs: Sequence[Array]) -> Array:
    """Of PSFs of several sizes."""
    layers = [np.atleast_3d(psf) for psf in psfs]
    size = np.max([one.shape[:2] for one in layers], axis=0)
    padded = [np.pad(one, [*((pad, pad) for pad in (size - one.shape[:2]) // 2), (0, 0)]) for one in layers]
    median = np.median(np.broadcast_arrays(*padded), axis=0)
    return _as_written(np.moveaxis(median / median.sum((0, 1)), -1, 0))
