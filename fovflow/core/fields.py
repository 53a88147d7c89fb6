"""Building a record from values that a person typed, with one clear line for each mistake."""

import difflib
import reprlib
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin

import attrs

from fovflow.core.errors import GraphError
from fovflow.core.record import Record

R = TypeVar("R", bound=Record)

_WORDS = {
    float: "a number",
    int: "a whole number",
    bool: "true or false",
    str: "text",
    NoneType: "null",
}


def nearest(name: object, names: Iterable[str]) -> str | None:
    """The one of `names` that `name` is likely a slip for."""
    known = {each.lower(): each for each in names}
    return next(map(known.get, difflib.get_close_matches(str(name).lower(), known, 1, 0.7)), None)


def construct(cls: type[R], values: Mapping[str, Any]) -> R:
    """`cls(**values)`, once the names and the types are checked."""
    fields = attrs.fields_dict(cls)  # type: ignore[arg-type]
    for name, value in values.items():
        if name not in fields:
            remedy = nearest(name, fields) or ", ".join(fields) or "none"
            raise GraphError(f"{cls.__name__} has no field {name!r}: use {remedy}")
        kind, default = fields[name].type, fields[name].default
        # An annotation that the field's own default breaks is no guide.
        if not _fits(value, kind) and (default is attrs.NOTHING or _fits(default, kind)):
            shown = type(value).__name__ if isinstance(value, Record) else reprlib.repr(value)
            raise GraphError(f"{cls.__name__}.{name} is {shown}: give {_words(kind)}")
    for name, field in fields.items():
        if name not in values and field.default is attrs.NOTHING:
            raise GraphError(f"{cls.__name__} lacks its field {name!r}: add it")
    return cls(**values)


def _fits(value: Any, kind: Any) -> bool:
    """Whether `value` suits an annotation. Arrays, and annotations unknown here, always pass."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        return any(_fits(value, part) for part in parts)
    if isinstance(kind, type) and issubclass(kind, Record):
        return isinstance(value, kind)
    if hasattr(value, "dtype"):
        return True
    if origin is tuple and parts:
        if not isinstance(value, tuple | list):
            return False
        parts = parts[:1] * len(value) if parts[-1] is ... else parts
        return len(parts) == len(value) and all(map(_fits, value, parts))
    if kind in (float, int):
        return isinstance(value, Real if kind is float else Integral) and type(value) is not bool
    return kind not in (bool, str, NoneType) or isinstance(value, kind)


def _words(kind: Any) -> str:
    origin, parts = get_origin(kind), get_args(kind)
    if origin is tuple and parts:
        length = "" if parts[-1] is ... else f" of {len(parts)}"
        return f"a list{length}, each item {_words(parts[0])}"
    if origin in (Union, UnionType):
        return " or ".join(map(_words, parts))
    return _WORDS.get(kind) or f"a record of type {getattr(kind, '__name__', kind)}"
