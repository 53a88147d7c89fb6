"""Move a fixation by gradient, to where it serves a viewer who looks at the face."""

import jax
import jax.numpy as jnp
import optax
from skimage import data

import fovflow as ff
from fovflow import stages as s

picture = data.astronaut()[..., 1]
size = jnp.array([picture.shape[::-1]])
face = size * jnp.array([[0.44, 0.23]])
weights = s.FoveaWeights(beta1=0.0, beta2=1000 / picture.shape[1], floor=1 / 256)
codec = s.Given() >> s.Dwt(levels=4) >> weights >> s.DeadZone() >> s.Quadtree()


@jax.jit
@jax.value_and_grad
def loss(place: jax.Array) -> jax.Array:
    outcome = ff.relaxed(picture, codec, bpp=0.25, fixations=place * size)
    return -outcome.score("fovea_psnr", face)


place, optimizer = jnp.array([[0.7, 0.6]]), optax.adam(optax.linear_schedule(0.04, 0.0, 30), b1=0.5)
state, losses = optimizer.init(place), []
for _ in range(30):
    value, slope = loss(place)
    move, state = optimizer.update(slope, state)
    place = jnp.clip(place + move, 0, 1)
    losses.append(value)
print(f"from {-losses[0]:.1f} to {-losses[-1]:.1f} dB, at {(place * size).round()} for {face}")
