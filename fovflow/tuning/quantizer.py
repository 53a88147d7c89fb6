"""A smooth model of a quantizer's error, in place of the quantizer."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from fovflow.core.signals import Coefficients, Planes, Symbols
from fovflow.core.stage import Law, Stage
from fovflow.stages.quantization.deadzone import DeadZone
from fovflow.tuning.rate import level_of, significance

_PROBE = 10
"""The bit plane at which the real quantizer is asked how it reconstructs."""
_CENTROIDS = 0.4, 0.47
"""Where coefficients lie on average, in their first interval and in later ones."""
_NOISE = np.random.default_rng(0).choice(np.array([-1, 1], np.float32), 8191)


class SoftQuantizer(Stage):
    """Scales as the `real` quantizer does, but keeps the symbols as floats.

    Its inverse shrinks each symbol and adds a fixed noise, so that the error has the mean and the
    variance that cutting bit planes would give it.
    """

    takes, gives, law = Coefficients, Symbols, Law.BOUNDED

    real: Stage

    def _probe(self, y: Symbols, symbol: int, missing: int) -> Coefficients:
        """What the real quantizer makes of this `symbol` at every place."""
        planes = tuple(jnp.full(plane.shape, symbol, jnp.int32) for plane in y.planes)
        lost = (jnp.int32(missing),) * len(planes)
        return self.real.inverse(y.replace(planes=planes, floors=None, missing=lost))

    def _steps(self, y: Symbols) -> Coefficients:
        x = self._probe(y, 1 << _PROBE, 0)
        return x.replace(planes=tuple(plane / (2**_PROBE + 0.5) for plane in x.planes))

    def forward(self, x: Coefficients) -> Symbols:
        y = self.real.forward(x)
        pairs = zip(x.planes, self._steps(y).planes, strict=True)
        floors = _floors(x) if y.floors and isinstance(self.real, DeadZone) else y.floors
        return y.replace(planes=tuple(c / step for c, step in pairs), floors=floors)

    def inverse(self, y: Symbols) -> Coefficients:
        steps = self._steps(y)
        first, later = (
            self._probe(y, k << _PROBE, _PROBE).planes[0][0, 0, 0]
            / (steps.planes[0][0, 0, 0] * 2**_PROBE)
            - (k + centroid)
            for k, centroid in enumerate(_CENTROIDS, 1)
        )

        def decoded(index: int) -> Array:
            width = jnp.exp2(y.missing[index] if y.missing else 0.0)
            value = y.planes[index] / width
            octaves = level_of(value)
            kept, lost = significance(octaves), significance(-octaves)
            bias = jnp.tanh(4 * value) * (first + (later - first) * significance(octaves - 1))
            variance = kept * (lost * (value + bias) ** 2 + 1 / 12)
            noise = jnp.resize(jnp.roll(_NOISE, 1000 * index), value.shape)
            value = kept * (value + bias) + noise * jnp.sqrt(variance + 1e-30)
            return value * width * steps.planes[index]

        return steps.replace(planes=tuple(map(decoded, range(len(y.planes)))))


def _floors(x: Coefficients) -> Planes:
    """The octaves of the weights before they were rounded. A picture's gains are not in them."""
    ones = (jnp.ones(1),) * len(x.planes)
    pairs = zip(x.weights or ones, x.source.gains or ones, strict=True)
    return tuple(jnp.log2(jnp.maximum(weight / gain[:, None, None], 1)) for weight, gain in pairs)
