"""The body of a video: groups of pictures, each of which can be found and checked alone."""

import bisect
import warnings
from collections.abc import Iterator
from typing import BinaryIO

import attrs

from fovflow.core import varint
from fovflow.core.errors import DamageWarning, FovflowWarning, StreamError
from fovflow.stream.group import Group
from fovflow.stream.header import checksum

SYNC = b"\xf0G"
_READ = 1 << 16


def _lead(size: int) -> bytes:
    lead = SYNC + varint.pack(size)
    return lead + checksum(lead)[2:]


def framed_size(size: int) -> int:
    """The bytes in a stream of a group that packs to `size`."""
    return len(_lead(size)) + size + 4


def pack(group: Group, allowance: int | None = None) -> bytes:
    """`group` as it stands in a stream, cut to `allowance` bytes."""
    body = group.pack()
    if allowance is not None and framed_size(len(body)) > allowance:
        size = bisect.bisect_right(range(allowance), allowance, key=framed_size) - 1
        body = group.cut(size).pack()
    return _lead(len(body)) + body + checksum(body)


class Scanner:
    """Finds the sound groups in a file, and holds no more of it than one group."""

    def __init__(self, file: BinaryIO) -> None:
        self.file, self.data = file, bytearray()
        self.damaged = False
        """Whether bytes were passed over since the last sound group."""
        self.unfinished = False
        """Whether those bytes began as a sound group does, which the file then ends inside."""

    def _has(self, size: int) -> bool:
        while len(self.data) < size and (more := self.file.read(min(size - len(self.data), _READ))):
            self.data += more
        return len(self.data) >= size

    def _skip(self) -> None:
        self.damaged = True
        self._has(_READ)
        found = self.data.find(SYNC, 1)
        del self.data[: found if found > 0 else max(len(self.data) - 1, 1)]

    def _size(self) -> int | None:
        """The size in a sound lead at the front; -1 if there is none, None if the file ends."""
        if not SYNC.startswith(self.data[: len(SYNC)]):
            return -1
        for end in range(len(SYNC) + 1, len(SYNC) + 6):
            if not self._has(end + 2):
                return None
            if self.data[end - 1] < 128:
                size = varint.Reader(bytes(self.data[len(SYNC) : end])).number()
                return size if self.data.startswith(_lead(size)) else -1
        return -1

    def bodies(self) -> Iterator[bytes]:
        while self._has(1) and (size := self._size()) is not None:
            if size >= 0 and not self._has(framed_size(size)) and not self.damaged:
                self.unfinished = True
            end = framed_size(max(size, 0))
            body = bytes(self.data[end - 4 - size : end - 4])
            if size >= 0 and checksum(body) == self.data[end - 4 : end]:
                del self.data[:end]
                yield body
            else:
                self._skip()


def groups(file: BinaryIO) -> Iterator[Group]:
    """Every sound group after the header, in order, with a warning for the frames that are lost."""
    scanner, expected = Scanner(file), 0
    for body in scanner.bodies():
        group = Group.unpack(body)
        if group.first > expected:
            _warn(f"is damaged: frames {expected} to {group.first - 1} are lost", DamageWarning)
        elif group.first < expected or scanner.damaged:
            _warn(f"is damaged: stray bytes stand before frame {expected}", DamageWarning)
        scanner.damaged = scanner.unfinished = False
        if group.first >= expected:
            expected = group.stop
            yield group
            if group.last:
                if scanner.data or file.read(1):
                    _warn("is damaged: stray bytes follow its last frame", DamageWarning)
                return
    damaged = scanner.damaged and not scanner.unfinished
    state = "damaged" if damaged else "cut short"
    if expected == 0:
        raise StreamError(f"the stream is {state}, and no frame is whole: get another copy")
    lost = f"is {state}: the frames from {expected} on are lost"
    _warn(lost, DamageWarning if damaged else FovflowWarning)


def with_end(groups: Iterator[Group]) -> Iterator[Group]:
    """`groups`, with the empty one that ends a live stream folded into the one before."""
    held = None
    for group in groups:
        if not group.durations:
            held = held and attrs.evolve(held, last=group.last)
            continue
        if held is not None:
            yield held
        held = group
    if held is not None:
        yield held


def _warn(what: str, category: type[Warning]) -> None:
    warnings.warn(f"the stream {what}", category, stacklevel=3)
