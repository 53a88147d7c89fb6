"""The laws. Each is a function of a trial that raises if the law does not hold there."""

import copy
import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import attrs
import jax
import jax.numpy as jnp
import numpy as np

from fovflow.core.context import UNLIMITED
from fovflow.core.errors import RateError
from fovflow.core.signals import Planar, Symbols
from fovflow.core.stage import Law
from fovflow.stream.group import Group
from fovflow.testing.trial import Trial, without_jit

_ROUNDING = 1e-4
"""Two programs for one formula may differ by this share of the largest float."""


def _require(holds: object, otherwise: str) -> None:
    if not holds:
        raise AssertionError(otherwise)


def _same(a: Any, b: Any, rounding: float = 0.0) -> bool:
    """Whether two pytrees are equal, where floats may differ by `rounding`."""

    def same(a: Any, b: Any) -> bool:
        a, b = np.asarray(a), np.asarray(b)
        if a.shape != b.shape or a.dtype.kind != "f":
            return np.array_equal(a, b)
        slack = rounding * np.abs(a[np.isfinite(a)]).max(initial=1)
        return np.allclose(a, b, rtol=0, atol=slack, equal_nan=True)

    (mine, structure), (theirs, other) = jax.tree.flatten(a), jax.tree.flatten(b)
    return structure == other and all(map(same, mine, theirs))  # type: ignore[operator]


def _samples(trial: Trial, signal: Any) -> list[np.ndarray]:
    """The frames in use of what should be a version of the trial's input."""
    _require(isinstance(signal, type(trial.x)), f"it gave back a {type(signal).__name__}")
    shapes, wanted = ([plane.shape for plane in each.planes] for each in (signal, trial.x))
    _require(shapes == wanted, f"it gave back planes of {shapes} for {wanted}")
    planes = [np.asarray(plane)[: trial.count] for plane in signal.planes]
    _require(all(np.isfinite(plane).all() for plane in planes), "a sample is not finite")
    return planes


def _within_bound(trial: Trial, result: Any) -> None:
    pairs = zip(_samples(trial, trial.x), _samples(trial, result), strict=True)
    for index, (given, back) in enumerate(pairs):
        error = np.abs(given.astype(float) - back)
        at = tuple(map(int, np.unravel_index(error.argmax(), error.shape)))
        _require(
            error[at] <= trial.bound,
            f"sample {at} of plane {index} went in as {given[at]:g} and came back as "
            f"{back[at]:g}, but the bound is {trial.bound:g}",
        )


def _runs(trial: Trial) -> None:
    y, gives = trial.y, trial.stage.gives
    _require(
        trial.stage.hosted or isinstance(y, gives),
        f"it gave {type(y).__name__}, but declares {gives.__name__}",
    )
    jax.block_until_ready(trial.result)


def _unchanged(trial: Trial) -> None:
    def watch(step: Callable[[Any], Any], given: Any) -> None:
        mine = copy.deepcopy(given)
        step(mine)
        _require(_same(mine, given), f"it changed the {type(given).__name__} that it was given")

    watch(trial.there, trial.x)
    watch(trial.back, trial.y)


def _traced(method: Callable[[Any], Any], signal: Any) -> tuple[str, list[Any]]:
    """The program that `method` traces to now, whatever it traced to before."""
    program = jax.make_jaxpr(lambda signal: method(signal))(signal)
    return re.sub(r"0x[0-9a-f]+", "", str(program)), program.consts


def _stateless(trial: Trial) -> None:
    y, result = trial.y, trial.result
    trial.there(trial.x.zeros())
    _require(_same(trial.back(y), result), "coding another picture changed how this one decodes")
    _require(_same(trial.there(trial.x), y), "a second run on the same input gave another output")
    if trial.stage.hosted:
        return
    # Under jit, Python runs only while tracing, so its state shows only in a second trace.
    with without_jit(trial.stage):
        for name, signal in ("forward", trial.x), ("inverse", y):
            first, second = (_traced(getattr(trial.stage, name), signal) for _ in range(2))
            _require(_same(first, second), f"{name} traced to another program the second time")
            _require(not re.search(r"(pure|io)_callback", first[0]), f"{name} calls the host")


def _inverse(trial: Trial) -> None:
    # A chain's bound is loose enough to hide a fault in one of its stages.
    for each in (*trial.links(), trial):
        _within_bound(each, each.result)
        if not each.is_codec:
            left, found = (len(signal.context.notes) for signal in (each.result, each.x))
            _require(left == found, "inverse must recall each note that forward sends")


def _decoder(trial: Trial) -> None:
    if trial.is_codec:
        packets = iter(trial.write(UNLIMITED))
        decoded = trial.stage.read(packets, trial.blank)
        _require(next(packets, None) is None, "it read fewer packets than it wrote")
    elif isinstance(trial.y, Planar):
        notes = tuple(
            jax.tree.map(np.zeros_like, note).filled(note.packet(trial.count), trial.count)
            for note in trial.y.context.notes[len(trial.x.context.notes) :]
        )
        blank = trial.blank.replace(context=trial.blank.context.for_decoder(notes))
        derived = trial.stage.forward(blank.zeros())
        decoded = trial.stage.inverse(derived.replace(planes=trial.y.planes))
    else:
        return
    _require(
        _same(_samples(trial, decoded), _samples(trial, trial.result), _ROUNDING),
        "the samples differ: pass all that forward learns from them through context.send",
    )


def _decodes(trial: Trial, packets: Any, what: str) -> None:
    try:
        result = trial.read(packets)
        planes = _samples(trial, result)
    except Exception as error:
        raise AssertionError(f"{what} does not decode: {error}") from error
    if isinstance(result, Symbols) and result.missing:
        for given, back, bits in zip(trial.x.planes, planes, result.missing, strict=True):
            off = np.abs(given[: trial.count] - back.astype(float))
            true = (back == 0) | (off < 2.0 ** np.asarray(bits)[: trial.count])
            _require(true.all(), f"{what} decodes to bits that the symbols do not have")


def _prefix(trial: Trial) -> None:
    if not trial.is_codec:
        return
    packets = trial.write(UNLIMITED)
    spare = max((len(packet.data) - packet.keep for packet in packets), default=0)
    lengths = {0, 1, 2, 3, spare - 1, *(int(share * spare) for share in trial.example.shares)}
    for length in sorted(n for n in lengths if 0 <= n < spare):
        cut = [attrs.evolve(packet, data=packet.data[: packet.keep + length]) for packet in packets]
        _decodes(trial, cut, f"a prefix of {length} of {spare} bytes")
    try:
        packets = trial.write(trial.example.budget)
    except RateError:
        return
    _decodes(trial, packets, f"the code for a budget of {trial.example.budget} bytes")


def _cutting(trial: Trial) -> None:
    if not trial.is_codec:
        return

    def cut(data: bytes, size: int) -> bytes:
        return Group.unpack(data).cut(size).pack()

    group = Group(0, Fraction(0), (Fraction(1),) * trial.count, tuple(trial.write(UNLIMITED)))
    whole, least = group.pack(), group.least()
    shares = sorted(trial.example.shares[:2])
    small, large = (least + int(share * (len(whole) - least)) for share in shares)
    once = cut(whole, small)
    _require(len(once) <= small, f"a cut to {small} bytes left {len(once)}")
    _require(cut(cut(whole, large), small) == once, f"{large} and then {small} bytes differ")
    _decodes(trial, Group.unpack(once).packets, f"a cut to {small} bytes")


def _jit(trial: Trial) -> None:
    y, result = trial.y, trial.result
    with without_jit(trial.stage):
        if trial.stage.hosted:
            plain_y, plain_result = trial.there(trial.x), trial.back(y)
        else:
            stage, x, y = jax.tree.map(jnp.asarray, (trial.stage, trial.x, y))
            plain_y, plain_result = stage.forward(x), stage.inverse(y)
    # Rounding may tip a lossy stage's decisions. Then each way must still undo the other.
    if not _same(plain_y, y, _ROUNDING):
        _require(trial.stage.law is not Law.EXACT, "forward gives another output without jit")
        _within_bound(trial, trial.back(plain_y))
    if not _same(_samples(trial, plain_result), _samples(trial, result), _ROUNDING):
        _within_bound(trial, plain_result)


class Rule(NamedTuple):
    """`once` marks a law about the program, not the samples, which one example settles."""

    statement: str
    test: Callable[[Trial], None]
    once: bool = False


LAWS = {
    "tracing": Rule("it runs under jit, with no branch on a traced value", _runs),
    "inputs": Rule("it leaves its inputs unchanged", _unchanged),
    "state": Rule("it has no hidden state", _stateless, once=True),
    "inverse": Rule("the inverse undoes the forward, within the bound", _inverse),
    "decoder": Rule("decoding from packets alone equals the direct inverse", _decoder),
    "prefix": Rule("every prefix decodes", _prefix),
    "cutting": Rule("cutting twice equals cutting once", _cutting),
    "jit": Rule("it is the same with and without jit", _jit, once=True),
}
"""In the order of checking: a stage that breaks one often breaks those after it."""
