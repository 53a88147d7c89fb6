"""How visible an error in each wavelet subband is, by the thresholds of Watson and others.

Equation numbers are those of Wang, Lu and Bovik.
"""

from functools import cache

import jax.numpy as jnp
import numpy as np
import pywt
from jax import Array
from jax.typing import ArrayLike

from fovflow.core.record import Record, tunable


class Channel(Record):
    """The constants of Eq. 12 for one colour channel; `g` is for LL, for HL and LH, and for HH."""

    a: float = tunable(0.495, low=1e-3, high=100.0)
    k: float = tunable(0.466, low=0.0, high=3.0)
    f0: float = tunable(0.401, low=1e-2, high=100.0)
    g: tuple[float, float, float] = tunable((1.501, 1.0, 0.534), low=1e-2, high=100.0)


LUMA = Channel()
BLUE = Channel(1.633, 0.353, 0.209, (1.520, 1.0, 0.502))
RED = Channel(0.944, 0.521, 0.404, (1.868, 1.0, 0.516))


def noise_threshold(channel: Channel, frequency: ArrayLike, orientation: ArrayLike) -> Array:
    """The amplitude Y at which a subband's noise becomes visible (Eq. 12)."""
    g = jnp.asarray(channel.g)[(jnp.asarray(orientation) + 1) // 2]
    decades = channel.k * jnp.log10(frequency / (g * channel.f0)) ** 2
    return channel.a * 10 ** jnp.minimum(decades, 15)  # More would overflow in the gradient.


@cache
def amplitude(wavelet: str, level: int, orientation: int) -> float:
    """The peak A of the picture that one unit coefficient makes."""
    if level == 0:
        return 1.0
    low, high = (np.abs(pywt.upcoef(part, [1.0], wavelet, level)).max() for part in "ad")
    return float((high if orientation & 1 else low) * (high if orientation & 2 else low))


def subband_sensitivity(
    channel: Channel, frequency: ArrayLike, orientation: ArrayLike, amplitude: ArrayLike
) -> Array:
    """The reciprocal of the least visible error in a coefficient (Eq. 13 and 14)."""
    return jnp.divide(amplitude, noise_threshold(channel, frequency, orientation))
