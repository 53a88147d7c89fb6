"""Arrays and PIL images as media, and back."""

from fractions import Fraction
from typing import Any

import numpy as np

from fovflow.core.format import Format
from fovflow.core.metadata import Metadata
from fovflow.media.frames import Frame, Media


def as_media(source: Any, fps: float | Fraction | None = None) -> Media:
    """`source` as media: (H, W) or (H, W, C) is a still, (T, H, W, C) a clip.

    With `fps`, `source` is a clip: an array whose first axis is time, or any iterable of pictures.
    """
    if isinstance(source, Media):
        return source
    array = np.asarray(source)
    still = fps is None and array.ndim < 4
    pictures = [np.atleast_3d(picture) for picture in ([array] if still else array)]
    height, width, channels = pictures[0].shape
    model: Any = "rgb" if channels > 2 else "gray"
    format = Format(width, height, model, 8 * array.itemsize, alpha=channels % 2 == 0)
    step = 1 / Fraction(fps or 30)
    frames = [Frame(tuple(np.moveaxis(p, 2, 0)), k * step, step) for k, p in enumerate(pictures)]
    return Media(format, frames, still, Metadata(None if still else 1 / step), frames.__len__)


def to_array(media: Media) -> np.ndarray:
    """Undo `as_media`."""
    array = np.stack([np.stack(frame.planes, axis=-1) for frame in media.frames])
    array = array[..., 0] if array.shape[-1] == 1 else array
    return array[0] if media.still else array
