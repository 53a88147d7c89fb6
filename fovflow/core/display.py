"""A graph for people to read: as indented text, and as a Mermaid flowchart."""

import itertools
import textwrap
from collections.abc import Iterator
from typing import Any

import attrs
import jax
import numpy as np

from fovflow.core.errors import GraphError
from fovflow.core.record import Record
from fovflow.core.stage import Chain, Stage

_WIDTH = 100


def _inner(stage: Stage) -> list[tuple[str, Stage]]:
    """The stages directly inside `stage`, each with the name of its field. A chain's have none."""
    fields = attrs.asdict(stage, recurse=False)  # type: ignore[arg-type]
    return [
        ("" if isinstance(stage, Chain) else name, child)
        for name, value in fields.items()
        for child in _stages_in(value)
    ]


def _stages_in(value: Any) -> list[Stage]:
    leaves = jax.tree.leaves(value, is_leaf=lambda node: isinstance(node, Stage))
    return [leaf for leaf in leaves if isinstance(leaf, Stage)]


def _shown(value: Any) -> str:
    if isinstance(value, Record):
        return f"{type(value).__name__}({', '.join(_settings(value))})"
    if isinstance(value, tuple | list):
        return f"({', '.join(map(_shown, value))})"
    if isinstance(value, jax.core.Tracer) or np.ndim(value):
        return f"array{list(value.shape)}"
    return f"{float(value):.4g}" if np.asarray(value).dtype.kind == "f" else repr(value)


def _settings(record: Record) -> list[str]:
    """Each field that holds no stage. A tuple or record that is at its default shows as dots."""
    settings = []
    for field in attrs.fields(type(record)):  # type: ignore[arg-type]
        value = getattr(record, field.name)
        if not _stages_in(value):
            text = _shown(value)
            usual = isinstance(value, tuple | Record) and text == _shown(field.default)
            settings.append(f"{field.name}={'...' if usual else text}")
    return settings


def outline(stage: Stage, field: str = "", depth: int = 0) -> str:
    """One stage a line, with what it takes and gives and its law, and its settings below it."""
    indent = "  " * depth
    title = f"{indent}{field}{': ' * bool(field)}{type(stage).__name__}"
    head = f"{title:32} {stage.takes.__name__} -> {stage.gives.__name__}, {stage.law.value}"
    lines = textwrap.wrap(", ".join(_settings(stage)), _WIDTH - len(indent) - 4)
    below = [outline(child, name, depth + 1) for name, child in _inner(stage)]
    return "\n".join([head, *(f"{indent}    {line}" for line in lines), *below])


def mermaid(graph: Stage) -> str:
    """The source of a Mermaid flowchart: an arrow for each signal, a box round each combinator."""
    if not isinstance(graph, Stage):
        raise GraphError(f"a {type(graph).__name__} is not a graph: give one, as in graphs.image()")
    numbers = itertools.count()

    def draw(stage: Stage, node: str, field: str = "") -> Iterator[str]:
        settings = [text for text in _settings(stage) if "(" not in text and "..." not in text]
        title = f"{field}{': ' * bool(field)}{type(stage).__name__}"
        label = "<br>".join(_escaped(line) for line in [title, *settings])
        inner = [(child, f"n{next(numbers)}", name) for name, child in _inner(stage)]
        if not inner:
            yield f'{node}["{label}"]'
            return
        body = [line for child in inner for line in draw(*child)]
        if isinstance(stage, Chain):
            for (left, start, _), (_, end, _) in itertools.pairwise(inner):
                body.append(f"{start} -->|{left.gives.__name__}| {end}")
        if stage is graph and isinstance(stage, Chain):
            yield from body
        else:
            yield f'subgraph {node}["{label.replace("<br>", " ")}"]'
            yield from (f"  {line}" for line in ["direction LR", *body])
            yield "end"

    return "\n  ".join(["flowchart LR", *draw(graph, "codec")])


def _escaped(text: str) -> str:
    return "".join(f"#{ord(letter)};" if letter in '"<>&#' else letter for letter in text)
