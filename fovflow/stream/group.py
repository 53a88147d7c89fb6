"""One group of pictures: its timing and packets, as bytes, and cut to a size."""

import bisect
import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

import attrs

from fovflow.core import varint
from fovflow.core.errors import StreamError
from fovflow.core.packet import Packet
from fovflow.stream import limits

_STEPS = 1 << 24
"""A cut moves through a level of importance in this many steps."""
_LEVELS = 256


@attrs.frozen
class Group:
    """The frames from number `first`, which is shown at `start` seconds. `last` ends the clip."""

    first: int
    start: Fraction
    durations: tuple[Fraction, ...]
    packets: tuple[Packet, ...]
    last: bool = False

    @property
    def times(self) -> list[Fraction]:
        return list(itertools.accumulate(self.durations, initial=self.start))[:-1]

    @property
    def stop(self) -> int:
        """The number of the frame after this group."""
        return self.first + len(self.durations)

    def pack(self) -> bytes:
        packets = (_head(packet, len(packet.data)) + packet.data for packet in self.packets)
        return self._timing() + b"".join(packets)

    def _timing(self) -> bytes:
        ticks = math.lcm(*(time.denominator for time in (self.start, *self.durations)))
        runs = [(len([*run]), int(each * ticks)) for each, run in itertools.groupby(self.durations)]
        numbers = 2 * self.first + self.last, ticks, varint.fold(int(self.start * ticks)), len(runs)
        return varint.pack(*numbers, *itertools.chain(*runs))

    @classmethod
    def unpack(cls, data: bytes) -> "Group":
        reader = varint.Reader(data)
        first, ticks, start, runs = (reader.number() for _ in range(4))
        durations: list[Fraction] = []
        if ticks == 0 or first >= 2 * limits.FRAMES:
            raise StreamError("a group's timing is not valid: get an undamaged copy")
        for _ in range(runs):
            count, duration = reader.number(), reader.number()
            if duration == 0 or len(durations) + count > limits.GROUP:
                raise StreamError("a group's timing is not valid: get an undamaged copy")
            durations += [Fraction(duration, ticks)] * count
        packets = []
        while not reader.done:
            packets.append(_read_packet(reader))
        time = Fraction(varint.unfold(start), ticks)
        return cls(first >> 1, time, tuple(durations), tuple(packets), bool(first & 1))

    def least(self) -> int:
        """The size of `pack` after the deepest cut."""
        return len(self._timing()) + _size(self.packets, 0)

    def cut(self, size: int) -> "Group":
        """The most important bytes that `pack` fits into `size`, which is `least` or more.

        All bytes of a group stand in one order, so cutting twice equals cutting once.
        """
        room, packets = size - len(self._timing()), self.packets
        depths = range(_LEVELS * _STEPS * len(packets) + 1)
        depth = bisect.bisect_right(depths, room, key=lambda depth: _size(packets, depth)) - 1
        cut = zip(packets, _lengths(packets, depth), strict=True)
        return attrs.evolve(self, packets=tuple(attrs.evolve(p, data=p.data[:n]) for p, n in cut))


def _lengths(packets: Sequence[Packet], depth: int) -> list[int]:
    """What is left of each packet at this `depth` in the order of the group's bytes."""
    lengths = []
    for index, packet in enumerate(packets):
        steps = (depth + len(packets) - 1 - index) // len(packets)
        whole, part = divmod(max(steps - (_LEVELS // 2 - packet.level) * _STEPS, 0), _STEPS)
        edges = packet.keep, *packet.marks
        if whole < len(packet.marks):
            length = edges[whole] + (edges[whole + 1] - edges[whole]) * part // _STEPS
            lengths.append(min(length, len(packet.data)))
        else:
            lengths.append(len(packet.data))
    return lengths


def _size(packets: Sequence[Packet], depth: int) -> int:
    pairs = zip(packets, _lengths(packets, depth), strict=True)
    return sum(len(_head(packet, length)) + length for packet, length in pairs)


def _head(packet: Packet, length: int) -> bytes:
    """What precedes a packet that is cut to `length`. Marks that it does not reach are dropped."""
    if not packet.marks or length <= packet.keep:
        return varint.pack(2 * length)
    edges = packet.keep, *packet.marks[: bisect.bisect_left(packet.marks, length) + 1]
    steps = (later - earlier for earlier, later in itertools.pairwise(edges))
    level = varint.fold(packet.level)
    return varint.pack(2 * length + 1, packet.keep, level, len(edges) - 1, *steps)


def _read_packet(reader: varint.Reader) -> Packet:
    length, cuttable = divmod(reader.number(), 2)
    if not cuttable:
        return Packet(reader.take(length))
    keep, level, count = reader.number(), varint.unfold(reader.number()), reader.number()
    if keep > length or abs(level) > _LEVELS // 4 or count > _LEVELS // 4:
        raise StreamError("a packet's hints are not valid: get an undamaged copy")
    marks = tuple(itertools.accumulate((reader.number() for _ in range(count)), initial=keep))
    return Packet(reader.take(length), keep, level, marks[1:])
