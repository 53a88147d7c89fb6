"""Weights for DCT coefficients, from their frequency alone."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from fovflow.core.errors import GraphError
from fovflow.core.record import static, tunable
from fovflow.core.signals import Coefficients
from fovflow.core.stage import Stage
from fovflow.stages.transform.dct import SIDE, sources
from fovflow.vision.mtf import PRINTED_SHIFTS, Mtf, weighting_matrix


def _spread(matrix: Array, x: Coefficients) -> list[Array]:
    """For each plane, the entry of an 8x8 `matrix` that belongs to each coefficient."""
    shapes = (plane.shape[1:] for plane in x.planes)
    return [matrix[None, sources(h) % SIDE][..., sources(w) % SIDE] for h, w in shapes]


class FrequencyWeights(Stage):
    """The weights of Kim and Ho (Eq. 2), from 1 up to 1 / `floor`.

    `floor` is the least weight, as a share of the peak.
    """

    takes, gives = Coefficients, Coefficients

    mtf: Mtf = Mtf()
    floor: float = tunable(1 / 16, low=2**-14, high=1.0)

    def forward(self, x: Coefficients) -> Coefficients:
        return x.weighted(_spread(jnp.maximum(weighting_matrix(self.mtf) / self.floor, 1), x))

    def inverse(self, y: Coefficients) -> Coefficients:
        return y


def _matrix(shifts: Any) -> tuple[tuple[int, ...], ...]:
    rows = tuple(tuple(row) for row in shifts)
    if [*map(len, rows)] != [SIDE] * SIDE or any(n not in range(9) for row in rows for n in row):
        raise GraphError("FrequencyShifts needs a matrix: give 8x8 whole numbers from 0 to 8")
    return tuple(tuple(map(int, row)) for row in rows)


class FrequencyShifts(Stage):
    """Moves each frequency up by whole bit planes: a `vision.shift_matrix`, or else Fig. 4.

    A coder parses by the shifts, so they are integers here and not derived from an `Mtf`.
    """

    takes, gives = Coefficients, Coefficients

    shifts: tuple[tuple[int, ...], ...] = static(PRINTED_SHIFTS, converter=_matrix)

    def forward(self, x: Coefficients) -> Coefficients:
        octaves = _spread(jnp.array(self.shifts), x)
        return x.weighted([(1 << octave).astype(jnp.float32) for octave in octaves], octaves)

    def inverse(self, y: Coefficients) -> Coefficients:
        return y
