"""What every linear operator offers, and the spaces that it maps between."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from math import prod

import numpy as np

from restorecli.kernels.blend import blend
from restorecli.operators.geometry import Placement, PointSpread
from restorecli.parameters import Array, Index, Shape


@dataclass(frozen=True)
class Band:
    """One subband of frame coefficients: `coefficients[index]`, where `index` holds only slices and `...`."""

    name: str
    index: Index = field(compare=False)
    level: int  # 1 is the finest
    coarse: bool = False  # the approximation, which `bands: details` leaves free


@dataclass(frozen=True)
class Space:
    """Arrays of shape (*stack, channels, *spatial), with `ndim` spatial axes.

    Stack axes hold the directions of a gradient or the members of a redundant frame.
    """

    shape: Shape
    ndim: int
    bands: tuple[Band, ...] = ()

    @property
    def spatial(self) -> Shape:
        return self.shape[-self.ndim :]

    @property
    def channels(self) -> int:
        return self.shape[-self.ndim - 1]

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def axes(self) -> Shape:
        """The spatial axes, counted from the end."""
        return tuple(range(-self.ndim, 0))

    @property
    def is_stacked(self) -> bool:
        """Whether it has stack axes, and so holds more than a picture."""
        return len(self.shape) > self.ndim + 1

    def stacked(self, count: int) -> "Space":
        return Space((count, *self.shape), self.ndim)

    def resized(self, spatial: Shape) -> "Space":
        return Space((*self.shape[: -self.ndim], *spatial), self.ndim)

    def with_channels(self, channels: int) -> "Space":
        return Space((*self.shape[: -self.ndim - 1], channels, *self.spatial), self.ndim, self.bands)


class Operator(ABC):
    """An immutable linear map L. `forward` and `adjoint` keep the float type and never write to their input,
    though they may return it or a view of it.

    Traits default to "not known". Construction is cheap and works for any size, so that a dry build
    can read `alignment` and `reach`; applying L needs sizes that are multiples of `alignment`.
    """

    domain: Space

    @property
    def codomain(self) -> Space:
        return self.domain

    @abstractmethod
    def forward(self, x: Array) -> Array: ...

    @abstractmethod
    def adjoint(self, y: Array) -> Array: ...

    def add_forward(self, x: Array, factor: float, onto: Array) -> None:
        """onto += factor × L x, for a contiguous `onto`. An operator may do this in one pass."""
        blend(onto, 1.0, self.forward(x), factor, out=onto)

    def plus_adjoint(self, y: Array, factor: float, base: Array) -> Array:
        """base + factor × L* y, likewise."""
        return blend(base, 1.0, self.adjoint(y), factor)

    @property
    @abstractmethod
    def norm(self) -> float:
        """An upper bound on ‖L‖."""

    @property
    def gram(self) -> float | None:
        """ν where L* L = ν I."""
        return None

    @property
    def cogram(self) -> float | None:
        """ν where L L* = ν I."""
        return None

    @property
    def cogram_diagonal(self) -> Array | float | None:
        """d where L L* multiplies entry by entry by d."""
        return self.cogram

    @property
    def gram_diagonal(self) -> Array | float | None:
        """d where L* L multiplies by d in space."""
        return self.gram

    @property
    def gram_spectrum(self) -> Array | float | None:
        """s where L* L multiplies each channel's `rfftn` by s."""
        return self.gram

    @property
    def response(self) -> Array | float | None:
        """h where L itself multiplies each channel's `rfftn` by h."""
        return None

    @property
    def shift_invariant(self) -> bool:
        """Whether L commutes with circular shifts; it may mix channels and add stack axes."""
        return False

    @property
    def keeps_positive(self) -> bool:
        """Whether no entry of L's matrix is negative."""
        return False

    def diagonal_bound(self, weights: Array | float) -> Array | float:
        """d where L* diag(weights) L ≤ diag(d). Both may broadcast over their spaces."""
        return self.norm**2 * float(np.max(weights))

    @property
    def window(self) -> tuple[slice, ...] | None:
        """For a cut: the slice that it keeps of each spatial axis."""
        return None

    def seen_through(self, cut: "Operator") -> "Operator | None":
        """L and then a `cut` with a `window`, as one operator, where that is quicker."""
        return None

    @property
    def mixes_channels(self) -> bool:
        """Whether an output channel depends on other input channels. An operator that does must say so."""
        return False

    @property
    def gram_estimate(self) -> Array | float:
        """A Fourier multiplier that is roughly L* L, for preconditioning."""
        spectrum = self.gram_spectrum
        return self.norm**2 if spectrum is None else spectrum

    @property
    def factors(self) -> tuple["Operator", ...]:
        """Simpler operators that give L when applied in this order."""
        return (self,)

    @property
    def alignment(self) -> Shape:
        """Sizes, and the origins of tiles, must be multiples of this on each spatial axis."""
        return (1,) * self.domain.ndim

    @property
    def reach(self) -> Shape | None:
        """How many samples away an input still matters, on each spatial axis; None where all do."""
        return None

    # The rest is for the builder and the estimators. Sizes and borders are declared by `with_geometry`.

    def placed_at(self, placement: Placement) -> "Operator":
        """The operator to solve with, for one that depends on its place in the picture or on the float type."""
        return self

    @property
    def point_spread(self) -> PointSpread | None:
        return None

    @property
    def brightness_gain(self) -> float:
        """The factor on a flat picture. Dividing by it and resizing is the rough inverse that starts a solve."""
        return 1.0

    @property
    def kept_entries(self) -> Array | None:
        """For a mask: true where L keeps its input, and false where it gives zero."""
        return None

    @property
    def marks_gaps(self) -> bool:
        """Whether the zeros of this mask mean "not known", so that a sum with its output is not known there either."""
        return False

    def cautions(self) -> list[str]:
        """Likely slips in the parameters, each with its cure."""
        return []
