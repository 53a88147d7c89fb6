"""A picture or clip on its way into a codec, or out of one."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from fractions import Fraction

import attrs
import numpy as np

from fovflow.core.errors import FovflowWarning
from fovflow.core.format import Format
from fovflow.core.metadata import Metadata

Planes = tuple[np.ndarray, ...]

_repeating = ContextVar("repeating", default=False)


@attrs.frozen(eq=False)
class Frame:
    """One picture's planes, upright, as uint8 or uint16 in the shapes that its format gives.

    `time` and `duration` are in seconds.
    """

    planes: Planes
    time: Fraction = Fraction(0)
    duration: Fraction = Fraction(1)


@attrs.frozen(eq=False)
class Media:
    """A still or a clip. `frames` may be lazy; from a pipe or a stream they can be read only once.

    `count` gives the number of frames without using them up; a pipe or generator has none.
    It may have to read a whole file, while `estimate` costs nothing and may be off.
    """

    format: Format
    frames: Iterable[Frame]
    still: bool = False
    metadata: Metadata = Metadata()
    count: Callable[[], int] | None = None
    estimate: int | None = None

    @classmethod
    def of_still(cls, format: Format, planes: Planes, metadata: Metadata) -> "Media":
        return cls(format, [Frame(planes)], True, metadata, lambda: 1)


@attrs.frozen
class Turn:
    """One of the eight ways to set a picture upright: transpose it, then flip it."""

    transpose: bool = False
    flip_x: bool = False
    flip_y: bool = False

    def planes(self, planes: Planes) -> Planes:
        flips = np.s_[:: -1 if self.flip_y else 1, :: -1 if self.flip_x else 1]
        return tuple((plane.T if self.transpose else plane)[flips] for plane in planes)

    def format(self, format: Format) -> Format:
        if not self.transpose:
            return format
        down, across = format.subsampling
        return attrs.evolve(
            format, width=format.height, height=format.width, subsampling=(across, down)
        )

    def metadata(self, metadata: Metadata) -> Metadata:
        if self == Turn():
            return metadata
        aspect = 1 / metadata.aspect if metadata.aspect and self.transpose else metadata.aspect
        return attrs.evolve(metadata, aspect=aspect, chroma_location=None)


def sample_type(format: Format) -> np.dtype:
    return np.dtype(np.uint8 if format.depth <= 8 else "<u2")


def notice(message: str) -> None:
    """Tell the user of something that a file held, or could not hold."""
    if not _repeating.get():
        warnings.warn(message, FovflowWarning, stacklevel=2)


@contextmanager
def without_notices() -> Iterator[None]:
    """For reading a file again. A filter on warnings would silence other threads as well."""
    token = _repeating.set(True)
    try:
        yield
    finally:
        _repeating.reset(token)
