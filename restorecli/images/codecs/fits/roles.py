"""Which extensions of a FITS file describe a science image, by their headers or their names, and which one."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Any


@dataclass(frozen=True)
class Role:
    """That of an extension which is copied, and not restored."""

    is_quality: bool = False
    power: int | None = None  # makes a variance of its values


_QUALITY, _OTHER = Role(is_quality=True), Role()
_WORDS = {
    r"VAR|VARIANCE|STAT|MSE|VARIANCEUNCERTAINTY": Role(power=1),
    r"ERRS?|ERRORS?|SIGMA|RMSE?|UNCERT|UNCERTAINTY|STDDEVUNCERTAINTY": Role(power=2),
    r"IVAR|INVVAR|WHT|WMAP|WTMAP|WEIGHTS?|INVMSE|INVERSEVARIANCE": Role(power=-1),
    r"INVRMSE": Role(power=-2),
    r"DQ|DQMASK|BPM|MASK|FLAGS?|QUAL|QUALITY": _QUALITY,
}
_OTHER_WORDS = r"CON|CTX|SAMP|TIME|AREA|EXPMAP|D2IMARR|WCSDVARR"
# Astropy's, the Rubin Observatory's, the Dark Energy Survey's and NOIRLab's cards for what an extension holds.
_KIND_CARDS = ("UTYPE", "EXTTYPE", "DES_EXT", "PRODTYPE")
# ESO's and JWST's cards, with which a science image names its extensions.
_POINTER_CARDS = {"ERRDATA": _OTHER, "QUALDATA": _QUALITY, "ERREXT": _OTHER, "MASKEXT": _QUALITY}


def card_text(header: Any, key: str) -> str:
    try:
        return str(header.get(key) or "").strip().upper()
    except Exception:  # a card that cannot be parsed says nothing
        return ""


def _meaning(word: str) -> Role | None:
    named = (role for pattern, role in _WORDS.items() if re.fullmatch(pattern, word))
    return next(named, _OTHER if re.fullmatch(_OTHER_WORDS, word) else None)


def _by_name(name: str) -> Role | None:
    """Such as ERR, VAR_POISSON or CHIP1.DQ."""
    first, last = name.partition("_")[0], _meaning(re.split(r"[._ -]", name)[-1])
    return _meaning(first) or (last if last != _OTHER else None)


def _role(unit: Any, pointed_at: dict[str, Role]) -> Role | None:
    name, kind = unit.name.upper(), card_text(unit.header, "HDUCLAS2")
    if kind == "DATA":
        return None
    if kind == "ERROR":  # which does not say whether it is squared
        return _meaning(card_text(unit.header, "HDUCLAS3")) or _by_name(name) or _OTHER
    stated = (_meaning(card_text(unit.header, key)) for key in ("HDUCLAS2", *_KIND_CARDS))
    return next(filter(None, stated), None) or _by_name(name) or pointed_at.get(name)


def roles_of(images: Sequence[Any], headers: Sequence[Any]) -> list[Role | None]:
    """For each image; None for a science image. A file with nothing else is taken to be all science."""
    cards = _POINTER_CARDS.items()
    pointed_at = {name: role for header in headers for key, role in cards if (name := card_text(header, key))}
    roles = [_role(unit, pointed_at) for unit in images]
    return roles if None in roles else [None] * len(images)


def companions(index: int, images: Sequence[Any], roles: Sequence[Role | None]) -> list[tuple[Any, Role]]:
    """The planes that describe a flat image: by a card, by its EXTVER, by its chip's name, or those that follow it."""
    unit = images[index]
    if len(unit.shape) < 2 or math.prod(unit.shape[:-2]) > 1:
        return []
    science = [other for other, role in zip(images, roles, strict=True) if role is None]
    others = {n: images[n] for n, role in enumerate(roles) if role and images[n].shape == unit.shape}
    chosen = list(others)
    if len(science) > 1:
        name, named = unit.name.upper(), {card_text(unit.header, key) for key in _POINTER_CARDS} - {""}
        has_own_name = sum(other.name == unit.name for other in science) == 1
        has_own_version = len({other.ver for other in science}) == len(science)
        rules = (
            [n for n in others if has_own_name and others[n].name.upper() in named]
            + [n for n in others if has_own_name and card_text(others[n].header, "SCIDATA") == name != ""],
            [n for n in others if has_own_version and others[n].ver == unit.ver],
            [n for n in others if has_own_name and _chip(others[n].name) == _chip(name) != ""],
            [
                n
                for n in takewhile(roles.__getitem__, range(index + 1, len(images)))
                if n in others and not has_own_version
            ],
        )
        chosen = next(filter(None, rules), [])
    return [(others[n], role) for n in chosen if (role := roles[n])]


def _chip(name: str) -> str:
    return name.upper().rpartition(".")[0]
