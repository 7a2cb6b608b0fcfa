"""Types that declare a component's parameters.

A component is a class or function whose signature uses these types. Validation, the JSON Schema,
`restore list` and the reference page all read that signature and its docstring.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias

from annotated_types import Ge, Gt
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Shape: TypeAlias = tuple[int, ...]
Index: TypeAlias = tuple[Any, ...]
Role: TypeAlias = Literal["kernel", "map", "spectrum", "matrix", "training", "model"]


@dataclass(frozen=True)
class FromFile:
    """The recipe gives a file, a folder or a nested list; the component receives the array.

    A `map` has one value a pixel and follows the picture into tiles; a `spectrum` is in `fftn`
    order. These and a `kernel` arrive as (channels or 1, *spatial); a `matrix` arrives as stored, and a
    `model` as its bytes.
    """

    role: Role
    may_hold_nan: bool = False
    outside: Literal["edge", "constant"] = "edge"  # how a map goes on past the picture; `constant` is zero


@dataclass(frozen=True)
class Flag:
    """The command line can give this parameter as --`name`."""

    name: Literal["psf", "mask", "zoom"]


@dataclass(frozen=True)
class Extent:
    """Marks a PSF model's length in samples, which --zoom scales with the samples of the unknown."""


@dataclass(frozen=True)
class Estimated:
    """Marks an `auto` that the estimator of this `quantity` fills. Until then the component gets `stand_in(domain)`."""

    quantity: str
    stand_in: Callable[[Any], Any]
    is_map: bool = False  # it has one value a pixel, so tiles cannot share it


@dataclass(frozen=True)
class Span:
    """Marks a PSF model's number that may be `auto`. It is then fitted to the picture, between these limits."""

    low: float
    high: float
    usual: float  # it stands in until then

    def at(self, share: float) -> float:
        """Positive numbers are spaced by their ratios."""
        if self.low > 0:
            return float(self.low * (self.high / self.low) ** share)
        return self.low + (self.high - self.low) * share


@dataclass(frozen=True)
class Repairs:
    """Marks the parameter that undoes a usual slip in a PSF or mask. Left out, it is set where the slip is certain."""

    slip: str


@dataclass(frozen=True)
class Check:
    """A test of one value, made when the recipe is read. It raises ParameterError."""

    test: Callable[[Any], object]


@dataclass(frozen=True)
class Nested:
    """The recipe gives another component of this kind; the component receives it built."""

    kind: str


Positive: TypeAlias = Annotated[float, Gt(0)]
NonNegative: TypeAlias = Annotated[float, Ge(0)]
Exponent: TypeAlias = Annotated[float, Ge(1)]
Count: TypeAlias = Annotated[int, Ge(1)]
Kernel: TypeAlias = Annotated[Array, FromFile("kernel")]
PixelMap: TypeAlias = Annotated[Array, FromFile("map")]
MapWithGaps: TypeAlias = Annotated[Array, FromFile("map", may_hold_nan=True)]
Spectrum: TypeAlias = Annotated[Array, FromFile("spectrum")]
Matrix: TypeAlias = Annotated[Any, FromFile("matrix")]
