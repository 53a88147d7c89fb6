"""Which frame of a group is predicted from which, for any number of frames in use."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array


class Predictions(NamedTuple):
    """One entry for each field of motion. In a short group, some are not `valid`."""

    target: Array
    sources: Array
    valid: Array


class Steps(NamedTuple):
    """The lifting steps, in the encoder's order. Each takes two moved `sources` from its `target`.

    Source k moves by the vectors of field `fields[k]` for reference `sides[k]`, if `used[k]`.
    """

    target: Array
    sources: Array
    fields: Array
    sides: Array
    used: Array
    updating: Array


class Schedule:
    """Field 0 predicts the last frame from the first. The span between them is then halved again
    and again: field k predicts the middle of a span from its ends, and fields 2k and 2k + 1 take
    the two halves.
    """

    def __init__(self, room: int, count: Array | int) -> None:
        self.depth, self.last = max(room - 2, 0).bit_length(), count - 1
        self.fields = 1 << self.depth
        self.levels = np.array([field.bit_length() for field in range(self.fields)])

    def predictions(self) -> Predictions:
        halvings = np.maximum(self.levels - 1, 0)
        span = np.arange(self.fields) % (1 << halvings)
        left, middle, right = (
            jnp.asarray(2 * span + k) * self.last >> halvings + 1 for k in range(3)
        )
        first = self.levels == 0
        valid = jnp.where(first, left < right, (left < middle) & (middle < right))
        target, right = jnp.where(first, right, middle), jnp.where(first, left, right)
        return Predictions(target, jnp.stack([left, right], axis=1), valid)

    def steps(self, updating: bool) -> Steps:
        """From the finest level up: predict its frames, then update the frames between them."""
        rows: list[tuple[int, ...]] = []
        for level in reversed(range(self.depth + 1)):
            first, *_, last = 2 * np.flatnonzero(self.levels == level).tolist()
            rows += [(k, k, 0, 1, True, True, False) for k in range(first, last + 1)]
            if updating and level:
                rows += [
                    (max(k - 1, first), min(k, last), 1, 0, k > first, k <= last, True)
                    for k in range(first, last + 2)
                ]
        table, own = np.array(rows, np.int32), self.predictions()
        fields, sides, wanted, update = table[:, :2], table[:, 2:4], table[:, 4:6], table[:, 6] > 0
        left, right = fields.T
        between = jnp.where(wanted[:, 0], own.sources[left, 1], own.sources[right, 0])
        return Steps(
            jnp.where(update, between, own.target[left]),
            jnp.where(update[:, None], own.target[fields], own.sources[left]),
            jnp.asarray(fields),
            jnp.asarray(sides),
            own.valid[fields] & (wanted > 0),
            jnp.asarray(update),
        )
