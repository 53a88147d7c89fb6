"""Kim and Ho's just noticeable difference error, which rests on Weber's law."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from fovflow.metrics.sheets import pooled


def _noticed(difference: Array, peak: ArrayLike, alpha: ArrayLike) -> Array:
    """Eq. 7, clipped at 1. Its "+ 1" fades out below a difference of 1, as none is not seen."""
    return jnp.minimum((difference / alpha + jnp.minimum(difference, 1)) / (peak + 1.0), 1)


@jax.jit
def jnde(
    reference: ArrayLike, test: ArrayLike, peak: ArrayLike = 255, *, alpha: ArrayLike = 0.02
) -> Array:
    """The expected share of samples whose error is noticed, from 0 (the best) to 1.

    `alpha` is Weber's fraction. As in the paper's Table 1, the neighbours' factor of Eq. 11 is 1.
    """
    return pooled(lambda x, y: _noticed(jnp.abs(x - y), peak, alpha).mean(), reference, test)


@jax.jit
def jnde_of_histogram(
    counts: ArrayLike, peak: ArrayLike = 255, *, alpha: ArrayLike = 0.02
) -> Array:
    """Of the `counts[D]` samples that are off by D, how many are noticed: a column of Table 1."""
    counts = jnp.asarray(counts, jnp.float32)
    return counts * _noticed(jnp.arange(counts.shape[-1]), peak, alpha)
