"""What a stream says about itself."""

import json
import math
from fractions import Fraction
from typing import Any

from fovflow.core.errors import StreamError
from fovflow.stream import description, still, video
from fovflow.stream.cutting import Shares, Stream, as_file
from fovflow.stream.header import VERSION, Header
from fovflow.stream.rate import Rate


def info(stream: Stream) -> dict[str, Any]:
    """A stream's size, format, rates and codec, as JSON values. Nothing is decoded."""
    file = as_file(stream)
    header, start = Header.read(file)
    format, rates = header.format, dict[str, Any]()
    if header.still:
        body = file.read()
        size, frames = len(start) + len(body), 1
        rates["least_bytes"] = len(start) + still.unpack(header, body)[1]
    else:
        size, frames, groups, seconds, least = len(start), 0, 0, Fraction(0), Fraction(0)
        shares = Shares(Rate(bitrate=1), format, len(start), None)
        for group in video.groups(file):
            size += len(video.pack(group))
            if group.durations:
                frames, groups = frames + len(group.durations), groups + 1
                seconds, least = seconds + sum(group.durations), max(least, shares.least(group))
        if not frames:
            raise StreamError("the stream holds no frame: encode at least one")
        rates["groups"], rates["seconds"] = groups, float(seconds)
        rates["bitrate"] = float(size / seconds / 125)
        rates["least_bitrate"] = math.ceil(100 * least) / 100
    metadata = {
        name: len(value) if name == "icc" else str(value) if isinstance(value, Fraction) else value
        for name in header.metadata.__match_args__
        if (value := getattr(header.metadata, name)) is not None
    }
    return {
        "version": VERSION,
        "kind": "still" if header.still else "video",
        "codec": description.name_of(header.codec) or "custom",
        "width": format.width,
        "height": format.height,
        "colour": format.model,
        "subsampling": list(format.subsampling),
        "alpha": format.alpha,
        "depth": format.depth,
        "frames": frames,
        "bytes": size,
        "header_bytes": len(start),
        "bpp": 8 * size / (format.pixels * frames),
        **rates,
        "metadata": metadata,
        "graph": _graph(header.codec),
    }


def _graph(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise StreamError("the codec's description is not JSON: get an undamaged copy") from error
