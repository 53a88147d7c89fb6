"""How contrast sensitivity falls away from the fovea.

Equations are those of Wang, Lu and Bovik, "Foveation Scalable Video Coding With Automatic Fixation
Selection". Distances are in pixels, and viewing distances in picture widths.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from fovflow.core.record import Record, tunable


class Eye(Record):
    """The constants of Eq. 1: α, e2 in degrees, and CT0."""

    decay: float = tunable(0.106, low=1e-3, high=10.0)
    half_resolution: float = tunable(2.3, low=1e-2, high=100.0)
    min_contrast: float = tunable(1 / 64, low=1e-6, high=0.9)


def contrast_threshold(eye: Eye, frequency: ArrayLike, eccentricity: ArrayLike) -> Array:
    """The least visible contrast at `frequency` cycles/degree, `eccentricity` degrees out (Eq. 1).

    Contrast sensitivity (Eq. 2) is its reciprocal.
    """
    spread = (eccentricity + eye.half_resolution) / eye.half_resolution
    return eye.min_contrast * jnp.exp(eye.decay * frequency * spread)


def cutoff_frequency(eye: Eye, eccentricity: ArrayLike) -> Array:
    """The frequency at which the threshold reaches full contrast (Eq. 3)."""
    central = -jnp.log(eye.min_contrast) / eye.decay
    return central / (1 + eccentricity / eye.half_resolution)


def eccentricity(distance: ArrayLike, width: int, viewing: ArrayLike) -> Array:
    """The angle, in degrees, of a point `distance` from the fixation (Eq. 4)."""
    return jnp.degrees(jnp.arctan(distance / (width * viewing)))


def resolution(width: int, viewing: ArrayLike) -> Array:
    """The display's pixels a degree (Eq. 5). Half of it is the Nyquist frequency (Eq. 6)."""
    return jnp.radians(width * viewing)


def highest_frequency(eye: Eye, distance: ArrayLike, width: int, viewing: ArrayLike) -> Array:
    """The highest frequency that the display shows and the eye sees (Eq. 7)."""
    cutoff = cutoff_frequency(eye, eccentricity(distance, width, viewing))
    return jnp.minimum(cutoff, resolution(width, viewing) / 2)


def foveal_sensitivity(
    eye: Eye, frequency: ArrayLike, eccentricity: ArrayLike, power: ArrayLike = 1.0, blur: float = 0
) -> Array:
    """Sensitivity as a share of the fovea's, and 0 past the cut-off (Eq. 8), to this `power`.

    `frequency` is one that the display can show. With `blur`, the step at the cut-off is spread
    over about that share of the frequency.
    """
    share = jnp.exp(-eye.decay * power * frequency * eccentricity / eye.half_resolution)
    margin = jnp.log(cutoff_frequency(eye, eccentricity) / frequency)
    return share * (jax.nn.sigmoid(margin / blur) if blur else margin >= 0)


def spatial_weight(
    eye: Eye, distance: ArrayLike, width: int, viewing: ArrayLike, gamma: ArrayLike
) -> Array:
    """The weight of a pixel (Eq. 9). For many fixations, give the nearest's distance (Eq. 11)."""
    central = highest_frequency(eye, 0.0, width, viewing)
    return (highest_frequency(eye, distance, width, viewing) / central) ** gamma
