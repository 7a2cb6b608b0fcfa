"""Test a result against its observation. Each warning names the likely cause and the setting to try."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from restorecli.components.registry import flagged_parameter
from restorecli.engine.draft import Draft
from restorecli.estimate.noise.black import black_levels
from restorecli.estimate.noise.channel import NOISELESS
from restorecli.estimate.symptoms import block_means, gain_from_turning, ringing_share, rise_of_spectrum
from restorecli.kernels.sums import length
from restorecli.parameters import Array
from restorecli.problem import Observation
from restorecli.recipe.model import Observed
from restorecli.recipe.source import dotted

# `python -m benchmarks.checks` counts how often each fires on good results and on bad ones.
STRUCTURE = 2.0  # the residual's deviation in blocks, over that of the noise
BESIDE_CHANGE = 0.1  # no PSF is exact, so a residual this small beside what deblurring changed is no fault
LOST_LIGHT = 0.03
RINGING = 0.004  # a share of the samples
TURNING, RISE = 0.04, 2.5
MOST_CLIPPED = 0.005
UNCHANGED = 1e-3  # of the picture's deviation
FEWEST_SAMPLES = 400


@dataclass(frozen=True, eq=False)
class Fit:
    """One observation and what was made of it, in the units of the solve."""

    draft: Draft
    stated: Observed
    observation: Observation
    picture: Array
    residual: Array  # zero where nothing was observed

    @cached_property
    def deviations(self) -> Array:
        """Of the noise at each sample, as the fit predicts it."""
        data = self.observation.data
        variance = self.observation.noise.variance(np.nan_to_num(data - self.residual))
        return np.sqrt(np.broadcast_to(np.asarray(variance, data.dtype), data.shape))

    @cached_property
    def levels(self) -> list[float]:
        return [float(np.sqrt(np.mean(np.square(channel.ravel()[::7]), dtype=float))) for channel in self.deviations]

    @property
    def is_alike(self) -> bool:
        """Whether the picture can be compared with the observation pixel by pixel."""
        operators = self.draft.on_canvas.expressions.built(self.stated.operators)
        same_light = all(
            one.brightness_gain == 1 and (one.point_spread or one.kept_entries is not None) for one in operators
        )
        return same_light and self.picture.shape == self.observation.data.shape

    @property
    def blur_key(self) -> str:
        return next((dotted(spec.key) for spec in self.stated.operators if flagged_parameter(spec.factory, "psf")), "")


def result_warnings(fit: Fit) -> Iterator[str]:
    if fit.observation.noise.exact or fit.residual.size < FEWEST_SAMPLES or not all(fit.levels):
        return
    # A wrong PSF explains rings and structure too, so one warning will do.
    found = (_wrong_psf(fit) or _rings(fit) or _structure(fit), _lost_light(fit), _unchanged(fit))
    yield from filter(None, found)


def _structure(fit: Fit) -> str | None:
    if fit.observation.noise.robust or fit.stated.uses_sensor:  # which also holds what demosaicing has mended
        return None
    floors = np.reshape(fit.levels, (-1, *[1] * (fit.residual.ndim - 1))).astype(fit.residual.dtype) / 3
    blocks = block_means(fit.residual / np.maximum(fit.deviations, floors))
    ratio = float(np.sqrt(np.mean(np.square(blocks), dtype=float)))
    if ratio < STRUCTURE:
        return None
    if fit.blur_key and fit.is_alike:
        change = np.nan_to_num(fit.picture - fit.observation.data, copy=False)
        if length(fit.residual) < BESIDE_CHANGE * length(change):
            return None
    cause = "the PSF may be wrong, or the prior too strong" if fit.blur_key else "the prior is too strong"
    setting = "check the PSF, or lower" if fit.blur_key else "lower"
    return (
        f"the residual holds structure, {ratio:.1f} times as strong as the noise, so part of the picture is "
        f"lost or not explained: {cause}; {setting} potentials.0.weight"
    )


def _lost_light(fit: Fit) -> str | None:
    if fit.observation.noise.states_a_profile:  # clipping and a tone curve move the mean, and the result undoes that
        return None
    data, known = fit.observation.data, np.isfinite(fit.observation.data)
    count, level = int(known.sum()), float(np.mean(fit.levels))
    light = float(data.sum(dtype=float, where=known)) / count - float(black_levels(fit.observation).mean())
    lost, chance = float(fit.residual.sum(dtype=float)) / count, 5 * level / count**0.5
    # A picture around zero has no total to keep, and outliers are meant to be dropped.
    if abs(lost) < max(chance, LOST_LIGHT * light) or light < 5 * chance or fit.observation.noise.robust:
        return None
    share = lost / light
    return (
        f"the result has {abs(share):.0%} {'less' if share > 0 else 'more'} light than was observed; check the bounds "
        f"and weights of `potentials`, and the offset in {fit.stated.key_of('noise')}"
    )


def _rings(fit: Fit) -> str | None:
    observation = fit.observation
    if observation.psf is None or not fit.is_alike:
        return None
    ceilings = np.broadcast_to(np.ravel(observation.noise.ceiling), len(fit.picture))
    share = max(map(ringing_share, observation.data, fit.picture, fit.levels, ceilings))
    if share < RINGING:
        return None
    return (
        f"{share:.1%} of the result overshoots the background, which shows as rings: the PSF is probably too wide; "
        f"try a narrower one, or a higher level in {fit.stated.key_of('noise')}"
    )


def _wrong_psf(fit: Fit) -> str | None:
    observation = fit.observation
    if observation.psf is None or observation.psf.min() < 0 or fit.draft.recipe.simulate:
        return None
    recorded = observation.as_recorded
    level = float(np.sqrt(np.mean(recorded.noise.variance(np.nan_to_num(recorded.data[..., ::8])))))
    evidence = recorded.data.mean(0), observation.psf.mean(0), level
    is_linear = np.mean(observation.data >= observation.noise.ceiling) < MOST_CLIPPED  # clipping makes edges of its own
    # Above a floor nothing rings, and the spectrum of a frame of the sky is that of its brightest star alone.
    if is_linear and not fit.draft.recipe.above_the_sky and rise_of_spectrum(*evidence) > RISE:
        return "the picture holds finer detail than this PSF lets through, so the result rings; try a narrower PSF"
    if not any("turned" in spec.values for spec in fit.stated.operators) and gain_from_turning(*evidence) > TURNING:
        return f"the PSF fits the picture better turned by 180°; try --set {fit.blur_key}.turned=true"
    return None


def _unchanged(fit: Fit) -> str | None:
    draft, data = fit.draft, fit.observation.data
    if not draft.chosen or draft.original.window or not fit.is_alike:
        return None
    if not np.isfinite(data).all() or any(
        np.abs(new - old).mean() > UNCHANGED * old.std() > 0 for new, old in zip(fit.picture, data, strict=True)
    ):
        return None
    if any("note" in found for found in draft.findings.get("psf", {}).values()):
        return None  # the estimator has said why
    if fit.blur_key:
        return "the result is the same as the input: the PSF is too narrow to matter; check its size and units"
    if any(level > 2 * NOISELESS * old.std() > 0 for level, old in zip(fit.levels, data, strict=True)):
        return None  # the noise was found, and is that faint
    return f"the result is the same as the input: no noise was found; to smooth, set {fit.stated.key_of('noise')}.sigma"
