"""From a stream to media."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from fractions import Fraction
from functools import partial

import numpy as np

import fovflow.graphs  # noqa: F401 (a stream may name any of its stages)
from fovflow.core.describe import from_json
from fovflow.core.errors import StreamError
from fovflow.core.format import Format
from fovflow.core.signals import Picture
from fovflow.core.stage import Stage
from fovflow.host.encoding import group_room
from fovflow.host.jobs import in_order
from fovflow.media.frames import Frame, Media
from fovflow.stream import still, video
from fovflow.stream.cutting import Stream, as_file
from fovflow.stream.group import Group
from fovflow.stream.header import Header


def decode_group(codec: Stage, format: Format, room: int, group: Group) -> list[Frame]:
    """The frames of one group."""
    count, packets = len(group.durations), iter(group.packets)
    if count > room:
        raise StreamError("a group has more frames than its codec takes: get an undamaged copy")
    if not count:
        return []
    picture = codec.read(packets, Picture.blank(format, room, np.int32(count)))
    planes = [np.asarray(plane) for plane in picture.samples()]
    timing = enumerate(zip(group.times, group.durations, strict=True))
    return [Frame(tuple(plane[index] for plane in planes), *when) for index, when in timing]


def decode_stream(stream: Stream, *, executor: Executor | None = None) -> Media:
    """A stream's picture or clip. Frames are decoded as they are read, a group at a time.

    Frames that damage has destroyed are left out, with a `DamageWarning` that names them.
    """
    file = as_file(stream)
    header, _ = Header.read(file)
    codec = from_json(header.codec)
    room = group_room(codec, header.format, header.still)
    groups: Iterable[Group]
    if header.still:
        packets, _ = still.unpack(header, file.read())
        groups = [Group(0, Fraction(0), (Fraction(1),), tuple(packets))]
    else:
        groups = video.groups(file)

    def frames() -> Iterator[Frame]:
        for some in in_order(partial(decode_group, codec, header.format, room), groups, executor):
            yield from some

    return Media(header.format, frames(), header.still, header.metadata)
