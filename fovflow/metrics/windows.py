"""Local statistics of two pictures under a sliding window."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

TINY = 1e-12
"""Stands in for a stabilising constant of zero, so that 0/0 is a perfect match."""


class Moments(NamedTuple):
    mean_x: Array
    mean_y: Array
    variance_x: Array
    variance_y: Array
    covariance: Array

    def luminance(self, constant: ArrayLike = TINY) -> Array:
        """(2·μx·μy + C) / (μx² + μy² + C)."""
        x, y = self.mean_x, self.mean_y
        return 1 - (x - y) ** 2 / (x**2 + y**2 + constant)

    def structure(self, constant: ArrayLike = TINY) -> Array:
        """(2·σxy + C) / (σx² + σy² + C): contrast and correlation together."""
        return (2 * self.covariance + constant) / (self.variance_x + self.variance_y + constant)


def moments(
    x: Array, y: Array, down: Sequence[Any], across: Sequence[Any], step: int = 1
) -> Moments:
    """At every `step`-th place where a separable window fits. Each axis's taps sum to 1.

    A tap is a number, or an array with a number for each place.
    """
    zeros = jnp.zeros_like(x)
    return _along(_along(Moments(x, y, zeros, zeros, zeros), down, 0, step), across, 1, step)


def _along(parts: Moments, taps: Sequence[Any], axis: int, step: int) -> Moments:
    """Merge neighbours on one axis, by the law of total variance.

    Deviations are taken from the window's middle. In float32, E[x²] - E[x]² would leave a flat
    window with rounding noise in place of zero.
    """
    places = parts.mean_x.shape[axis] - len(taps) + 1

    def moved(by: int) -> Moments:
        return Moments(*(lax.slice_in_dim(part, by, by + places, step, axis) for part in parts))

    middle = moved(len(taps) // 2)
    sums: Any = (0.0,) * len(parts)
    for index, tap in enumerate(taps):
        x, y, xx, yy, xy = moved(index)
        x, y = x - middle.mean_x, y - middle.mean_y
        terms = x, y, xx + x * x, yy + y * y, xy + x * y
        sums = [total + tap * term for total, term in zip(sums, terms, strict=True)]
    x, y, xx, yy, xy = sums
    merged = Moments(middle.mean_x + x, middle.mean_y + y, xx - x * x, yy - y * y, xy - x * y)
    return lax.optimization_barrier(merged)
