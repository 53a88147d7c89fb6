"""A stream's header and groups, whether it holds a still or a video."""

from collections.abc import Iterator
from fractions import Fraction

from fovflow.stream import still, video
from fovflow.stream.cutting import Stream, as_file
from fovflow.stream.group import Group
from fovflow.stream.header import Header


def read(stream: Stream) -> tuple[Header, Iterator[Group]]:
    """The header, and each sound group that has frames. A still is one group, a second long."""
    file = as_file(stream)
    header, _ = Header.read(file)
    if header.still:
        packets, _ = still.unpack(header, file.read())
        return header, iter([Group(0, Fraction(0), (Fraction(1),), tuple(packets), last=True)])
    return header, (group for group in video.groups(file) if group.durations)
