"""The foveated sensitivity of wavelet coefficients (Wang, Lu and Bovik, Eq. 15 to 19)."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from fovflow.core.layout import Layout
from fovflow.core.record import Record, tunable
from fovflow.vision.eye import Eye, eccentricity, foveal_sensitivity, resolution
from fovflow.vision.subbands import Channel, amplitude, subband_sensitivity

_DEVIATIONS = np.linspace(-3, 3, 19, dtype=np.float32)


class Viewing(Record):
    """A log-normal density of viewing distance. These values peak at three picture widths."""

    mu: float = tunable(1.2586, low=-3.0, high=5.0)
    sigma: float = tunable(0.4, low=0.0, high=1.5)

    def quadrature(self) -> tuple[Array, Array]:
        """Distances, and the share of the density that each stands for."""
        density = jnp.exp(-(_DEVIATIONS**2) / 2)
        return jnp.exp(self.mu + self.sigma * _DEVIATIONS), density / density.sum()


def sensitivity(
    eye: Eye,
    channel: Channel,
    layout: Layout,
    distances: Array,
    width: int,
    viewing: ArrayLike,
    beta1: ArrayLike = 1.0,
    beta2: ArrayLike = 2.5,
    subsampling: float = 0,
    blur: float = 0,
) -> Array:
    """S of Eq. 17, as (bands of `layout`, `distances`), at one viewing distance.

    `subsampling` is the number of levels by which the plane is coarser than the picture.
    """
    bands = list(layout.bands((1, 1)))
    levels = np.array([[max(band.level + subsampling, 1)] for band in bands], np.float32)
    orientations = np.array([[band.orientation] for band in bands])
    peaks = np.array([[amplitude(layout.wavelet, b.level, b.orientation)] for b in bands])
    frequency = resolution(width, viewing) * 2**-levels
    angle = eccentricity(distances[None], width, viewing)
    subband = subband_sensitivity(channel, frequency, orientations, peaks)
    return subband**beta1 * foveal_sensitivity(eye, frequency, angle, beta2, blur)
