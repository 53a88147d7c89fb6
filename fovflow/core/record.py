"""Frozen attrs classes that are also JAX pytrees."""

import math
from collections.abc import Callable
from typing import Any, Self, dataclass_transform

import attrs
import jax
import numpy as np

from fovflow.core.errors import GraphError


def static(default: Any = attrs.NOTHING, **options: Any) -> Any:
    """Declare a field that fixes structure: it is hashable, and changing it compiles again."""
    return attrs.field(default=default, metadata={"static": True}, **options)


def tunable(default: Any, *, low: float = -np.inf, high: float = np.inf) -> Any:
    """Declare a number, or nested tuples of numbers, that JAX traces and can differentiate.

    The closed range is checked when the record is built, and tuning stays inside it.
    """

    def check(record: object, field: "attrs.Attribute[Any]", value: Any) -> None:
        for leaf in jax.tree.leaves(value):
            if isinstance(leaf, jax.core.Tracer):
                continue
            numbers = [leaf] if isinstance(leaf, float) else np.ravel(leaf)
            if not all(math.isfinite(number) and low <= number <= high for number in numbers):
                raise GraphError(
                    f"{type(record).__name__}.{field.name} is {leaf}: "
                    f"give a finite number from {low:g} to {high:g}"
                )

    return attrs.field(
        default=default, converter=_floats, validator=check, metadata={"range": (low, high)}
    )


def one_of(*choices: object) -> Callable[[object, "attrs.Attribute[Any]", object], None]:
    """A validator for a static field that takes one of `choices`."""

    def check(record: object, field: "attrs.Attribute[Any]", value: object) -> None:
        if not any(value == choice and type(value) is type(choice) for choice in choices):
            allowed = ", ".join(map(repr, choices))
            raise GraphError(f"{type(record).__name__}.{field.name} is {value!r}: use {allowed}")

    return check


def is_static(field: "attrs.Attribute[Any]") -> bool:
    return bool(field.metadata.get("static"))


def _floats(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return tuple(map(_floats, value))
    return value if isinstance(value, jax.Array | np.ndarray) else float(value)


def _flatten(record: Any) -> tuple[list[tuple[Any, Any]], tuple[Any, ...]]:
    fields = record.__attrs_attrs__
    return (
        [
            (jax.tree_util.GetAttrKey(field.name), getattr(record, field.name))
            for field in fields
            if not is_static(field)
        ],
        tuple(getattr(record, field.name) for field in fields if is_static(field)),
    )


def _unflatten(cls: Any, statics: tuple[Any, ...], children: Any) -> Any:
    """Skips `__init__`: JAX passes tracers and placeholders, which validators would reject."""
    record = object.__new__(cls)
    values = {True: iter(statics), False: iter(children)}
    for field in cls.__attrs_attrs__:
        record.__dict__[field.name] = next(values[is_static(field)])
    return record


@dataclass_transform(frozen_default=True, field_specifiers=(attrs.field,))
class Record:
    """Subclass this and annotate fields, to get a frozen attrs class that is a pytree.

    Fields are leaves unless declared `static()`. Records are equal when their structure and
    values are.

        class Lens(Record):
            power: float = tunable(1.0, low=0.0)
            elements: int = static(2)
    """

    def __init_subclass__(cls) -> None:
        # Registering here, and not in a decorator, also covers a class that a worker process
        # rebuilds from a pickle.
        attrs.frozen(slots=False, eq=False, repr="__repr__" not in vars(cls))(cls)
        jax.tree_util.register_pytree_with_keys(
            cls, _flatten, lambda statics, children: _unflatten(cls, statics, children)
        )

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return attrs.evolve(self, **changes)  # type: ignore[misc]

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        (mine, structure), (theirs, other_structure) = map(jax.tree.flatten, (self, other))
        alike = structure == other_structure  # type: ignore[operator]
        return alike and all(map(np.array_equal, mine, theirs))

    def __hash__(self) -> int:
        return hash(jax.tree.structure(self))
