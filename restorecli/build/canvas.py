"""The canvas on which the unknown lies. It may be larger than the view, the rectangle that is observed."""

from dataclasses import dataclass

import numpy as np

from restorecli.errors import ParameterError
from restorecli.kernels.fourier import friendly_size
from restorecli.operators.base import Space
from restorecli.operators.selection import Blank, Cut
from restorecli.parameters import Array, Shape
from restorecli.problem import Linear


@dataclass(frozen=True)
class Canvas:
    """The `view` lies `margin` samples from the start of an area of `size`."""

    view: Shape
    margin: Shape
    size: Shape
    provisional: bool = False  # it is the bare view, whatever margin the operators would ask for

    @staticmethod
    def bare(view: Shape) -> "Canvas":
        return Canvas(view, (0,) * len(view), view, provisional=True)

    @staticmethod
    def around(view: Shape, margin: Shape, alignment: Shape) -> "Canvas":
        """With no margin and aligned sizes this is the view itself, so that the recipe is solved as written."""
        axes = list(zip(view, margin, alignment, strict=True))
        if not any(pad or n % multiple for n, pad, multiple in axes):
            return Canvas(view, margin, view)
        sizes = (friendly_size(n + 2 * pad, step, axis == len(axes)) for axis, (n, pad, step) in enumerate(axes, 1))
        return Canvas(view, margin, tuple(sizes))

    @property
    def enlarged(self) -> bool:
        return self.size != self.view

    def holds(self, space: Space) -> bool:
        """Whether a space is that of pictures on an enlarged canvas."""
        return self.enlarged and space.spatial == self.size and not space.bands

    def crop(self, space: Space) -> Cut:
        return Cut(space, tuple(slice(pad, pad + n) for pad, n in zip(self.margin, self.view, strict=True)))

    def cropped(self, linear: Linear) -> Linear:
        return linear.then(self.crop(linear.space)) if self.holds(linear.space) else linear

    def slack(self, space: Space) -> Blank:
        """What lies past the margins only to make the size quick. Priors leave it free, so it changes no result."""
        axes = enumerate(zip(self.view, self.margin, self.size, strict=True))
        ends = [(axis, n + 2 * pad) for axis, (n, pad, size) in axes if n + 2 * pad < size]
        return Blank(
            space, tuple((..., slice(end, None), *[slice(None)] * (space.ndim - 1 - axis)) for axis, end in ends)
        )

    def spread(self, picture: Array, mode: str = "edge") -> Array:
        """A (channels, *view) array on the whole canvas."""
        if not self.enlarged:
            return picture
        pads = [(pad, size - n - pad) for n, pad, size in zip(self.view, self.margin, self.size, strict=True)]
        return np.pad(picture, [(0, 0), *pads], mode)  # type: ignore[call-overload]

    def fitted(self, values: Array, space: Space, outside: str) -> Array:
        """A map of one value a pixel, made to broadcast over `space`; `outside` is how it continues past the view."""
        wanted = self.view if space.spatial == self.size else space.spatial
        given = values.shape[1:]
        flat = len(given) == len(wanted) and given[0] == 1 and given[1:] == wanted[1:] and len(given) > 2
        if given != wanted and not flat:
            sizes = ("×".join(map(str, shape)) for shape in (given, wanted))
            raise ParameterError("its size is {} but the picture's is {}; give one of the same size".format(*sizes))
        if len(values) > 1 and np.array_equal(values, np.broadcast_to(values[:1], values.shape), equal_nan=True):
            values = values[:1]
        if len(values) not in (1, space.channels):
            raise ParameterError(f"it has {len(values)} channels but the picture has {space.channels}; give a grey one")
        if wanted == space.spatial:
            return np.broadcast_to(values, (len(values), *wanted))
        return self.spread(np.broadcast_to(values, (len(values), *wanted)), outside)
