"""The body of a still, of which every prefix past the essential bytes is a smaller still.

The payload is cut into chunks, each followed by a checksum. So a prefix is checked up to its last
whole chunk, and a file as it was encoded is checked to its end.
"""

import binascii
import bisect
import warnings
from collections.abc import Iterator, Sequence
from functools import partial

import attrs

from fovflow.core import varint
from fovflow.core.errors import DamageWarning, StreamError
from fovflow.core.packet import Packet
from fovflow.stream.header import Header

_FIRST, _LONGEST, _CHECK = 256, 1024, 2


def _chunks(length: int) -> Iterator[tuple[int, int]]:
    start, size = 0, _FIRST
    while start < length:
        yield start, min(start + size, length)
        start, size = start + size, min(2 * size, _LONGEST)


def _check(chunk: bytes) -> bytes:
    return binascii.crc_hqx(chunk, 0xFFFF).to_bytes(_CHECK, "big")


def _checked_size(length: int) -> int:
    return length + _CHECK * sum(1 for _ in _chunks(length))


def _file_size(fixed: int, length: int) -> int:
    """For a header of `fixed` bytes while `length` takes one. It may be a byte over."""
    longer = len(varint.pack(length)) - 1
    return fixed + longer + (longer > 0 and fixed > 127) + _checked_size(length)


def _payload(packets: Sequence[Packet]) -> tuple[bytes, int]:
    """The payload, and how much of it a cut must leave. Only the last packet can be cut."""
    *whole, last = packets
    essential = varint.pack(len(whole), *(len(packet.data) for packet in whole), last.keep)
    essential += b"".join(packet.data for packet in whole)
    return essential + last.data, len(essential) + last.keep


def least_size(header: Header, packets: Sequence[Packet]) -> int:
    return _file_size(len(header.pack()), _payload(packets)[1])


def pack(header: Header, packets: Sequence[Packet], allowance: int) -> bytes:
    """A still of at most `allowance` bytes, which is `least_size` or more."""
    payload, size = _payload(packets)[0], partial(_file_size, len(header.pack()))
    length = bisect.bisect_right(range(len(payload) + 1), allowance, key=size) - 1
    chunks = (payload[start:stop] for start, stop in _chunks(length))
    return attrs.evolve(header, length=length).pack() + b"".join(c + _check(c) for c in chunks)


def intact(header: Header, body: bytes) -> tuple[bytes, bool]:
    """The payload up to the first chunk that fails its checksum, and whether one did."""
    chunks: list[bytes] = []
    at = 0
    for start, stop in _chunks(min(header.length, len(body) + _LONGEST)):
        chunk = body[at : at + stop - start]
        at += stop - start + _CHECK
        if at <= len(body) and _check(chunk) != body[at - _CHECK : at]:
            return b"".join(chunks), True
        chunks.append(chunk)
    return b"".join(chunks), len(body) > at


def unpack(header: Header, body: bytes) -> tuple[list[Packet], int]:
    """The packets of a still, and the bytes of `body` that a cut must leave."""
    payload, damaged = intact(header, body)
    reader = varint.Reader(payload)
    try:
        *sizes, keep = [reader.number() for _ in range(reader.number() + 1)]
        whole = [Packet(reader.take(size)) for size in sizes]
        least = reader.position + keep
        last = Packet(reader.take(keep) + reader.rest(), keep)
    except StreamError:
        if damaged:
            raise StreamError("the picture's start fails its checksum: get another copy") from None
        raise StreamError("the stream is cut too short to decode: keep more of it") from None
    if damaged:
        warnings.warn(
            f"the stream is damaged: only the first {len(payload)} of its {header.length} bytes "
            "of picture are sound",
            DamageWarning,
            stacklevel=2,
        )
    return [*whole, last], _checked_size(least) - _CHECK
