"""PSFs that are left to be measured from the picture."""

from restorecli.errors import ParameterError
from restorecli.operators.geometry import Geometry, with_geometry
from restorecli.operators.psf.grid import Grid, Side, Size
from restorecli.operators.psf.shapes import moffat, uniform
from restorecli.parameters import Array

USUAL_FWHM = 3.0
USUAL_REACH = 32  # tiles and memory are planned for this radius, or for an eighth of a smaller picture


@with_geometry(lambda _: Geometry(measured="stars"))
def stars(grid: Grid, size: Size | None = None) -> Array:
    """Measured from the stars of each picture, as by `restore psf`, on `size` samples or as many as hold its light."""
    if grid.ndim != 2:
        raise ParameterError(f"stars are measured on a flat picture, and this one is {grid.ndim}-D; pass --psf")
    return moffat(grid, USUAL_FWHM, size=size)  # stands in until the estimator has run


@with_geometry(lambda _: Geometry(measured="edges"))
def auto(grid: Grid, size: Side | None = None) -> Array:
    """Camera shake, defocus or soft optics, found from each picture itself. `size` limits its length, in pixels."""
    if grid.ndim != 2:
        raise ParameterError(
            f"`auto` finds the blur of a flat picture, and this one is {grid.ndim}-D; pass --psf with a file, or with "
            "a model whose numbers are left open, such as '{type: gaussian, sigma: auto}'"
        )
    return uniform(grid, 2 * min(USUAL_REACH, min(grid.whole or (0,)) // 8) + 1)
