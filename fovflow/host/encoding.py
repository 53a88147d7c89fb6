"""From media to a stream."""

import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial

import attrs

from fovflow.core.code import Coded
from fovflow.core.describe import from_json, to_json
from fovflow.core.errors import FovflowWarning, GraphError, InputError
from fovflow.core.format import Format
from fovflow.core.metadata import Metadata
from fovflow.core.signals import Picture
from fovflow.core.stage import Stage
from fovflow.host.grouping import Batch, batches
from fovflow.host.jobs import in_order
from fovflow.host.looking import front, looked
from fovflow.media.attention import Attention
from fovflow.media.frames import Media
from fovflow.stream import limits, still, video
from fovflow.stream.cutting import Shares
from fovflow.stream.group import Group
from fovflow.stream.header import Header
from fovflow.stream.rate import WHOLE, Rate

_USUAL_BPP = {"alone": 1.0, "in a group": 0.2}
_USUAL_BYTES = 2000
"""The default rate gives a group these bytes on top, which a tiny picture needs."""


def group_room(codec: Stage, format: Format, is_still: bool) -> int:
    """The frames in a group, once the codec and the size are checked."""
    if not (issubclass(Picture, codec.takes) and issubclass(codec.gives, Coded)):
        raise GraphError(
            f"this graph takes {codec.takes.__name__} and gives {codec.gives.__name__}: "
            "a codec takes a Picture and ends in a coder, such as Quadtree"
        )
    room = 1 if is_still else codec.group_length(format)
    limits.check_size(format, room)
    return room


def code_batch(codec: Stage, metadata: Metadata, job: tuple[Batch, int]) -> tuple[Group, int, int]:
    """A batch's group, for an allowance; that allowance; and how many frames showed no face."""
    batch, allowance = job
    picture, timing = looked(codec, batch.picture(allowance)), batch.timing
    context = picture.context.replace(
        seconds=float(sum(timing.durations) / len(timing.durations)),
        full_range=bool(metadata.full_range),
        matrix=2 if metadata.matrix is None else metadata.matrix,
    )
    picture = picture.replace(context=context)
    gaze = picture.context.gaze
    assert gaze is not None and gaze.known is not None
    faceless = int((~gaze.known & ~gaze.blocks.any(axis=(1, 2))).sum()) if front(codec) else 0
    return attrs.evolve(timing, packets=tuple(codec.write(picture))), allowance, faceless


def encode_media(
    media: Media, codec: Stage, rate: Rate, attention: Attention | None, executor: Executor | None
) -> Iterator[bytes]:
    """The stream of `media`, in pieces. With no `rate`, it has a sensible quality."""
    room = group_room(codec, media.format, media.still)
    header = Header(media.format, to_json(codec), media.metadata)
    codec = from_json(header.codec)  # The very numbers that a decoder will have.
    start, total = header.pack(), None
    if rate.bytes is not None and not media.still:
        if media.count is None:
            raise InputError("the number of frames is not known ahead: give bpp or bitrate")
        total = media.count()
    shares = Shares(rate, media.format, len(start), total)

    def allowance(batch: Batch) -> int:
        if rate:
            return rate.of_still(media.format) if media.still else shares.allowance(batch.timing)
        if not any(part.needs_rate for part in codec.parts()):
            return WHOLE
        bpp = _USUAL_BPP["alone" if len(batch.frames) == 1 else "in a group"]
        return int(bpp * media.format.pixels * len(batch.frames) / 8) + _USUAL_BYTES + len(start)

    jobs = ((b, allowance(b)) for b in batches(media.frames, media.format, room, attention))
    faceless = 0
    for group, size, without in in_order(
        partial(code_batch, codec, media.metadata), jobs, executor
    ):
        faceless += without
        if media.still:
            least = still.least_size(header, group.packets)
            if rate and least > size:
                raise rate.too_low_for_still(least, media.format)
            yield still.pack(header, group.packets, size if rate else size + least)
        else:
            least = video.framed_size(group.least())
            if rate and least > size:
                raise rate.too_low(shares.least(group))
            yield (b"" if group.first else start) + video.pack(
                group, size if rate else size + least
            )
    if faceless:
        where = "" if media.still else f" in {faceless} of {group.stop} frames"
        warnings.warn(
            f"no face was found{where}, so the coding is uniform there: give fixations to choose",
            FovflowWarning,
            stacklevel=2,
        )
