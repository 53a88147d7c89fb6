"""Finding a table's header, and gathering the columns that matter."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter

import attrs
import numpy as np

from fovflow.core.errors import InputError
from fovflow.media.gaze.exports import PLAIN, TRACKERS, Export, Title, named

_DELIMITERS = "\t;,| "
_HEAD = 200
"""The header is among this many lines that are not empty."""
_CHUNK = 4096
_TOTALS = frozenset({"total", "totals", "sum", "mean", "average"})
_REMARK = re.compile(r"#(?!#*$|N/A$|[A-Z/0]+[!?]$)")
"""What starts a comment, as against a spreadsheet's error value."""


def _rows(lines: Iterable[str], delimiter: str, strict: bool = True) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


@attrs.frozen
class Header:
    """The titles of a table's columns, and the kind of export that they show."""

    titles: Sequence[Title]
    export: Export

    def find(self, key: str) -> int | None:
        """The column that a key of the export means, or a user's title or number."""
        if key.isdecimal():
            return int(key) - 1 if 0 < int(key) <= len(self.titles) else None
        matches = re.compile(key, re.I).fullmatch
        found = [n for n, title in enumerate(self.titles) if matches(title.text)]
        found = found or [n for n, title in enumerate(self.titles) if matches(title.key)]
        return next((n for n in found if self.titles[n].unit != "physical"), (*found, None)[0])

    def fits(self) -> bool:
        eyes = [None not in (self.find(eye.x), self.find(eye.y)) for eye in self.export.eyes]
        enough = any if self.export in TRACKERS + PLAIN else all
        return enough(eyes) and self.find(self.export.time) is not None

    def check_unique(self) -> None:
        """Refuse a plain table in which two columns could be the same thing."""
        keys = [self.export.time, *(key for eye in self.export.eyes for key in (eye.x, eye.y))]
        for key in keys if self.export in PLAIN else ():
            alike = [
                t.text for t in self.titles if re.fullmatch(key, t.key) and t.unit != "physical"
            ]
            if len(alike) > 1:
                raise InputError(
                    f"the columns {alike[0]!r} and {alike[1]!r} could mean the same: "
                    "choose with --gaze-columns TIME,X,Y"
                )


def _header(cells: list[str], exports: Sequence[Export]) -> Header | None:
    titles = [Title.of(cell) for cell in cells]
    return next((h for export in exports if (h := Header(titles, export)).fits()), None)


@attrs.frozen
class Table:
    """A header, the text `above` it, and the `lines` that follow line number `start`."""

    header: Header
    above: str
    lines: Iterator[str]
    delimiter: str
    start: int

    @classmethod
    def of(cls, lines: Iterator[str], columns: Sequence[str], titles: list[str]) -> "Table":
        """`columns` are the user's choice, if any. `titles` stand in for a missing header."""
        numbered = bool(columns) and all(map(str.isdecimal, columns))
        keys = [name if name.isdecimal() else re.escape(name) for name in columns]
        exports = [named(*keys)] if keys else TRACKERS + PLAIN
        if titles and (header := _header(titles, exports)):
            return cls(header, "", lines, "\t", 0)
        head = list(itertools.islice((p for p in enumerate(lines, 1) if p[1].strip()), _HEAD))
        for delimiter, (at, (number, line)) in itertools.product(_DELIMITERS, enumerate(head)):
            if not columns and not {"x", "y"} <= {*line.lower()}:
                continue
            cells = next(_rows([line.lstrip("#")[:100_000]], delimiter, strict=False), [])
            header = _header(cells, exports) if len(cells) > 2 else None
            if header and numbered:
                time = cells[int(columns[0]) - 1]
                if line[0] == "#" or not re.fullmatch(r"[-+.,:\deE]*\d\s*", time):
                    continue
                header = attrs.evolve(header, titles=[Title.of("")] * len(cells))
                at, number = at - 1, number - 1
            if header:
                header.check_unique()
                rest = dict(head[at + 1 :])
                again = (rest.get(n, "") for n in range(number + 1, head[-1][0] + 1))
                above = "".join(line for _, line in head[:at])
                return cls(header, above, itertools.chain(again, lines), delimiter, number)
        if not head:
            raise InputError("it is empty: give a file with samples")
        raise InputError(
            f"no header has the columns {', '.join(columns) or 'of a time or frame, x and y'} "
            f"(it starts {head[0][1].strip()[:80]!r}): "
            "give their titles, or numbers from 1, with --gaze-columns TIME,X,Y"
        )

    def gather(self, columns: Sequence[int]) -> tuple[dict[int, str], np.ndarray]:
        """Each of these columns as text with a line for each row, and the rows' line numbers."""
        parts: dict[int, list[str]] = {column: [] for column in columns}
        numbers, rows = [np.zeros(0, int)], self._samples()
        while chunk := list(itertools.islice(rows, _CHUNK)):
            numbers.append(np.array([number for number, _ in chunk]))
            cells = [row for _, row in chunk]
            for column, texts in parts.items():
                text = "\t".join(map(str.strip, map(itemgetter(column), cells)))
                if text.count("\t") >= len(cells):
                    text = "\t".join(row[column].strip().replace("\t", " ") for row in cells)
                texts.append(text.replace("\n", " ").replace("\t", "\n"))
        return {column: "\n".join(texts) for column, texts in parts.items()}, np.hstack(numbers)

    def _samples(self) -> Iterator[tuple[int, list[str]]]:
        """The rows that may hold a sample, each at least as wide as the header."""
        width, rows = len(self.header.titles), _rows(self.lines, self.delimiter)
        key, mark = self.header.export.only or (None, "")
        kind = self.header.find(key) if key else None
        time_first = self.header.find(self.header.export.time) == 0
        try:
            for row in rows:
                number = self.start + rows.line_num  # type: ignore[attr-defined]
                if not row or row[0].strip().lower() in _TOTALS:
                    continue
                if (time_first or len(row) != width) and _REMARK.match(row[0]):
                    continue
                row += [""] * (width - len(row))
                if kind is not None and row[kind].replace(" ", "").lower() != mark:
                    continue
                if len(row) > width and "".join(row[width:]).strip():
                    raise InputError(
                        f"line {number} has {len(row)} cells for {width} columns: give each "
                        "column a title, and put numbers with a decimal comma in quotes"
                    )
                yield number, row
        except csv.Error as error:
            number = self.start + rows.line_num  # type: ignore[attr-defined]
            raise InputError(f"line {number} is not valid CSV ({error}): correct it") from None
