"""Write a stage, check it against its laws, and register it so that streams can name it."""

import jax.numpy as jnp
from skimage import data

import fovflow as ff
from fovflow import stages as s


@ff.register("example.gain")
class Gain(ff.Stage):
    """Makes every detail coefficient matter `gain` times as much as the LL band's."""

    takes, gives, law = ff.Coefficients, ff.Coefficients, ff.Law.EXACT

    gain: float = ff.tunable(1.0, low=0.1, high=10.0)

    def forward(self, x: ff.Coefficients) -> ff.Coefficients:
        bands = (x.layout.locate(plane.shape)[0][None] for plane in x.planes)
        return x.weighted([jnp.where(band > 0, self.gain, 1.0) for band in bands])

    def inverse(self, y: ff.Coefficients) -> ff.Coefficients:
        return y


ff.testing.check(Gain(2.0), formats=ff.Format(16, 12), before=s.Dwt("haar", 1))

picture = data.astronaut()[..., 1]
for gain in 0.25, 1.0, 4.0:
    codec = s.Dwt(levels=4) >> Gain(gain) >> s.DeadZone() >> s.Quadtree()
    decoded = ff.decode(ff.encode(picture, codec, bpp=0.5))
    print(f"gain {gain}: {ff.metrics.psnr(picture, decoded):.2f} dB")
