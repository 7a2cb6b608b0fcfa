"""World coordinates after a change of size."""

import re
from collections.abc import Mapping
from typing import Any

_PIXEL_SIZES = {"PIXSCALE": 1, "SECPIX": 1, "PIXSCAL1": 1, "PIXSCAL2": 2, "XPIXSZ": 1, "YPIXSZ": 2}
# Of a Digitized Sky Survey plate, by axis: the scan's first pixel, its pixels' size, and the plate's centre in µm.
_PLATE_CARDS = {1: ("CNPIX1", "XPIXELSZ", "PPO3"), 2: ("CNPIX2", "YPIXELSZ", "PPO6")}
_PLATE_SOLUTION = r"PLTRAH|AMD[XY]\d+"
_NOT_RESCALED = {
    r"(CPDIS|CQDIS|D2IMDIS)\d[A-Z]?|D2IMEXT": "distortion tables",
    r"CO[12]_\d+": "a plate fit",
    r"BEGAST_[A-Z]": "an AST frame set",
}


def zoom_header(header: Any, zoom: Mapping[int, float], shift: Mapping[int, int]) -> None:
    """Correct the header in place. By FITS axis number: new size over old, and how far the first pixel moves."""

    def along(axis: str | int) -> float:
        return zoom.get(int(axis), 1.0)

    _state_defaults(header, zoom)
    if _has_whole_plate_solution(header):
        _zoom_plate(header, zoom, shift)
    for key in set(header):
        value = header[key]
        if isinstance(value, bool) or not isinstance(value, int | float):
            continue
        if match := re.fullmatch(r"(?:CRPIX|LTV)(\d)[A-Z]?", key):
            header[key] = (value - 1) * along(match[1]) + 1 + shift.get(int(match[1]), 0)
        elif match := re.fullmatch(r"CDELT(\d)[A-Z]?|CD\d_(\d)[A-Z]?", key):
            header[key] = value / along(match[1] or match[2])
        elif match := re.fullmatch(r"PC(\d)_(\d)[A-Z]?|PC00(\d)00(\d)", key):  # row i is multiplied by CDELTi
            header[key] = value * along(match[1] or match[3]) / along(match[2] or match[4])
        elif match := re.fullmatch(r"LTM(\d)_\d", key):
            header[key] = value * along(match[1])
        elif match := re.fullmatch(r"([AB])P?_(\d+)_(\d+)", key):  # SIP polynomials map pixel offsets to pixel offsets
            header[key] = (
                value * along("AB".index(match[1]) + 1) / (along(1) ** int(match[2]) * along(2) ** int(match[3]))
            )
        elif key in _PIXEL_SIZES:
            header[key] = value / along(_PIXEL_SIZES[key])


def _state_defaults(header: Any, zoom: Mapping[int, float]) -> None:
    """An absent CRPIX is 0 and an absent CDELT is 1, and neither stays so."""
    for system in {match[1] for key in header if (match := re.fullmatch(r"(?:CTYPE|CRVAL|CRPIX)\d([A-Z]?)", key))}:
        has_matrix = any(re.fullmatch(rf"CD\d_\d{system}", key) for key in header)
        for axis in zoom:
            header.setdefault(f"CRPIX{axis}{system}", 0.0)
            if not has_matrix:
                header.setdefault(f"CDELT{axis}{system}", 1.0)


def _has(header: Any, pattern: str) -> bool:
    return any(re.fullmatch(pattern, key) for key in header)


def _has_whole_plate_solution(header: Any) -> bool:
    keys = (key for cards in _PLATE_CARDS.values() for key in cards)
    return _has(header, _PLATE_SOLUTION) and all(isinstance(header.get(key), int | float) for key in keys)


def _zoom_plate(header: Any, zoom: Mapping[int, float], shift: Mapping[int, int]) -> None:
    """Pixel p lies (CNPIX + p - ½) pixels from the scan's edge. CNPIX must stay whole, so the centre takes the rest."""
    for axis in set(zoom) & set(_PLATE_CARDS):
        corner, size, centre = _PLATE_CARDS[axis]
        before = (header[corner] + 0.5) * header[size]
        header[corner], header[size] = round(header[corner] * zoom[axis]), header[size] / zoom[axis]
        header[centre] += (header[corner] + 0.5 + shift.get(axis, 0)) * header[size] - before


def has_coordinates(header: Any) -> bool:
    return _has(header, rf"(CTYPE|CRVAL)\d[A-Z]?|{_PLATE_SOLUTION}")


def not_rescaled(header: Any) -> list[str]:
    """The parts of the WCS that `zoom_header` leaves as they were."""
    parts = [name for pattern, name in _NOT_RESCALED.items() if _has(header, pattern)]
    return parts + ["a plate solution"] * (_has(header, _PLATE_SOLUTION) and not _has_whole_plate_solution(header))
