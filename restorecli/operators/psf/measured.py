"""A PSF that is left to be measured from the picture."""

from restorecli.errors import ParameterError
from restorecli.operators.geometry import Geometry, with_geometry
from restorecli.operators.psf.grid import Grid, Size
from restorecli.operators.psf.shapes import moffat
from restorecli.parameters import Array

USUAL_FWHM = 3.0


@with_geometry(lambda _: Geometry(measured=True))
def stars(grid: Grid, size: Size | None = None) -> Array:
    """Measured from the stars of each picture, as by `restore psf`, on `size` samples or as many as hold its light."""
    if grid.ndim != 2:
        raise ParameterError(f"stars are measured on a flat picture, and this one is {grid.ndim}-D; pass --psf")
    return moffat(grid, USUAL_FWHM, size=size)  # stands in until the estimator has run
