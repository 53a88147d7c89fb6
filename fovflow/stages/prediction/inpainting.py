"""The samples that a checkerboard leaves out, from an elliptic equation."""

import jax.numpy as jnp
from jax import Array, lax

from fovflow.core.record import one_of, static
from fovflow.stages.prediction import flow
from fovflow.stages.prediction.belief import LEVEL, RANGE, Component, Source, Tool

P = dict(ireg=64, iprior=16, ifit=6, idoubt=21, isig=2.0, isweeps=4, iw=24)


def _neighbours(image: Array, *offsets: tuple[int, int]) -> Array:
    """The sum of the samples at `offsets`. Mirroring at the edge keeps a checkerboard's colours."""
    height, width = image.shape
    padded = jnp.pad(image, 2, "reflect")
    return sum(padded[2 + y : 2 + y + height, 2 + x : 2 + x + width] for y, x in offsets)


_SIDES = (0, 1), (0, -1), (1, 0), (-1, 0)
_CORNERS = (1, 1), (1, -1), (-1, 1), (-1, -1)
_FAR = (0, 2), (0, -2), (2, 0), (-2, 0)


def _from_coded(image: Array) -> Array:
    """Each sample as the nearest others of its own colour on the checkerboard predict it."""
    return 6 * _neighbours(image, *_CORNERS) - 2 * _neighbours(image, *_FAR) + 8 >> 4


def _biharmonic(image: Array, known: Array, sweeps: int) -> Array:
    """Solves Δ²u = 0 where `known` is false, by Jacobi sweeps from the solution of Δu = 0."""

    def sweep(_: Array, u: Array) -> Array:
        sides, corners, far = (_neighbours(u, *ring) for ring in (_SIDES, _CORNERS, _FAR))
        return jnp.where(known, image, (8 * sides - 2 * corners - far + 4 * u + 12) // 24)

    return lax.fori_loop(0, sweeps, sweep, jnp.where(known, image, _neighbours(image, *_SIDES) >> 2))


class Inpainting(Tool):
    """Fills in the samples that were not coded (Sofke, Hänsel and Müller 2009, Section 3.3).

    It solves Δ²u = Δ²(w·g), with the coded samples as boundary values. g is the temporal guess,
    and w, from 0 to 1, how far its detail is found among the coded samples nearby.

    Each coded sample is also predicted from the others, as one more side information.
    """

    def update(self, component: Component) -> Component:
        guide, estimate, coded = component.guesses[Source.REFINEMENT], component.estimate, component.coded
        window = flow.gaussian(P['isig'])
        own, guided = (jnp.where(coded, image - _from_coded(image), 0) for image in (estimate, guide))
        a, b = (jnp.clip(d, -1024, 1024) for d in (own, guided))
        shared, power = window(jnp.stack([a * b, b * b]))
        weight = jnp.clip((P['iw'] * shared + P['iprior'] * P['ireg']) // (power + P['ireg']), 0, 16)
        plain, detail = lax.map(lambda i: _biharmonic(i, coded, P['isweeps']), jnp.stack([estimate, guide]))
        filled = jnp.clip(plain + (weight * (guide - detail) + 8 >> 4), 0, RANGE - 1)
        surprise = own - (weight * guided + 8 >> 4)
        doubt = P['ifit'] * jnp.abs(surprise) + P['idoubt'] * component.doubts[Source.REFINEMENT] >> 4
        return component.replace(estimate=filled).guessing(filled - surprise, doubt, Source.INPAINTING)
