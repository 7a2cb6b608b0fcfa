"""A blur that changes across the field."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from restorecli.kernels.fourier import from_spectrum, to_spectrum
from restorecli.operators.base import Operator, Space
from restorecli.operators.blur import half_widths, transfer_function
from restorecli.parameters import Array, Shape


@dataclass(frozen=True, eq=False)
class VaryingBlur(Operator):
    """Each source point is spread by the multilinear interpolation of its neighbours in a grid of PSFs.

    `psfs` has shape (*grid, channels or 1, *spatial). The PSFs belong to the centres of equal cells of
    a field of shape `field`, in which index 0 of the domain lies at `origin`. The domain is periodic.
    """

    domain: Space
    psfs: Array
    origin: Shape
    field: Shape

    @cached_property
    def _cells(self) -> list[tuple[list[Array], Array]]:
        """For each PSF that matters here: its share along each axis, and its spectrum."""
        ndim, shares = self.domain.ndim, []
        grid = self.psfs.shape[:ndim]
        for count, n, origin, whole in zip(grid, self.domain.spatial, self.origin, self.field, strict=True):
            place = np.clip((np.arange(n) + origin + 0.5) * count / whole - 0.5, 0, count - 1)
            shares.append(np.maximum(1 - np.abs(place - np.arange(count)[:, None]), 0).astype(self.psfs.dtype))
        cells = [([share[i] for share, i in zip(shares, cell, strict=True)], cell) for cell in np.ndindex(grid)]
        return [
            (lines, transfer_function(self.psfs[cell], self.domain.spatial))
            for lines, cell in cells
            if all(line.any() for line in lines)
        ]

    def forward(self, x: Array) -> Array:
        spectrum = sum(
            to_spectrum(x * reduce(np.multiply.outer, lines), self.domain.ndim) * response
            for lines, response in self._cells
        )
        return from_spectrum(np.asarray(spectrum), self.domain.spatial).astype(x.dtype, copy=False)

    def adjoint(self, y: Array) -> Array:
        spectrum, x = to_spectrum(y, self.domain.ndim), np.zeros(y.shape, y.dtype)
        for lines, response in self._cells:
            x += reduce(np.multiply.outer, lines) * from_spectrum(spectrum * response.conj(), self.domain.spatial)
        return x

    @cached_property
    def norm(self) -> float:
        # Schur's test: the largest column sum times a bound on the row sums.
        sizes = np.abs(self.psfs).reshape(-1, *self.psfs.shape[self.domain.ndim :])
        return float(np.sqrt(sizes.sum(self.domain.axes).max() * sizes.max(0).sum(self.domain.axes).max()))

    @property
    def gram_estimate(self) -> Array:
        shares = [float(np.prod([line.mean() for line in lines])) for lines, _ in self._cells]
        return np.asarray(sum(share * np.abs(cell[1]) ** 2 for share, cell in zip(shares, self._cells, strict=True)))

    @property
    def keeps_positive(self) -> bool:
        return bool(self.psfs.min() >= 0)

    @property
    def reach(self) -> Shape:
        return half_widths(self.psfs, self.domain.ndim)
