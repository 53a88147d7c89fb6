"""Treating several planes as one stack of frames, so that a loop over them is built once."""

from collections.abc import Callable, Hashable, Sequence

import jax.numpy as jnp
from jax import Array
from toolz import groupby


def in_stacks(
    function: Callable[[Array, int], Array], planes: Sequence[Array], kinds: Sequence[Hashable]
) -> tuple[Array, ...]:
    """Each plane's result. `function` takes one kind's planes, joined, and the first's index."""
    results: dict[int, Array] = {}
    for alike in groupby(kinds.__getitem__, range(len(planes))).values():
        done = function(jnp.concatenate([planes[index] for index in alike]), alike[0])
        results.update(zip(alike, jnp.split(done, len(alike)), strict=True))
    return tuple(results[index] for index in range(len(planes)))
