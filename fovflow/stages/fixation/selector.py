"""Stages that choose where the viewer looks."""

import jax.numpy as jnp
from jax import Array

from fovflow.core.signals import Picture
from fovflow.core.stage import Stage
from fovflow.stages.fixation.blockmap import Fixations


class Selector(Stage):
    """Sends a map of fixations, and leaves the samples alone. Define `select`.

    The caller's own points, mask or gaze come first: `select` speaks for the other frames.
    """

    def select(self, x: Picture) -> Array:
        """The fixated blocks, as booleans of (frames, *format.blocks)."""
        raise NotImplementedError

    def forward(self, x: Picture) -> Picture:
        blank = Fixations(jnp.zeros((x.frames, *x.context.format.blocks), bool))
        return x.replace(context=x.context.send(blank, lambda: self._measure(x))[1])

    def inverse(self, y: Picture) -> Picture:
        return y.replace(context=y.context.recall(Fixations)[1])

    def _measure(self, x: Picture) -> Fixations:
        gaze = x.context.gaze
        if gaze is None:
            blocks = self.select(x)
        elif gaze.known is None or gaze.complete:
            blocks = gaze.blocks
        else:
            blocks = jnp.where(gaze.known[:, None, None], gaze.blocks, self.select(x))
        in_use = jnp.arange(x.frames)[:, None, None] < x.context.count
        return Fixations(blocks & in_use, None if gaze is None else gaze.points)


class Given(Selector):
    """Only the caller's points, mask or gaze. With none, the picture is coded uniformly."""

    def select(self, x: Picture) -> Array:
        return jnp.zeros((x.frames, *x.context.format.blocks), bool)
