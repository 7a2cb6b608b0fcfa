"""A signal as a column, or a 2-D array as rows, with every digit that the samples hold."""

import csv
import io
from typing import BinaryIO

import numpy as np

from restorecli.images.codecs.text.read import Abscissa
from restorecli.images.faults import check_size
from restorecli.images.series import Series, arranged, gathered

CELLS_AT_ONCE = 1 << 14


def write(file: BinaryIO, series: list[Series], separator: str) -> None:
    (one,) = series
    check_size(one.shape)
    signal = len(one.spatial_axes) == 1
    if signal and not one.batch_axes:
        one = arranged(one, one.axes if len(one.axes) == 2 else one.axes + "C")
    elif len(one.axes) != 2:
        one = arranged(one, "YX")
    values, places = gathered(one), None
    names = list(one.metadata.channel_names) if signal else []
    if isinstance(abscissa := one.metadata.native, Abscissa) and one.axes == "XC":
        count = len(abscissa.values)
        extended = np.append(abscissa.values, 2 * abscissa.values[-1] - abscissa.values[-2])
        places = np.interp(np.arange(len(values)) * (count / len(values)), np.arange(count + 1), extended)
        names = [abscissa.name, *(names or [f"channel {index}" for index in range(one.channels)])]
    if names:  # a leading apostrophe keeps a spreadsheet from running a name as a formula
        _write_rows(file, [["'" * name.startswith(tuple("=+-@")) + name for name in names]], separator)
    step = max(1, CELLS_AT_ONCE // values.shape[1])
    for start in range(0, len(values), step):
        rows = values[start : start + step].astype(str).tolist()
        if places is not None:
            rows = [[str(place), *row] for place, row in zip(places[start : start + step], rows, strict=True)]
        _write_rows(file, rows, separator)


def _write_rows(file: BinaryIO, rows: list[list[str]], separator: str) -> None:
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(rows)
    file.write(text.getvalue().encode())
