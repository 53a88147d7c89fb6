"""The one driver of every serial coder: a state machine in a flat `lax.while_loop`.

XLA copies an array whenever a turn of a loop reads it and then writes it. So a step only reads,
and asks for writes, which the next turn applies before anything else. The same steps encode and
decode: they differ only in whether `Turn.decide` writes its bit or reads it.

A step is a function `(turn, registers) -> registers`. Registers are a NamedTuple of scalars whose
`step` field picks the next step, and `HALT` ends the run. A step makes at most one decision, and
must not scatter, sort or call back: those lose XLA's fast path.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from fovflow.core import arithmetic
from fovflow.core.arithmetic import ONE, Interval
from fovflow.core.code import Bytes
from fovflow.core.packet import LEVELS

HALT = -1

_SLACK = 8
"""Bytes past the end of the longest code, for the coder's four-byte window."""
_MEMORY = 255
"""An adaptive context forgets at the rate of one part in this many."""

Writes = dict[str, list[tuple[Array, Array]]]
Step = Callable[["Turn", Any], Any]


class Turn:
    """What one step may do: read the arrays, ask for writes, and make a decision."""

    def __init__(self, arrays: Mapping[str, Array], interval: Interval, limit: Array) -> None:
        self.encoding = "received" not in arrays
        self.interval = interval
        self.settled: Array = jnp.bool_(True)
        self.writes: Writes = {}
        self._arrays = arrays
        self._limit = limit

    def read(self, name: str, index: Any) -> Array:
        """One element of an array, or one row of a table. This turn's writes do not show yet."""
        return lax.dynamic_index_in_dim(
            self._arrays[name], index, keepdims=False, allow_negative_indices=False
        )

    def truth(self, name: str, index: Any) -> Array:
        """Read an array that only the encoder has. In a decoder this is 0."""
        return self.read(name, index) if self.encoding else jnp.int32(0)

    def write(self, name: str, index: Any, value: Any, when: Any = True) -> None:
        """Set one element or row of a memory array, from the next turn on."""
        array = self._arrays[name]
        index = jnp.where(when, index, len(array) - 1).astype(jnp.int32)
        self.writes.setdefault(name, []).append((index, jnp.asarray(value).astype(array.dtype)))

    def mark(self, plane: Any, when: Any = True) -> None:
        """Record that bit plane `plane` ends here, as a hint for cutting."""
        if self.encoding:
            self.write("marks", plane, self.interval.position + 1, when)

    def code(self, probability: Any, truth: Any, when: Any = True) -> Array:
        """Write or read one bit, whose chance of being 1 is `probability` / 65536.

        Unless `when` holds, nothing is coded and the bit is False.
        """
        old = self.interval
        middle = arithmetic.split(old, jnp.asarray(probability))
        middle = jnp.where(when, middle, old.high)
        if self.encoding:
            bit = jnp.logical_and(truth, when)
        else:
            word = jnp.uint32(0)
            for offset in range(4):
                word = word << 8 | self.read("received", old.position + offset).astype(jnp.uint32)
            bit, settled = arithmetic.settle(word, self._limit - old.position, middle)
            self.settled = settled | jnp.logical_not(when)
            bit &= when
        self.interval, word = arithmetic.narrow(old, middle, bit)
        if self.encoding:
            self.writes["sent"] = [(old.position, word)]
        return bit

    def decide(self, context: Any, truth: Any, when: Any = True) -> Array:
        """Write or read one bit, with the probability that `context` has learned so far."""
        state = self.read("contexts", context)
        probability, seen = state >> 8, state & 255
        bit = self.code(lax.clamp(16, probability >> 6, ONE - 16), truth, when)
        probability += lax.div(jnp.where(bit, ONE << 6, 0) - probability, seen + 2)
        self.write("contexts", context, probability << 8 | jnp.minimum(seen + 1, _MEMORY), when)
        return bit


class Machine(NamedTuple):
    """A coder, ready to run in either direction.

    `memory` holds the arrays that steps write, and `tables` those that they only read. `contexts`
    is the number of adaptive contexts. The code starts with `preamble` bytes that are not coded.
    """

    steps: Sequence[Step]
    registers: Any
    memory: Mapping[str, Array]
    tables: Mapping[str, Array]
    contexts: int = 1
    preamble: int = 0


def encode(machine: Machine, capacity: int, budget: Any, preamble: Sequence[Any] = ()) -> Bytes:
    """Run `machine` until it halts, or has filled `budget` or `capacity` bytes."""
    limit = jnp.minimum(budget, capacity - _SLACK).astype(jnp.int32)
    sent = jnp.zeros(capacity - 1, jnp.uint8)
    for index, byte in enumerate(preamble):
        sent = sent.at[index].set(jnp.asarray(byte).astype(jnp.uint8))
    extra = {"sent": sent, "marks": jnp.zeros(LEVELS, jnp.int32)}
    memory, interval = _run(machine._replace(memory={**machine.memory, **extra}), limit)
    tail, count = arithmetic.finish(interval)
    data = lax.dynamic_update_slice(memory["sent"], tail, (interval.position,))
    return Bytes(data, jnp.minimum(interval.position + count, limit), memory["marks"][:-1])


def decode(machine: Machine, code: Bytes) -> dict[str, Array]:
    """Run `machine` up to the first decision that `code` does not settle; give its memory."""
    tables = {**machine.tables, "received": code.data}
    memory, _ = _run(machine._replace(tables=tables), jnp.minimum(code.length, len(code.data) - 4))
    return {name: memory[name][:-1] for name in machine.memory}


def preamble(code: Bytes, index: int) -> Array:
    """One of the bytes that `encode` put first, or 0 if the cut took it."""
    return jnp.where(index < code.length, code.data[index], 0).astype(jnp.int32)


def _run(machine: Machine, limit: Array) -> tuple[dict[str, Array], Interval]:
    contexts = jnp.full(machine.contexts, ONE << 13, jnp.int32)
    # One more element at the end of each array takes the writes that are not wanted.
    memory = {
        name: jnp.pad(array, [(0, 1)] + [(0, 0)] * (array.ndim - 1))
        for name, array in {**machine.memory, "contexts": contexts}.items()
    }
    first = jax.tree.map(lambda value: jnp.asarray(value, jnp.int32), machine.registers)
    interval = arithmetic.start(machine.preamble)
    steps = [jax.jit(_pure(step, machine.tables, limit), inline=True) for step in machine.steps]
    asked = [step.eval_shape(memory, first, interval)[-1] for step in steps]
    idle: Writes = {
        name: [
            (jnp.int32(len(array) - 1), jnp.zeros(value.shape, value.dtype))
            for _, value in max((writes.get(name, []) for writes in asked), key=len)
        ]
        for name, array in memory.items()
    }

    def padded(step: Callable[..., Any]) -> Callable[..., Any]:
        def branch(*state: Any) -> Any:
            *rest, writes = step(*state)
            own = {name: writes.get(name, []) for name in idle}
            return *rest, {name: own[name] + idle[name][len(own[name]) :] for name in idle}

        return branch

    def halt(_: Any, registers: Any, interval: Interval) -> Any:
        return registers, interval, jnp.bool_(False), idle

    def body(state: Any) -> Any:
        memory, registers, interval, _, writes = state
        memory = _apply(memory, writes)
        branches = [halt, *map(padded, steps)]
        return memory, *lax.switch(registers.step + 1, branches, memory, registers, interval)

    # The writes of the last turn are dropped: it was `halt`, or its decision was not settled.
    memory, _, interval, _, writes = lax.while_loop(
        lambda state: state[3], body, (memory, first, interval, jnp.bool_(True), idle)
    )
    return _apply(memory, {"sent": writes.get("sent", [])}), interval


def _pure(step: Step, tables: Mapping[str, Array], limit: Array) -> Callable[..., Any]:
    def run(memory: Mapping[str, Array], registers: Any, interval: Interval) -> Any:
        turn = Turn({**tables, **memory}, interval, limit)
        registers = jax.tree.map(lambda x: jnp.asarray(x, jnp.int32), step(turn, registers))
        going = turn.interval.position < limit if turn.encoding else turn.settled
        return registers, turn.interval, going, turn.writes

    return run


def _apply(memory: Mapping[str, Array], writes: Writes) -> dict[str, Array]:
    memory = dict(memory)
    for name, requests in writes.items():
        for index, value in requests:
            update = arithmetic.to_bytes(value) if name == "sent" else value[None]
            memory[name] = lax.dynamic_update_slice_in_dim(
                memory[name], update, index, 0, allow_negative_indices=False
            )
    return memory
