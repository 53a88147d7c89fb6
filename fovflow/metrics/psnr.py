"""The peak signal-to-noise ratio, plain and weighted towards the fixations."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from fovflow.metrics.sheets import pooled, squared_distance


def decibels(error: ArrayLike, peak: ArrayLike) -> Array:
    """From a mean squared error. None at all gives infinity, with a gradient of zero."""
    perfect = jnp.equal(error, 0)
    level = 20 * jnp.log10(jnp.asarray(peak, jnp.float32))
    return jnp.where(perfect, jnp.inf, level - 10 * jnp.log10(jnp.where(perfect, 1, error)))


@jax.jit
def psnr(reference: ArrayLike, test: ArrayLike, peak: ArrayLike = 255) -> Array:
    """10·log10(peak² / mean squared error), over all samples."""
    return decibels(pooled(lambda x, y: jnp.mean((x - y) ** 2), reference, test), peak)


@jax.jit
def fovea_psnr(reference: ArrayLike, test: ArrayLike, points: Any, peak: ArrayLike = 255) -> Array:
    """PSNR under a Gaussian around the nearest of `points`, with σ a twelfth of the width.

    `points` are (x, y) in pixels, as (n, 2) or (frames, n, 2). With none, this is `psnr`.
    """

    def error(x: Array, y: Array, points: Array) -> Array:
        rows, columns = jnp.indices(x.shape, sparse=True)
        exponent = -squared_distance(rows, columns, points) / (2 * (x.shape[1] / 12) ** 2)
        return jnp.sum(jax.nn.softmax(exponent, axis=(0, 1)) * (x - y) ** 2)

    return decibels(pooled(error, reference, test, points), peak)
