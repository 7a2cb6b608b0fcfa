"""Models of point spread functions. Each gives a float64 kernel that sums to 1, centred at index n // 2."""

from collections.abc import Callable

from restorecli.operators.psf.grid import Grid
from restorecli.operators.psf.microscope import microscope
from restorecli.operators.psf.optics import airy, confocal, widefield
from restorecli.operators.psf.shapes import disk, gaussian, moffat, motion, uniform
from restorecli.parameters import Array

__all__ = ["PSF_MODELS", "Grid"]

PSF_MODELS: dict[str, Callable[..., Array]] = {
    model.__name__: model for model in (gaussian, uniform, motion, disk, airy, moffat, widefield, confocal, microscope)
}
