"""How a batch is run, as opposed to what it computes."""

import re
from dataclasses import dataclass
from pathlib import Path

from restorecli.errors import RecipeError

_PREFIXES = "KMGT"


@dataclass(frozen=True)
class BatchOptions:
    """The command line's options. None leaves the choice to the run."""

    workers: int | None = None
    force: bool = False
    memory: int | None = None  # bytes
    tile: int | None = None
    scheduler: str | None = None
    shard: tuple[int, int] | None = None  # I and N
    degrade: bool = False  # write the simulated observations, and solve nothing
    repeats: Path | None = None  # a report whose tiles are to be used again


def parse_size(text: str) -> int:
    """Bytes, from `600MB`, `1.5G`, `2GiB` or a bare number."""
    match = re.fullmatch(rf"\s*(\d+\.?\d*|\.\d+)\s*(?:([{_PREFIXES}])(I?))?B?\s*", text.upper())
    if match:
        number, prefix, binary = match.groups()
        power = _PREFIXES.index(prefix) + 1 if prefix else 0
        if 1 <= (size := float(number) * (1024 if binary else 1000) ** power) < 1e21:
            return int(size)
    raise RecipeError(f"{text!r} is not an amount of memory; write it like 600MB, 1.5GB or 2GiB")


def format_size(size: float) -> str:
    """The size in a form that `parse_size` reads, never rounded down."""
    if size > 1e9:
        return f"{-(-size // 1e8) / 10:.1f} GB"
    return f"{-(-size // 1e6):.0f} MB"


def parse_shard(text: str) -> tuple[int, int]:
    """I and N from `I/N`. Job arrays count from 0 or from 1, so 0 is another name for N."""
    match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
    if match and int(match[1]) <= int(match[2]) > 0:
        return int(match[1]) or int(match[2]), int(match[2])
    raise RecipeError(f"{text!r} is not a shard; write I/N, such as 3/8, with I from 1 to N (or from 0 to N − 1)")
