"""The files that parameters name: kernels, maps, spectra and matrices."""

import io
import zipfile
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from restorecli.images.axes import auxiliary_axes
from restorecli.images.faults import MAX_DECODED_SAMPLES, FormatError, check_size, reading
from restorecli.images.picture import Picture, open_with_axes
from restorecli.images.series import Region
from restorecli.parameters import Role
from restorecli.room import require_room


def open_auxiliary(path: Path, ndim: int) -> Picture:
    """A file whose frames have `ndim` spatial axes; those that it lacks come first, with length 1."""
    return open_with_axes(path, "", lambda series: auxiliary_axes(series, ndim))


def read_array(path: Path, role: Role, ndim: int, region: Region | None = None, frame: int = 0) -> Any:
    """A (channels or 1, *spatial) array, or a matrix. A file with one frame serves every `frame`."""
    if role == "matrix":
        return _matrix(path)
    with open_auxiliary(path, ndim) as picture, reading(path):
        count = len(picture.frames)
        if 1 < count <= frame:
            raise FormatError(f"it has {count} frames, fewer than the picture; give one frame, or one for each")
        frame = frame if count > 1 else 0
        header = picture.frames[frame]
        if region is None:
            check_size(header.shape)
            require_room(str(path), prod(header.shape))
        else:  # an axis of length 1 is broadcast
            region = tuple(slice(0, 1) if n == 1 else part for part, n in zip(region, header.shape[1:], strict=True))
        precise = role in ("kernel", "spectrum") or header.dtype.itemsize > 4
        array = picture.read(frame, region, np.float64 if precise else np.float32)
    # A grey kernel or mask that an editor saved as RGB must also serve grey pictures.
    grey = role != "training" and len(array) == 3 and bool((array == array[:1]).all())
    return array[:1] if grey else array


def _matrix(path: Path) -> Any:
    suffix = path.suffix.lower()
    if suffix not in (".npz", ".mtx"):
        with open_auxiliary(path, 2) as picture, reading(path):
            shape = picture.frames[0].shape
            check_size(shape)
            require_room(str(path), prod(shape))
            if shape[0] > 1 or len(picture.frames) > 1:
                raise FormatError("a matrix must have two axes")
            return picture.read(dtype=np.float64)[0]
    import scipy.sparse

    with reading(path):
        matrix = _archived_matrix(path) if suffix == ".npz" else _market_matrix(path)
        if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
            raise FormatError("a matrix must have two axes and real values")
        if not scipy.sparse.issparse(matrix):
            return matrix.astype(np.float64)
        check_size((max(matrix.shape),))
        if hasattr(matrix, "check_format"):  # SciPy's products trust the indices
            matrix.check_format(full_check=True)
        return scipy.sparse.csr_array(matrix, dtype=np.float64)


def _archived_matrix(path: Path) -> Any:
    import scipy.sparse

    with zipfile.ZipFile(path) as archive:
        if (size := sum(member.file_size for member in archive.infolist())) > 8 * MAX_DECODED_SAMPLES:
            raise FormatError(f"it unpacks to more than the limit of {8 * MAX_DECODED_SAMPLES:,} bytes")
    require_room(str(path), size // 8)
    with np.load(path, allow_pickle=False) as arrays:
        if "format" in arrays:
            return scipy.sparse.load_npz(path)
        if len(arrays) != 1:
            raise FormatError("it holds several arrays; save the matrix with numpy.save or scipy.sparse.save_npz")
        return arrays[arrays.files[0]]


def _market_matrix(path: Path) -> Any:
    import scipy.io

    require_room(str(path), path.stat().st_size // 32)
    # As streams, since SciPy's reader takes only UTF-8 names.
    entries = max(1, scipy.io.mminfo(io.BytesIO(content := path.read_bytes()))[2])
    check_size((entries,))
    require_room(str(path), entries)
    return scipy.io.mmread(io.BytesIO(content))
