"""The upright bands of Simoncelli and Freeman's steerable pyramid with six orientations."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax


def _whole(corner: list[list[int]], across: int = 1) -> np.ndarray:
    """A filter from its top left quarter, in units of 1e-8. With `across` = -1 it is odd."""
    top = np.pad(np.array(corner) * 1e-8, [(0, len(corner) - 1)] * 2, "reflect")
    top[:, len(corner) :] *= across
    return top.astype(np.float32)


# The taps are those of the "sp5" set in Simoncelli's pyramid tools.
_FIRST = _whole(
    [[341614, -1551246, -3848215], [-1551246, 5586982, 15925570], [-3848215, 15925570, 40304148]]
)
_LOW = _whole(
    [
        [170808, -489834, -775624, -1888864, -1924108],
        [-489834, -1046562, -1322234, 821200, 2005976],
        [-775624, -1322234, 2793492, 6554076, 7962786],
        [-1888864, 821200, 6554076, 12852666, 16339236],
        [-1924108, 2005976, 7962786, 16339236, 20193080],
    ]
)
_BAND = _whole(
    [
        [277643, -986904, -1021852, 0],
        [496194, -893064, -3075356, 0],
        [1026699, 1189859, -8226445, 0],
        [1455399, 2755155, -11732297, 0],
    ],
    across=-1,
)


def _correlated(x: Array, filters: list[np.ndarray], step: int = 1) -> Array:
    """From (1, height, width) to one such plane for each filter, with mirrored edges."""
    rows, columns = (np.pad(np.arange(n), len(filters[0]) // 2, "reflect") for n in x.shape[1:])
    wide = x.take(rows, 1, mode="clip").take(columns, 2, mode="clip")
    return lax.conv(wide[None], jnp.asarray(np.stack(filters)[:, None]), (step, step), "VALID")[0]


def upright_bands(x: Array, levels: int) -> list[Array]:
    """For each level, finest first, the bands at 0° and 90° as (2, height, width)."""
    low, bands = _correlated(x[None], [_FIRST]), []
    for _ in range(levels):
        bands.append(_correlated(low, [_BAND, -_BAND.T]))
        low = _correlated(low, [_LOW], step=2)
    return bands
