"""A binary arithmetic coder with no carries, in 32-bit integers.

The interval is [low, high]. Leading bytes that both ends share are final and leave at once, so the
code of a smaller budget is a prefix of the code of a larger one.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

ONE = 1 << 16
"""Probabilities are integers strictly between 0 and this."""

_FULL = np.uint32(0xFFFFFFFF)
_BYTE_SHIFTS = np.array([24, 16, 8, 0], np.uint32)


class Interval(NamedTuple):
    """The coder's state: the ends of the interval, as the four bytes from `position`."""

    low: Array
    high: Array
    position: Array


def start(position: int) -> Interval:
    return Interval(jnp.uint32(0), jnp.uint32(_FULL), jnp.int32(position))


def split(interval: Interval, probability: Array) -> Array:
    """The last value that means 0, given the probability of a 1."""
    span, zero = interval.high - interval.low, (ONE - probability).astype(jnp.uint32)
    return interval.low + (span >> 16) * zero + ((span & 0xFFFF) * zero >> 16)


def narrow(interval: Interval, middle: Array, bit: Array) -> tuple[Interval, Array]:
    """The interval after `bit`, and the four bytes to store at the old position."""
    low = lax.select(bit, middle + 1, interval.low)
    high = lax.select(bit, interval.high, middle)
    shift = lax.clz(low ^ high) & 0x38
    position = interval.position + (shift >> 3).astype(jnp.int32)
    return Interval(low << shift, ~(~high << shift), position), low


def to_bytes(word: Array) -> Array:
    return (word >> _BYTE_SHIFTS).astype(jnp.uint8)


def settle(word: Array, available: Array, middle: Array) -> tuple[Array, Array]:
    """The decoded bit, and whether it is the same whatever follows the `available` bytes."""
    unknown = _FULL >> (8 * lax.clamp(0, available, 4)).astype(jnp.uint32)
    bit = (word & ~unknown) > middle
    return bit, bit == ((word | unknown) > middle)


def finish(interval: Interval) -> tuple[Array, Array]:
    """The fewest bytes that settle every decision so far: four bytes, and how many count."""
    unknown = _FULL >> np.arange(0, 40, 8, dtype=np.uint32).clip(max=31) >> (np.arange(5) == 4)
    words = (interval.low + unknown) & ~unknown
    fits = (words >= interval.low) & ((words | unknown) <= interval.high)
    count = jnp.argmax(fits).astype(jnp.int32)
    return to_bytes(words[count]), count


def words(data: Array) -> Array:
    """Every four bytes as one number."""
    a, b, c, d = (data[k : len(data) // 4 * 4 : 4].astype(jnp.uint32) for k in range(4))
    return a << 24 | b << 16 | c << 8 | d


def word_at(position: Array, read: Callable[[Array], Array]) -> Array:
    """The four bytes from `position`, out of the two `words` that hold them."""
    index, shift = position >> 2, (8 * (position & 3)).astype(jnp.uint32)
    return read(index) << shift | read(index + 1) >> 1 >> 31 - shift
