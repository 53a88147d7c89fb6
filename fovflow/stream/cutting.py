"""Cutting a stream to a lower rate, by copying bytes."""

import io
import itertools
import warnings
from collections.abc import Iterator
from fractions import Fraction
from typing import BinaryIO

from fovflow.core.errors import InputError
from fovflow.core.format import Format
from fovflow.stream import still, video
from fovflow.stream.group import Group
from fovflow.stream.header import Header
from fovflow.stream.rate import Bitrate, Rate

Stream = bytes | bytearray | memoryview | BinaryIO
"""A stream's bytes, or a binary file that is open at its start."""


def as_file(stream: Stream) -> BinaryIO:
    if isinstance(stream, bytes | bytearray | memoryview):
        return io.BytesIO(stream)
    if not hasattr(stream, "read") or isinstance(stream, io.TextIOBase):
        raise InputError(
            f"a {type(stream).__name__} is not a stream: give bytes, or a file opened with 'rb'"
        )
    return stream


class Shares:
    """Deals a rate out to the groups of a clip, in order. The first also pays for the header.

    No group lends to another, so groups can be coded apart and a second cut changes nothing.
    """

    def __init__(self, rate: Rate, format: Format, header: int, total: int | None) -> None:
        self.rate, self.format, self.header, self.total = rate, format, header, total
        self.origin: Group | None = None

    def _extra(self, group: Group) -> int:
        self.origin = self.origin or group
        return self.header if group.first == self.origin.first else 0

    def allowance(self, group: Group) -> int:
        extra = self._extra(group)
        assert self.origin is not None
        start = group.start - self.origin.start
        return self.rate.of_group(self.format, start, group.durations, self.total) - extra

    def least(self, group: Group) -> Fraction:
        """The least rate at which `group` fits."""
        size = video.framed_size(group.least()) + self._extra(group)
        return self.rate.least(size, self.format, group.durations, self.total)


def cut_stream(
    stream: Stream,
    *,
    bytes: int | None = None,
    bpp: float | None = None,
    bitrate: Bitrate | None = None,
) -> Iterator[bytes]:
    """`cut`, a group of pictures at a time, for a video of any length."""
    rate, file = Rate(bytes, bpp, bitrate), as_file(stream)
    if not rate:
        raise InputError("a cut needs a rate: give bytes, bpp or bitrate")
    header, start = Header.read(file)
    if header.still:
        return iter([_cut_still(header, start, file.read(), rate)])
    total = None
    if bytes is not None:
        file = file if file.seekable() else io.BytesIO(file.read())
        total = _count_frames(file)
    return _cut_video(file, start, Shares(rate, header.format, len(start), total))


def cut(
    stream: Stream,
    *,
    bytes: int | None = None,
    bpp: float | None = None,
    bitrate: Bitrate | None = None,
) -> bytes:
    """The best stream within a lower rate. Nothing is decoded.

    Give one of `bytes` for the whole file, `bpp` in bits a pixel, or `bitrate` in kilobits a
    second, which may be a function of the time. A stream already within the rate stays as it is.
    """
    return b"".join(cut_stream(stream, bytes=bytes, bpp=bpp, bitrate=bitrate))


def _cut_still(header: Header, start: bytes, body: bytes, rate: Rate) -> bytes:
    allowance, (_, essential) = rate.of_still(header.format), still.unpack(header, body)
    if allowance < len(start) + essential:
        raise rate.too_low_for_still(len(start) + essential, header.format)
    return (start + body)[:allowance]


def _count_frames(file: BinaryIO) -> int:
    position = file.tell()
    with warnings.catch_warnings(action="ignore"):  # The cut itself reports any damage.
        total = sum(len(group.durations) for group in video.groups(file))
    file.seek(position)
    return total


def _cut_video(file: BinaryIO, start: bytes, shares: Shares) -> Iterator[bytes]:
    groups = video.with_end(video.groups(file))
    yield start
    for group in groups:
        allowance = shares.allowance(group)
        if video.framed_size(group.least()) > allowance:
            raise shares.rate.too_low(max(map(shares.least, itertools.chain([group], groups))))
        yield video.pack(group, allowance)
