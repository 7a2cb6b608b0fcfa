"""Noise models: each gives its term of the objective and can draw a sample.

Parameters hold one number, or one a channel; any that is `auto` is filled in before a term is built.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np

from restorecli.errors import ParameterError
from restorecli.kernels.sums import total
from restorecli.operators.base import Space
from restorecli.operators.selection import Mask
from restorecli.parameters import Array, NonNegative, Positive
from restorecli.potentials.base import Potential, Step
from restorecli.potentials.composed import Selected
from restorecli.potentials.fidelity import AbsoluteError, ErrorBall, KullbackLeibler, Saturated, SquaredError
from restorecli.potentials.sets import equal
from restorecli.problem.profile import NoiseProfile
from restorecli.problem.tone import ToneCurve
from restorecli.sensor.development import Sensor

Auto: TypeAlias = Literal["auto"]
Level: TypeAlias = Positive | tuple[Positive, ...] | Auto
Offset: TypeAlias = float | tuple[float, ...]

LAW_KNOTS = 32
LEAST_COUNT = 0.05  # of photons; the dimmest light at which a variance is taken


def by_channel(value: float | tuple[float, ...] | str, data: Array, name: str) -> Step:
    """A parameter shaped to broadcast over `data`, of shape (channels, *spatial)."""
    if isinstance(value, str):
        raise ParameterError(f"`{name}` is auto, but there is nothing to estimate it from; give a number")
    values = np.atleast_1d(value)
    if values.size not in (1, len(data)):
        raise ParameterError(
            f"`{name}` has {values.size} values for {len(data)} channel(s); give one, or one a channel"
        )
    if np.all(values == values[0]):
        return float(values[0])
    return values.astype(data.dtype).reshape(-1, *[1] * (data.ndim - 1))


@dataclass(frozen=True, eq=False)
class Recording:
    """How a file holds the light that an observation saw."""

    tone: ToneCurve
    values: Array  # as recorded, with NaN where missing
    noise: "Noise"  # in the file's units
    psf_error: float = 0.0  # the relative error of each sample of the PSF
    coarse_colour: bool = False  # only its brightness is known at full resolution
    sensor: Sensor | None = None  # of a raw file, in which only the samples under each filter were measured


@dataclass(frozen=True, kw_only=True)
class Noise(ABC):
    """Pixels at `saturation` or above say only "at least this bright". With `impulses`, outliers count as missing."""

    fitted_as: ClassVar[str] = "gaussian"  # the law whose fit gives the parameters of the same names
    chooses_its_kind: ClassVar[bool] = False  # it stands for whichever model explains the picture
    yields_to_profile: ClassVar[bool] = False  # with no numbers, it gives way where the noise proves not to be white
    states_a_profile: ClassVar[bool] = False  # its parameters spell out a `NoiseProfile`
    robust: ClassVar[bool] = False  # the term discounts outliers
    exact: ClassVar[bool] = False  # the term is the constraint u = z
    formula: ClassVar[str] = "misfit({u}, {z})"  # for `restore explain`; it may name parameters too

    saturation: float | Auto | None = None
    impulses: bool = False

    @property
    def ceiling(self) -> Step:
        """After `rescaled`, it has a value for each channel."""
        return np.inf if self.saturation is None or isinstance(self.saturation, str) else self.saturation

    @property
    def clips(self) -> bool:
        return bool(np.any(self.ceiling < np.inf))

    def rescaled(self, factors: Array, blacks: Array) -> "Noise":
        """The model for (z − black) × factor, with both shaped as (channels, 1, ...)."""
        changes: dict[str, Any] = {"saturation": (self.ceiling - blacks) * factors} if self.clips else {}
        for name in {"sigma", "gain", "scale", "offset"} & vars(self).keys():
            value = by_channel(getattr(self, name), factors, name) - (blacks if name == "offset" else 0)
            changes[name] = tuple((value * factors).ravel().tolist())
        return replace(self, **changes)

    @abstractmethod
    def fidelity(self, data: Array) -> Potential:
        """The term where every pixel is observed."""

    @abstractmethod
    def sample(self, clean: Array, rng: np.random.Generator) -> Array:
        """A noisy picture."""

    @abstractmethod
    def variance(self, mean: Array) -> Step:
        """At each pixel of a picture with this mean."""

    @property
    def photon_gain(self) -> float | tuple[float, ...] | str | None:
        """The step that one photon makes, where the noise grows with the signal as that of counts does."""
        return None

    @property
    def photon_counts(self) -> Array | None:
        """The count expected at each pixel, where the model was made for one picture."""
        return None

    @property
    def recording(self) -> "Recording | None":
        """Where the data are light that was recorded in other units, under an inexact PSF."""
        return None

    def profile(self, data: Array) -> NoiseProfile | None:
        """The model over the range of `data`. None if a profile cannot state it."""
        if self.exact or self.robust:
            return None
        axes, channels = tuple(range(1, data.ndim)), (len(data), *[1] * (data.ndim - 2))
        low, high = (np.reshape(end(data, axes), (*channels, 1)) for end in (np.fmin.reduce, np.fmax.reduce))
        knots = np.nan_to_num(low + (high - low) * np.linspace(0, 1, LAW_KNOTS) ** 2)
        least = LEAST_COUNT * by_channel(self.photon_gain or 0.0, knots, "gain") ** 2
        level = np.sqrt(np.maximum(np.broadcast_to(self.variance(knots), knots.shape), least))
        return NoiseProfile(knots.reshape(len(data), -1), level.reshape(len(data), -1))

    @property
    def whole_picture_setting(self) -> str | None:
        """The name of a setting that involves all pixels at once, and so rules out tiles."""
        return None

    def written_out(self) -> str:
        """The `formula` that applies under these parameters."""
        return self.formula

    def for_simulation(self, clean: Array, observed: Array | None) -> "Noise":
        """The model with the numbers that follow from the clean picture, of which `observed` marks what is seen."""
        return self

    def negatives(self, data: Array) -> int:
        """The number of pixels that the model cannot produce, and reads as no light."""
        return 0

    def potential(self, data: Array) -> Potential:
        """The term for `data`, in which NaN marks what is missing."""
        known = np.isfinite(data)
        complete = bool(known.all())
        if self.clips:
            data = np.minimum(data, self.ceiling)
        # The stand-in never enters the term; the mean keeps statistics of the data typical.
        filled = data if complete else np.where(known, data, total(data[known]) / max(int(known.sum()), 1))
        fidelity = self.fidelity(np.ascontiguousarray(filled))
        if self.clips and np.any(full := data >= self.ceiling):
            fidelity = Saturated(fidelity, np.where(full, data, np.inf))
        return fidelity if complete else Selected(fidelity, Mask(Space(data.shape, data.ndim - 1), known))


@dataclass(frozen=True)
class Gaussian(Noise):
    """Σ (u − z)² / 2`sigma`². With `constrained: true`: ‖u − z‖² ≤ N `sigma`².

    N counts saturated pixels too, and at those only a u below the `saturation` is an error.

    To simulate, `bsnr` (dB) may replace `sigma`.
    """

    formula = "‖{u} − {z}‖² / (2 × {sigma}²)"

    sigma: Level = "auto"
    constrained: bool = False
    bsnr: float | None = None

    @property
    def whole_picture_setting(self) -> str | None:
        return "constrained noise" if self.constrained else None if self.bsnr is None else "bsnr"

    def written_out(self) -> str:
        return "ι[‖{u} − {z}‖² ≤ N × {sigma}²]" if self.constrained else self.formula

    def for_simulation(self, clean: Array, observed: Array | None) -> Noise:
        if self.bsnr is None:
            return self
        power = np.mean(clean**2, where=True if observed is None else np.broadcast_to(observed, clean.shape))
        return replace(self, sigma=float(np.sqrt(power / 10 ** (self.bsnr / 10))))

    def variance(self, mean: Array) -> Step:
        return by_channel(self.sigma, mean, "sigma") ** 2

    def fidelity(self, data: Array) -> Potential:
        return SquaredError(data, 1 / self.variance(data))

    def potential(self, data: Array) -> Potential:
        if not self.constrained:
            return super().potential(data)
        known = np.isfinite(data)
        radius = float(np.sqrt(total(known * self.variance(data))))
        return ErrorBall(np.where(known, np.minimum(data, self.ceiling), 0), known, radius, self.ceiling)

    def sample(self, clean: Array, rng: np.random.Generator) -> Array:
        return clean + by_channel(self.sigma, clean, "sigma") * rng.standard_normal(clean.shape)


@dataclass(frozen=True)
class Poisson(Noise):
    """Σ (u − z log u) / `gain`, with u ≥ 0; z is `gain` × a count. Both are measured from `offset`."""

    fitted_as = "poisson"
    formula = "Σ (u − {z} log u) / {gain},  u = {u}"

    gain: Level = "auto"
    offset: Offset = 0.0

    @property
    def photon_gain(self) -> float | tuple[float, ...] | str:
        return self.gain

    def _shift(self, data: Array) -> Step:
        return -by_channel(self.offset, data, "offset")

    def variance(self, mean: Array) -> Step:
        return by_channel(self.gain, mean, "gain") * np.maximum(mean + self._shift(mean), 0)

    def negatives(self, data: Array) -> int:
        return int(np.count_nonzero(data + self._shift(data) < 0))

    def fidelity(self, data: Array) -> Potential:
        shift = self._shift(data)
        return KullbackLeibler(np.maximum(data + shift, 0), by_channel(self.gain, data, "gain"), shift)

    def sample(self, clean: Array, rng: np.random.Generator) -> Array:
        gain, offset = by_channel(self.gain, clean, "gain"), by_channel(self.offset, clean, "offset")
        return offset + gain * rng.poisson(np.maximum(clean - offset, 0) / gain)


@dataclass(frozen=True)
class PoissonGaussian(Poisson):
    """A camera: z is `offset` + `gain` × a count + read noise of `sigma`.

    The term is Poisson's, shifted to have this model's variance, `gain` (u − `offset`) + `sigma`². If no number is
    given, and a camera has since processed or compressed the picture, an adaptive prior gets `camera` noise instead.
    """

    fitted_as = "poisson_gaussian"
    yields_to_profile = True
    formula = "Σ (u + b − ({z} + b) log(u + b)) / {gain},  u = {u},  b = {sigma}²/{gain} − {offset}"

    sigma: NonNegative | tuple[NonNegative, ...] | Auto = "auto"
    offset: Offset | Auto = "auto"  # type: ignore[assignment]

    def _shift(self, data: Array) -> Step:
        return by_channel(self.sigma, data, "sigma") ** 2 / by_channel(self.gain, data, "gain") + super()._shift(data)

    def negatives(self, data: Array) -> int:
        return 0  # read noise explains them

    def for_simulation(self, clean: Array, observed: Array | None) -> Noise:
        return replace(self, offset=0.0) if self.offset == "auto" else self

    def sample(self, clean: Array, rng: np.random.Generator) -> Array:
        return super().sample(clean, rng) + by_channel(self.sigma, clean, "sigma") * rng.standard_normal(clean.shape)


@dataclass(frozen=True)
class Laplace(Noise):
    """Σ |u − z| / `scale`, for impulse noise."""

    fitted_as = "laplace"
    robust = True
    formula = "‖{u} − {z}‖₁ / {scale}"

    scale: Level = "auto"

    def variance(self, mean: Array) -> Step:
        return 2 * by_channel(self.scale, mean, "scale") ** 2

    def fidelity(self, data: Array) -> Potential:
        return AbsoluteError(data, by_channel(self.scale, data, "scale"))

    def sample(self, clean: Array, rng: np.random.Generator) -> Array:
        return clean + by_channel(self.scale, clean, "scale") * rng.laplace(size=clean.shape)


@dataclass(frozen=True)
class Exact(Noise):
    """u = z."""

    exact = True
    formula = "ι[{u} = {z}]"

    def variance(self, mean: Array) -> Step:
        return 0.0

    def fidelity(self, data: Array) -> Potential:
        return equal(data)

    def sample(self, clean: Array, rng: np.random.Generator) -> Array:
        return clean


@dataclass(frozen=True)
class Unknown(Gaussian):
    """Chosen and fitted for each picture and channel, and reported. Give a camera's `offset` if it is known."""

    chooses_its_kind = yields_to_profile = True

    sigma: Level = field(default="auto", init=False)
    constrained: bool = field(default=False, init=False)
    bsnr: float | None = field(default=None, init=False)
    offset: Offset | Auto = "auto"

    def sample(self, clean: Array, rng: np.random.Generator) -> Array:
        return clean  # nothing is known of it, so a simulation adds none
