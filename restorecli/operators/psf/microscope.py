"""The PSF of the microscope that a file describes."""

from typing import Literal

import numpy as np

from restorecli.errors import ParameterError
from restorecli.file_facts import Optics
from restorecli.operators.psf.grid import Grid, Size, Spacing
from restorecli.operators.psf.optics import Aperture, Depth, RefractiveIndex, Wavelength, confocal, widefield
from restorecli.operators.psf.resampling import stacked
from restorecli.parameters import Array

_CURE = "pass --psf with a file, or with a model such as '{type: widefield, na: 1.4, wavelength: 520}'"


def microscope(
    grid: Grid,
    kind: Literal["widefield", "confocal"] | None = None,
    na: Aperture | None = None,
    wavelength: Wavelength | tuple[Wavelength, ...] | None = None,
    refractive_index: RefractiveIndex | None = None,
    sample_index: RefractiveIndex | None = None,
    depth: Depth = 0,
    spacing: Spacing | None = None,
    size: Size | None = None,
) -> Array:
    """`widefield` or `confocal` for each channel, with what is left out here taken from the file.

    `wavelength` may have one number a channel. A file that does not state its `kind` is taken as wide-field.
    """
    stated = grid.optics or (Optics(),)
    colours = wavelength if isinstance(wavelength, tuple) else (wavelength,)
    if len({len(stated), len(colours)} - {1}) > 1:
        raise ParameterError(f"wavelength has {len(colours)} values for {len(stated)} channels; give one, or one each")
    kernels = []
    for channel in range(max(len(stated), len(colours))):
        own = stated[channel % len(stated)]
        aperture, emission = na or own.na, colours[channel % len(colours)] or own.emission
        if not (aperture and emission):
            what = f"emission wavelength of channel {channel}" if aperture else "objective's numerical aperture"
            raise ParameterError(f"the PSF is missing, and the file does not state the {what}; {_CURE}")
        lens = {"refractive_index": refractive_index or own.immersion, "sample_index": sample_index}
        if (kind or own.kind) == "widefield":
            kernels.append(widefield(grid, aperture, emission, **lens, depth=depth, spacing=spacing, size=size))
        elif (kind or own.kind) == "confocal":
            laser = own.excitation
            kernels.append(
                confocal(grid, aperture, emission, laser, 1, **lens, depth=depth, spacing=spacing, size=size)
            )
        else:
            raise ParameterError(f"the file was recorded as {own.kind[:40]!r}, for which there is no model; {_CURE}")
    psf = np.asarray(stacked([kernel[None] for kernel in kernels])[:, 0]) if len(kernels) > 1 else kernels[0]
    # An XZ scan shows nothing of what lies beside it, so that is taken to be alike.
    unscanned = tuple(axis for axis in (-2, -1) if grid.ndim == 3 and grid.whole and grid.whole[axis] == 1)
    return np.asarray(psf.sum(unscanned, keepdims=True))
