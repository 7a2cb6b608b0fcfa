"""Limits on what a header may claim, and one message for whatever goes wrong with a file."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from restorecli.errors import PictureError, RestoreError
from restorecli.parameters import Shape
from restorecli.room import NoRoom

MAX_DECODED_SAMPLES = 2**30  # decoded in one piece: a PNG, a JPEG, one strip or chunk
MAX_STREAMED_SAMPLES = 2**40
MAX_FRAMES = 2**20


class FormatError(Exception):
    """A cause and its cure; `reading` or `writing` adds the file's name."""


def check_size(shape: Shape, limit: int = MAX_DECODED_SAMPLES) -> None:
    size = "×".join(map(str, shape))
    if not shape or min(shape) < 1:
        raise FormatError(f"it holds no pixels (shape {size or 'none'})")
    if math.prod(shape) > limit:
        cure = "save it as a tiled TIFF" if limit < MAX_STREAMED_SAMPLES else "split it"
        raise FormatError(f"{size} samples are above the limit of {limit:,}; if that size is right, {cure}")


def cut_short() -> FormatError:
    return FormatError("the file is truncated: it ends before its pixels do; copy or export it again")


@contextmanager
def _explained(subject: str, unexpected: str) -> Iterator[None]:
    try:
        yield
    except (RestoreError, NoRoom):
        raise
    except FormatError as error:
        raise PictureError(f"{subject}: {error}") from None
    except MemoryError:
        raise PictureError(f"{subject}: out of memory; use fewer jobs, or a format that streams, like TIFF") from None
    except Exception as error:  # decoders raise every kind of exception on damaged data
        if isinstance(error, OSError) and error.strerror:
            raise PictureError(f"{subject}: {error.strerror}") from None
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise PictureError(f"{subject}: {unexpected.format(detail)}") from error


@contextmanager
def reading(name: object) -> Iterator[None]:
    with _explained(f"cannot read {name}", "the file is damaged or truncated ({}); copy or export it again"):
        yield


@contextmanager
def writing(name: object) -> Iterator[None]:
    with _explained(f"cannot write {name}", "{}; check the free space, or choose another output.format"):
        yield
