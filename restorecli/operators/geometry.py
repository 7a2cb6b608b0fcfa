"""What the builder must know of a component before it can build it, and of a blur once it is built."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, TypeVar

from restorecli.parameters import Array, Shape

Parameters: TypeAlias = Mapping[str, Any]
Factory = TypeVar("Factory", bound=Callable[..., Any])


@dataclass(frozen=True)
class Geometry:
    """How a component's input relates to its output, and to the canvas. The default suits one that keeps sizes."""

    zoom: int | Shape = 1  # input samples to an output sample, on each axis
    centred: bool = False  # an output sample lies in the middle of those, and not on the first
    channel_matrix: str | None = None  # the parameter whose columns count the input's channels
    sample_matrix: str | None = None  # the parameter whose columns count the input's samples
    on_canvas: bool = False  # it acts on the whole canvas, and not on the view alone
    periodic: bool = False  # it joins opposite edges
    padded: bool = False  # its input is padded to a multiple of its `alignment`, as for a frame
    even_sizes: bool = False  # it needs them, and cannot pad
    measured: Literal["stars", "edges"] | None = None  # it is a PSF that stands in for one to be measured from these


def with_geometry(declare: Callable[[Parameters], Geometry]) -> Callable[[Factory], Factory]:
    """Give a class or function a geometry, worked out from its parameters as the recipe states them."""

    def decorate(factory: Factory) -> Factory:
        factory.declared_geometry = staticmethod(declare)  # type: ignore[attr-defined]
        return factory

    return decorate


def geometry_of(factory: Callable[..., Any], parameters: Parameters) -> Geometry:
    declare = getattr(factory, "declared_geometry", None)
    return declare(parameters) if declare else Geometry()


def frame_geometry(parameters: Parameters) -> Geometry:
    return Geometry(on_canvas=True, periodic=True, padded=True)


@dataclass(frozen=True, eq=False)
class PointSpread:
    """The trait of a blur."""

    psf: Array  # (channels or 1, *spatial); the mean of them all, where it varies across the field
    radius: Shape  # within which its light falls, on each axis
    margin: Shape  # of scene outside the view that must be estimated too
    periodic: bool = False
    varying: int = 0  # the number of PSFs, where it varies


@dataclass(frozen=True)
class Placement:
    """Where an operator's domain lies."""

    dtype: Any
    on_canvas: bool  # the domain is the whole canvas, whose first `margin` samples lie before the view
    margin: Shape
    origin: Shape  # of the view in the whole picture, which is larger for a tile
    whole: Shape
