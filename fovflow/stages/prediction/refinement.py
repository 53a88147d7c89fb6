"""Better side information from the bit planes that are already decoded."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from fovflow.core.record import one_of, static
from fovflow.stages.prediction import flow
from fovflow.stages.prediction.belief import Belief, Component, Source, Tool

P = dict(sig=2.0, rfloor=20, rdev=26, rfit=6, rs=1.5, ra=8, rb=32, rt=8, moves=((2,0),(5,0),(0,2)))
_DECAY = np.round(256 * np.exp(-np.arange(100) / 16)).astype(np.int32)


class GuidedRefinement(Tool):
    """Guided side information refinement (Sofke, Hänsel and Müller 2009, Section 3.2).

    The partly decoded frame is matched in each key on its own, so motion need not be linear. The
    new guess averages the vectors near each match, by how well they fit the decoded bins.
    """

    reach: int = static(8, validator=one_of(*range(17)))

    def forward(self, x: Belief) -> Belief:
        luma = x.components[0]
        _VARIANTS = np.array([((0,0),(0,0))] + [(w*a, w*b) for a, b in P['moves'] for w in flow.AROUND[1:]], np.int32)

        def misfit(values: Array, sigma: float) -> Array:
            errors = P['ra']*jnp.abs(values - luma.estimate) + P['rb'] * luma.miss(values) >> 4
            return flow.gaussian(sigma)(errors)

        def match(key: Array) -> Array:
            fine = flow.finer(key)
            field = flow.search(luma.estimate, key, flow.gaussian(P['sig']), self.reach)
            return flow.polish(lambda field: misfit(flow.warp(fine, field), P['sig']), field)

        fields = lax.map(match, luma.keys)

        def predictions(component: Component, shift: tuple[int, int]) -> Array:
            def follow(pair: tuple[Array, Array]) -> Array:
                key, field = flow.finer(pair[0]), flow.for_plane(pair[1], shift)
                return lax.map(lambda v: flow.warp(key, flow.varied(field, *v)).astype(jnp.int16), _VARIANTS)

            return lax.map(follow, (component.keys, fields)).reshape(-1, *component.low.shape)

        shifts = x.context.format.shifts
        candidates = list(map(predictions, x.components, shifts))
        misfits = lax.map(lambda values: misfit(values, P['rs']), candidates[0])
        least = misfits.min(axis=0)
        excess = (misfits - least) * (2**16 // ((least * P['rt'] >> 4) + P['rfloor'] + 1)) >> 12
        weights = jnp.asarray(_DECAY).take(excess, mode="clip")

        def update(component: Component, values: Array, shift: tuple[int, int]) -> Component:
            shares = flow.subsampled(weights, shift)
            total = shares.sum(axis=0)
            guess = ((shares * values).sum(axis=0) + total // 2) // total
            spread = (shares * jnp.abs(values - guess)).sum(axis=0) // total
            doubt = P['rdev'] * spread + P['rfit'] * jnp.abs(guess - component.estimate) >> 4
            return component.guessing(guess, doubt, Source.REFINEMENT)

        return x.replace(components=tuple(map(update, x.components, candidates, shifts)))
