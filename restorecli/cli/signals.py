"""Let a command that is told to stop remove its half-written files first."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

STOPPING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class _Stopped(BaseException):
    """Not an Exception, so that it passes every handler of a picture's faults."""


@contextmanager
def unwinding_on_signals() -> Iterator[None]:
    """The process still ends by the signal, as its caller expects. One that is ignored, as by nohup, stays so."""
    is_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in STOPPING if is_main and signal.getsignal(number) == signal.SIG_DFL]
    received: list[int] = []

    def stop(number: int, frame: object) -> None:
        received.append(number)
        if len(received) == 1:  # a second one must not cut the clearing up short
            raise _Stopped

    for number in taken:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
        if received:
            os.kill(os.getpid(), received[0])
            raise SystemExit(128 + received[0])  # the first process of a container survives its own signal
