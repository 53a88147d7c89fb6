"""PSNR of the error as the eye's contrast sensitivity filters it."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.fft import dctn
from jax.typing import ArrayLike

from fovflow.metrics.psnr import decibels
from fovflow.metrics.sheets import pooled

_SIGMA = 2.0
_OBLIQUE_ONSET = 11.13
"""Past this many cycles/degree, oblique detail is harder to see."""


def _response(shape: tuple[int, ...], resolution: ArrayLike) -> Array:
    """S·O at each frequency of a cosine transform."""
    rows, columns = jnp.indices(shape, sparse=True)
    down, across = rows / (2 * shape[0]), columns / (2 * shape[1])
    radians = 2 * jnp.pi / 60
    w = radians * resolution * jnp.hypot(down, across)
    radial = 1.5 * jnp.exp(-((_SIGMA * w) ** 2) / 2) - jnp.exp(-2 * (_SIGMA * w) ** 2)
    # This is (1 + E·cos⁴2θ) / (1 + E), in a form that cannot overflow.
    onset = jax.nn.sigmoid(8 * (w - radians * _OBLIQUE_ONSET))
    return radial * (1 - onset * (1 - jnp.cos(2 * jnp.arctan2(down, across)) ** 4))


@jax.jit
def wpsnr(
    reference: ArrayLike, test: ArrayLike, peak: ArrayLike = 255, *, resolution: ArrayLike = 60.0
) -> Array:
    """PSNR after the error passes S·O, with mirrored edges, at `resolution` pixels a degree.

    With w = 2πf/60 and σ = 2, S = 1.5·exp(-σ²w²/2) - exp(-2σ²w²). O lowers oblique frequencies.
    """

    def error(x: Array, y: Array) -> Array:
        return jnp.mean((dctn(x - y, norm="ortho") * _response(x.shape, resolution)) ** 2)

    return decibels(pooled(error, reference, test), peak)
