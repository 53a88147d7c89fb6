"""Reading and writing picture and video files."""

from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from PIL import Image

from fovflow.core.format import Format
from fovflow.core.metadata import Metadata
from fovflow.media.arrays import as_media, to_array
from fovflow.media.frames import Frame, Media


def load(path: str | Path) -> Media:
    """The picture or clip in a file."""
    if Path(path).suffix not in (".mkv", ".y4m", ".mp4", ".264"):
        return as_media(np.asarray(Image.open(path)))
    with av.open(str(path)) as container:
        step = 1 / Fraction(container.streams.video[0].average_rate or 30)
        frames = []
        for index, frame in enumerate(container.decode(video=0)):
            planes = frame.reformat(format="yuv420p").planes
            rows = [np.asarray(p).reshape(p.height, -1)[:, : p.width] for p in planes]
            frames.append(Frame(tuple(row.copy() for row in rows), index * step, step))
    format = Format(frame.width, frame.height, "yuv", subsampling=(1, 1))
    return Media(format, frames, False, Metadata(1 / step), frames.__len__)


def save(media: Media, path: str | Path) -> None:
    """Write a picture or clip in the format that the extension names."""
    if media.still:
        Image.fromarray(to_array(media)).save(path)
        return
    rate = media.metadata.rate or Fraction(30)
    with Path(path).open("wb") as file:
        size = f"W{media.format.width} H{media.format.height}"
        file.write(f"YUV4MPEG2 {size} F{rate.numerator}:{rate.denominator} C420jpeg\n".encode())
        for frame in media.frames:
            file.write(b"FRAME\n" + b"".join(plane.tobytes() for plane in frame.planes))
