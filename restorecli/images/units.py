"""Units of length and time, under the spellings that files use."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Unit:
    symbol: str  # as OME-XML spells it
    name: str  # as OME-NGFF spells it
    size: float  # in µm or in seconds
    is_time: bool = False


_PREFIXES = {
    **{"y": ("yocto", -24), "z": ("zepto", -21), "a": ("atto", -18), "f": ("femto", -15), "p": ("pico", -12)},
    **{"n": ("nano", -9), "µ": ("micro", -6), "m": ("milli", -3), "c": ("centi", -2), "d": ("deci", -1), "": ("", 0)},
    **{"h": ("hecto", 2), "k": ("kilo", 3), "M": ("mega", 6), "G": ("giga", 9), "T": ("tera", 12)},
    **{"P": ("peta", 15), "E": ("exa", 18), "Z": ("zetta", 21), "Y": ("yotta", 24)},
}
_UNITS = (
    *(Unit(f"{short}m", f"{long}meter", 10.0 ** (power + 6)) for short, (long, power) in _PREFIXES.items()),
    *(Unit(f"{short}s", f"{long}second", 10.0**power, True) for short, (long, power) in _PREFIXES.items()),
    Unit("Å", "angstrom", 1e-4),
    Unit("in", "inch", 25_400.0),
    Unit("ft", "foot", 304_800.0),
    Unit("yd", "yard", 914_400.0),
    Unit("mi", "mile", 1.609344e9),
    Unit("pc", "parsec", 3.0856775814913673e22),
    Unit("min", "minute", 60.0, True),
    Unit("h", "hour", 3600.0, True),
    Unit("d", "day", 86_400.0, True),
)
_BY_SPELLING = {spelling: unit for unit in _UNITS for spelling in (unit.symbol, unit.name)}
_ALIASES = {
    **{"micron": "µm", "um": "µm", "å": "Å", "inches": "in", "feet": "ft"},
    **{"sec": "s", "msec": "ms", "us": "µs", "usec": "µs", "µsec": "µs", "nsec": "ns", "hr": "h"},
}


def unit_of(spelling: str) -> Unit | None:
    """Letter case counts only where it tells two symbols apart."""
    plain = spelling.strip().lower().replace("μ", "µ").replace("\\u00b5", "µ").replace("metre", "meter").rstrip(".")
    forms = (spelling, plain, plain.removesuffix("s"))
    return next(filter(None, (_BY_SPELLING.get(_ALIASES.get(form, form)) for form in forms)), None)


def length_unit(spelling: str) -> Unit | None:
    return unit if (unit := unit_of(spelling)) and not unit.is_time else None


def time_unit(spelling: str) -> Unit | None:
    return unit if (unit := unit_of(spelling)) and unit.is_time else None
