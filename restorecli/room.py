"""Refuse an array before it is made, where its size is known earlier than the memory that the whole problem needs."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf

BYTES_A_KERNEL_SAMPLE = 40  # in float64, with the copies that drawing and normalising it make
NEGLIGIBLE_BYTES = 32_000_000  # every process has this much to spare

_room: ContextVar[float] = ContextVar("room", default=inf)


class NoRoom(MemoryError):
    def __init__(self, what: str, samples: int) -> None:
        super().__init__(what, samples)
        self.what, self.samples = what, samples


@contextmanager
def within(room: int) -> Iterator[None]:
    before = _room.set(max(room, NEGLIGIBLE_BYTES))
    try:
        yield
    finally:
        _room.reset(before)


def require_room(what: str, samples: int) -> None:
    if samples * BYTES_A_KERNEL_SAMPLE > _room.get():
        raise NoRoom(what, samples)
