"""From a table to samples: a time and a position each, with the eyes combined."""

import re
from collections.abc import Sequence

import attrs
import numpy as np

from fovflow.core.errors import InputError
from fovflow.media.gaze.exports import RECORDING, Eye
from fovflow.media.gaze.numbers import clock_times, numbers, thousands_mark
from fovflow.media.gaze.table import Table

_FAR = 32767
"""Trackers write coordinates of this size or more for a lost eye."""

Box = tuple[float, float, float, float]
"""A screen's left, top, width and height in pixels."""


@attrs.frozen(eq=False)
class Samples:
    """`times`, and `points` as (n, 2) with NaN where the gaze was lost, in the file's own units.

    `clock` marks times that were written as a clock shows them, and are now seconds.
    """

    times: np.ndarray
    points: np.ndarray
    clock: bool
    screen: Box | None


class _Columns:
    """Those columns of a table that its export names, by key."""

    def __init__(self, table: Table, decimal: str | None) -> None:
        self.header, export = table.header, table.header.export
        find = self.header.find
        self.eyes = [eye for eye in export.eyes if None not in (find(eye.x), find(eye.y))]
        self.axes = [key for eye in self.eyes for key in (eye.x, eye.y)]
        checks = [check.key for eye in self.eyes for check in eye.checks]
        keys = [export.time, *self.axes, *checks, *export.screen_columns, RECORDING]
        self.places = {key: place for key in keys if (place := find(key)) is not None}
        texts, self.lines = table.gather(list(self.places.values()))
        if not len(self.lines):
            raise InputError("no sample follows its header: export the samples too")
        self.texts = {key: texts[place] for key, place in self.places.items()}
        self.thousands = thousands_mark([self.texts[k] for k in (export.time, *self.axes)], decimal)

    def values(self, key: str) -> np.ndarray:
        return numbers(self.texts[key], self.thousands)

    def refuse(self, key: str, wrong: np.ndarray) -> None:
        if wrong.any():
            row, place = int(wrong.argmax()), self.places[key]
            cell = self.texts[key].split("\n")[row][:40]
            raise InputError(
                f"line {self.lines[row]} has {cell!r} in column {place + 1}, which is not a "
                "number: correct it, or choose other columns with --gaze-columns"
            )


def _positions(columns: _Columns, eye: Eye, timed: np.ndarray) -> np.ndarray:
    """One eye's points in the rows that are `timed`. No other row may have a point."""
    x, y = columns.values(eye.x), columns.values(eye.y)
    columns.refuse(columns.header.export.time, ~timed & np.isfinite(x) & np.isfinite(y))
    lost = columns.header.export.lost
    valid = (np.abs(x) < _FAR) & (np.abs(y) < _FAR) & ((x != lost) | (y != lost))
    values = {eye.x: x, eye.y: y}
    for check in eye.checks:
        if check.key in columns.texts:
            values[check.key] = columns.values(check.key)
            level = np.nan_to_num(values[check.key])
            valid &= (check.low <= level) & (level <= check.high)
    for key, column in values.items():
        columns.refuse(key, timed & np.isinf(column))
    return np.where(valid[:, None], np.column_stack([x, y]), np.nan)[timed]


def _screen(columns: _Columns, above: str) -> Box | None:
    export, sizes = columns.header.export, []
    if export.screen_line and (lines := re.findall(export.screen_line, above, re.I)):
        sizes = [float(size) for size in lines[-1]]
    # Tobii's MCS pixels are those of the stimulus, whatever the screen's size.
    elif "mcs" not in columns.header.titles[columns.places[columns.axes[0]]].text.lower():
        found = [columns.values(key) for key in export.screen_columns if key in columns.texts]
        sizes = [column[np.isfinite(column)].max(initial=0) for column in found]
    if len(sizes) == 4:
        left, top, right, bottom = sizes
        return (
            (left, top, right - left + 1, bottom - top + 1)
            if right > left and bottom > top
            else None
        )
    return (0, 0, sizes[0], sizes[1]) if len(sizes) == 2 and min(sizes) >= 1 else None


def _check_one_recording(names: Sequence[str], timed: np.ndarray) -> None:
    found = sorted({name.lower() for name, kept in zip(names, timed, strict=True) if kept} - {""})
    if len(found) > 1:
        raise InputError(
            f"it holds several recordings, such as {found[0][:40]!r} and {found[1][:40]!r}: "
            "save each in a file of its own, and give --gaze for each"
        )


def samples_of(table: Table, decimal: str | None) -> Samples:
    """The table's samples. Two eyes are averaged, or the valid one is used."""
    columns, key = _Columns(table, decimal), table.header.export.time
    clock = clock_times(columns.texts[key])
    times = columns.values(key) if clock is None else clock
    timed = np.abs(times) < 1e20
    eyes = np.stack([_positions(columns, eye, timed) for eye in columns.eyes])
    if RECORDING in columns.texts:
        _check_one_recording(columns.texts[RECORDING].split("\n"), timed)
    seen = np.isfinite(eyes).sum(axis=0)
    if not seen.any():
        raise InputError("it has no valid sample: check the recording, or give --gaze-columns")
    points = np.nansum(eyes, axis=0) / np.where(seen, seen, np.nan)
    return Samples(times[timed], points, clock is not None, _screen(columns, table.above))
