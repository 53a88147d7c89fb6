"""A picture or clip on its way into a codec, or out of one."""

from collections.abc import Callable, Iterable
from fractions import Fraction

import attrs
import numpy as np

from fovflow.core.format import Format
from fovflow.core.metadata import Metadata


@attrs.frozen(eq=False)
class Frame:
    """One picture's planes, upright, as uint8 or uint16 in the shapes that its format gives.

    `time` and `duration` are in seconds.
    """

    planes: tuple[np.ndarray, ...]
    time: Fraction = Fraction(0)
    duration: Fraction = Fraction(1)


@attrs.frozen(eq=False)
class Media:
    """A still or a clip. `frames` may be lazy, and then can be read only once.

    `count` gives the number of frames without using them up; a pipe or generator has none.
    """

    format: Format
    frames: Iterable[Frame]
    still: bool = False
    metadata: Metadata = Metadata()
    count: Callable[[], int] | None = None
