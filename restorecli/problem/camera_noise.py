"""The noise type that spells out a whole profile: correlated, coloured, uneven, clipped and compressed."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any, TypeAlias

import numpy as np
from annotated_types import Ge, Le

from restorecli.errors import ParameterError
from restorecli.file_facts import FileFacts
from restorecli.kernels.octaves import OCTAVES
from restorecli.parameters import Array, NonNegative, Positive
from restorecli.potentials.base import Potential, Step
from restorecli.potentials.fidelity import SquaredError
from restorecli.problem.jpeg_tables import EarlierJpeg
from restorecli.problem.noise import Auto, Noise
from restorecli.problem.profile import Clipping, NoiseProfile

LEAST_SHARE = 1e-3  # of the shadows' variance, which keeps the data term finite where the level is zero

Rows: TypeAlias = tuple[float | tuple[float, ...], ...]


@dataclass(frozen=True)
class Camera(Noise):
    """Any noise, with the deviation `level`: one number, one for each `brightness`, or such a list for each channel.

    One list follows the mean of the channels. `luma` and `chroma` give the strength in four octaves, finest first,
    relative to white noise, and `direction` its streaks: -1 along the rows, 1 along the columns. `place` holds factors
    on an even grid over the frame. Each pair in `clipped` is a limit, and how many deviations lay beyond it. With
    `jpeg`, a JPEG file's compression is undone too; `earlier_jpeg` states one that the file no longer declares. Only
    `learned` uses all this; other priors see white noise that is as strong.
    """

    states_a_profile = yields_to_profile = True
    formula = "Σ ({u} − {z})² / 2v,  v = the variance of the noise at each pixel's brightness and place"

    level: NonNegative | tuple[NonNegative | tuple[NonNegative, ...], ...] | Auto = "auto"
    brightness: Rows | None = None
    luma: tuple[NonNegative, ...] | None = None
    chroma: tuple[NonNegative, ...] | None = None
    direction: tuple[Annotated[float, Ge(-1), Le(1)], ...] | None = None
    place: tuple[tuple[Positive, ...], ...] | None = None
    clipped: tuple[tuple[float, ...], ...] | None = None
    jpeg: bool = True
    earlier_jpeg: EarlierJpeg | None = None
    file_facts: FileFacts = field(default_factory=FileFacts)

    def __post_init__(self) -> None:
        for name in ("luma", "chroma", "direction"):
            if (octaves := getattr(self, name)) is not None and len(octaves) != OCTAVES:
                raise ParameterError(f"`{name}` has {len(octaves)} values; give {OCTAVES}, one an octave")
        if any(len(pair) != 2 or not 0 < abs(pair[1]) <= 3 for pair in self.clipped or ()):
            raise ParameterError("`clipped` needs pairs of a limit and an excess within ±3, such as [[0, -0.7]]")
        if np.any(np.diff(_table(self.brightness or 0.0, "brightness")) <= 0):
            raise ParameterError("`brightness` must rise from each value to the next")
        if self.level != "auto":
            self._stated  # noqa: B018 - it checks the sizes

    @cached_property
    def _stated(self) -> NoiseProfile:
        if self.level == "auto":
            raise ParameterError("`level` is auto, but there is nothing to estimate it from; give a number")
        knots, level = _table(self.brightness or 0.0, "brightness"), _table(self.level, "level")
        if level.shape[1] not in (1, knots.shape[1]) or len(knots) not in (1, len(level)):
            raise ParameterError(f"`level` has {level.size} values; give one, or one for each `brightness`")
        luma, window = self.luma or (1.0,) * OCTAVES, self.file_facts.window
        coding = self.file_facts.jpeg if self.jpeg else None
        if self.earlier_jpeg:
            coding = self.earlier_jpeg.coding.seen_from(window[0][-2:] if window else (0, 0))
        shape = len(level), knots.shape[1]
        return NoiseProfile(
            brightness=np.broadcast_to(knots, shape),
            level=np.broadcast_to(level, shape),
            spectrum=np.array([luma, self.chroma or luma], np.float32),
            direction=np.array(self.direction or (0,) * OCTAVES, np.float32),
            place=_table(self.place, "place") if self.place else None,
            window=window,
            clipping=tuple(Clipping(*pair) for pair in self.clipped or ()),
            jpeg=coding,
        )

    def profile(self, data: Array) -> NoiseProfile:
        if len(self._stated.level) not in (1, len(data)):
            raise ParameterError(
                f"`level` has {len(self._stated.level)} lists for {len(data)} channel(s); give one each"
            )
        coding = self._stated.jpeg
        return replace(self._stated, jpeg=coding.of_luma) if coding and len(data) != 3 else self._stated

    def rescaled(self, factors: Array, blacks: Array) -> Noise:
        stated, (factors, blacks) = self._stated, (x.reshape(-1, 1) for x in (factors, blacks))
        if stated.joins_channels:
            raise ParameterError("this noise joins the channels, so they cannot be scaled apart; set `balance: none`")
        tables = {"brightness": (stated.brightness - blacks) * factors, "level": stated.level * factors}
        changes: dict[str, Any] = {name: tuple(map(tuple, rows.tolist())) for name, rows in tables.items()}
        if self.clips:
            changes["saturation"] = ((self.ceiling - blacks) * factors)[..., None]
        return replace(self, clipped=None, **changes)

    def variance(self, mean: Array) -> Step:
        """That of the white noise that is as strong as the strongest octave."""
        profile = self.profile(mean)
        if not (profile.level.any() or profile.jpeg):
            raise ParameterError("`level` is 0 and the file is no JPEG; for exact data, use `noise: none`")
        shadows = next(iter(profile.level[profile.level > 0]), 0.0)
        variances = profile.white_equivalent(np.maximum(profile.level, LEAST_SHARE**0.5 * shadows), len(mean))
        if np.ptp(variances) == 0 and profile.place is None:
            return float(variances.flat[0])
        levels = replace(profile, level=np.sqrt(variances)).level_at(np.nan_to_num(mean, nan=profile.brightness.mean()))
        if profile.place is not None and mean.ndim > 2:
            levels *= profile.place_factors(mean.shape[-2:])
        return np.square(levels, out=levels)

    def fidelity(self, data: Array) -> Potential:
        return SquaredError(data, 1 / self.variance(data))

    def sample(self, clean: Array, rng: np.random.Generator) -> Array:
        """Each octave of luma and of chroma gets its own gain. It has no streaks, and neither clips nor compresses."""
        profile, white = self.profile(clean), rng.standard_normal(clean.shape)
        axes = tuple(range(1, clean.ndim))
        frequencies = np.meshgrid(*(np.abs(np.fft.fftfreq(size)) for size in clean.shape[1:]), indexing="ij")
        octave = np.clip(np.ceil(-np.log2(np.maximum(np.max(frequencies, 0), 1e-3))) - 2, 0, OCTAVES - 1).astype(int)
        luma = white.mean(0, keepdims=True)
        gains = (profile.spectrum[0][octave], luma), (profile.spectrum[1][octave], white - luma)
        noise = np.fft.ifftn(sum(gain * np.fft.fftn(part, axes=axes) for gain, part in gains), axes=axes).real
        factors = 1 if profile.place is None or clean.ndim < 3 else profile.place_factors(clean.shape[-2:])
        return clean + profile.level_at(clean) * factors * noise


def _table(values: float | Rows, name: str) -> Array:
    try:
        table = np.array(values, float, ndmin=2)
    except ValueError:
        table = np.empty(0)
    if not table.size:
        raise ParameterError(f"`{name}` must be one list of numbers, or lists that are all of one length")
    return table


def entry_of(profile: NoiseProfile) -> dict[str, Any]:
    """The recipe's entry for a profile, to about four digits. What it does not have is left out."""

    def short(values: Array, digits: int = 4) -> Any:
        return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values).tolist()

    knots, coding = profile.brightness, profile.jpeg
    knots = knots.round(3 - int(np.floor(np.log10(np.diff(knots).min(initial=np.inf) if knots.shape[1] > 1 else 1))))
    entry = {
        "type": "camera",
        "level": short(profile.level if len(knots) > 1 else profile.level[0]),
        "brightness": (knots if np.ptp(knots, 0).any() else knots[0]).tolist(),
        "luma": short(profile.spectrum[0], 3),
        "chroma": short(profile.spectrum[1], 3),
        "direction": (profile.direction.astype(float).round(2) + 0).tolist(),
        "place": None if profile.place is None else short(profile.place, 3),
        "clipped": [[one.limit, round(one.excess, 2)] for one in profile.clipping] or None,
        "jpeg": bool(coding and coding.exact),
        "earlier_jpeg": EarlierJpeg.entry_of(coding) if coding and not coding.exact else None,
    }
    return {key: value for key, value in entry.items() if value is not None}
