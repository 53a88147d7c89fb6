"""One level of a wavelet transform, on samples whose low and high bands are interleaved.

Even positions hold the low band and odd ones the high band. Analysis and synthesis are then the
same operation, a filter whose taps alternate, and every access is contiguous.
"""

from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pywt
from jax import Array, lax

from fovflow.core.errors import GraphError

_ROOT_TWO = float(np.sqrt(2))


class Bank(NamedTuple):
    """Taps as (parity of the output, offset from -reach to reach), and how edges extend."""

    analysis: np.ndarray
    synthesis: np.ndarray
    mirrored: bool


@cache
def bank(name: str) -> Bank:
    """The filters of a PyWavelets wavelet, in the phase of its periodization mode."""
    if name not in pywt.wavelist(kind="discrete"):
        raise GraphError(f"no wavelet is named {name!r}: use a PyWavelets name such as bior4.4")
    if name == "dmey":
        raise GraphError("the wavelet dmey has no exact inverse: use another, such as sym8")
    half = pywt.Wavelet(name).dec_len
    eye, window = np.eye(4 * half), np.arange(-half, half + 1)
    low, high = pywt.dwt(eye, name, "periodization", axis=0)
    analysis = np.stack([low, high], axis=1).reshape(eye.shape)
    synthesis = pywt.idwt(eye[::2], eye[1::2], name, "periodization", axis=0)

    def taps(matrix: np.ndarray) -> np.ndarray:
        rows = np.stack([matrix[row, row + window] for row in (2 * half, 2 * half + 1)])
        reach = np.abs(window[rows.any(axis=0)]).max()
        return rows[:, np.abs(window) <= reach]

    forward = taps(analysis)
    return Bank(forward, taps(synthesis), np.allclose(forward, forward[:, ::-1]))


def _parity(x: Array, axis: int) -> Array:
    return lax.broadcasted_iota(jnp.int32, x.shape, axis) & 1 == 1


def _shifts(x: Array, axis: int, reach: int, mode: str) -> list[Array]:
    """`x` moved by each offset from -reach to reach, with its edges extended."""
    size = x.shape[axis]
    places = np.pad(np.arange(size), reach, mode)  # type: ignore[call-overload]
    before, after = (jnp.take(x, p, axis, mode="clip") for p in (places[:reach], places[-reach:]))
    wide = lax.optimization_barrier(jnp.concatenate([before, x, after], axis))
    return [lax.slice_in_dim(wide, k, k + size, axis=axis) for k in range(2 * reach + 1)]


def filtered(x: Array, axis: int, name: str, inverse: bool) -> Array:
    """Analyse or synthesise along one axis. A sample with no partner joins the low band."""
    filters, size = bank(name), x.shape[axis]
    lone = 1 / _ROOT_TWO if inverse else _ROOT_TWO
    if size == 1:
        return x * lone
    if size % 2 and not filters.mirrored:
        body, last = jnp.split(x, [size - 1], axis)
        return jnp.concatenate([filtered(body, axis, name, inverse), last * lone], axis)
    taps = (filters.synthesis if inverse else filters.analysis).astype(np.float32)
    shifts = _shifts(x, axis, taps.shape[1] // 2, "reflect" if filters.mirrored else "wrap")
    odd = _parity(x, axis)
    terms = [jnp.where(odd, b, a) * moved for a, b, moved in zip(*taps, shifts, strict=True)]
    return sum(terms[1:], terms[0])


def lifted(x: Array, axis: int, inverse: bool) -> Array:
    """The reversible 5/3 transform of JPEG 2000 along one axis, on integers."""
    if x.shape[axis] == 1:
        return x
    odd, sign = _parity(x, axis), -1 if inverse else 1
    for predicting in (False, True) if inverse else (True, False):
        left, _, right = _shifts(x, axis, 1, "reflect")
        if predicting:
            x = jnp.where(odd, x - sign * ((left + right) >> 1), x)
        else:
            x = jnp.where(odd, x, x + sign * ((left + right + 2) >> 2))
    return x
