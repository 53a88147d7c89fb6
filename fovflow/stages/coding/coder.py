"""What the embedded coders share."""

import jax.numpy as jnp
from jax import Array, lax

from fovflow.core.code import Bytes, Code
from fovflow.core.signals import Planes, Symbols
from fovflow.core.stage import Law, Stage

TOP_PLANE = 28
"""The highest bit plane that a symbol can have."""


class Coder(Stage):
    """A stage that turns symbols into one embedded code. Define `encode` and `decode`."""

    takes, gives, law = Symbols, Code, Law.EMBEDDED

    def encode(self, x: Symbols, capacity: int) -> Bytes:
        """Code `x` into a buffer of `capacity` bytes, using at most `x.context.budget`."""
        raise NotImplementedError

    def decode(self, code: Bytes, outline: Symbols) -> Planes:
        """Each symbol's `estimate`, or 0 where nothing of it arrived."""
        raise NotImplementedError

    def forward(self, x: Symbols) -> Code:
        samples = sum(plane.size for plane in x.planes)
        # Noise costs about its own depth; the rest is room for precision beyond the samples'.
        capacity = 128 + 4 * min(samples, 4096) + samples * (x.context.format.depth + 8) // 8
        payload = Bytes.blank(capacity) if x.context.decoding else self.encode(x, capacity)
        return Code(x.context, x.outline(), payload)

    def inverse(self, y: Code) -> Symbols:
        outline = y.source
        assert isinstance(outline, Symbols)
        estimates = self.decode(y.payload, outline)
        sizes = [jnp.abs(plane) for plane in estimates]
        return outline.replace(
            planes=tuple(
                jnp.sign(plane) * ((size & (size - 1)) >> 1)
                for plane, size in zip(estimates, sizes, strict=True)
            ),
            missing=tuple(jnp.maximum(bit_length(size & -size) - 1, 0) for size in sizes),
        )


def bit_length(value: Array) -> Array:
    """The number of bits in a non-negative int32."""
    return 32 - lax.clz(value)


def folded(symbols: Array) -> Array:
    """Twice the magnitude, plus 1 for a minus sign: the maximum of a set shows its top plane."""
    return jnp.abs(symbols) << 1 | (symbols < 0)


def estimate(negative: Array, plane: Array) -> Array:
    """A symbol just found significant at `plane`, as twice the middle of its interval.

    So an estimate's lowest set bit tells how many bits are missing.
    """
    return jnp.where(negative, -3, 3) << plane


def refined(old: Array, bit: Array, plane: Array) -> Array:
    """An estimate after its bit in `plane`."""
    return old + (jnp.where(bit == (old > 0), 1, -1) << plane)
