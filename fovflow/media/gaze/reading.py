"""Reading gaze files, and settling the units that they leave open."""

import os
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from fovflow.core.errors import InputError
from fovflow.media.gaze.exports import ORIGINS, TIME_UNITS, TRACKERS, UNITS, Title, counts_frames
from fovflow.media.gaze.numbers import DECIMALS
from fovflow.media.gaze.recording import Recording, Viewers, typical_step
from fovflow.media.gaze.samples import Box, Samples, samples_of
from fovflow.media.gaze.table import Header, Table
from fovflow.media.gaze.text import bids_facts, lines_of

_FASTEST, _SLOWEST_TRACKER, _SLOWEST_TABLE = 4e-4, 0.25, 2.5
"""The seconds from one sample to the next that can be believed."""
_SHORTEST_TABLE = 0.1


def _choice(option: str, value: str | None, choices: Collection[str]) -> str | None:
    word = value and str(value).lower().replace("center", "centre")
    if word is not None and word not in choices:
        raise InputError(f"{value!r} is no value for {option}: use {', '.join(choices)}")
    return word


def _box(screen: Any) -> Box | None:
    if screen is None:
        return None
    try:
        width, height = map(float, screen.lower().split("x") if isinstance(screen, str) else screen)
    except (TypeError, ValueError):
        width = height = 0
    if not (1 <= width < np.inf and 1 <= height < np.inf):
        raise InputError(f"the screen {screen!r} is not a size: give --screen as 1920x1080")
    return 0, 0, width, height


def _columns(columns: str | Sequence[str | int] | None) -> list[str]:
    parts = columns.split(",") if isinstance(columns, str) else columns or ()
    names = [str(name).strip() for name in parts]
    if columns is not None and (len(names) not in (3, 5) or len({*names} - {""}) < len(names)):
        raise InputError(
            f"{columns!r} does not name the columns: give --gaze-columns TIME,X,Y, "
            "and another X,Y for a second eye"
        )
    return names


@attrs.frozen
class _Options:
    screen: Box | None
    columns: Sequence[str]
    time_unit: str | None
    unit: str | None
    origin: str | None
    decimal: str | None


def _title(header: Header, key: str) -> Title | None:
    place = header.find(key)
    return None if place is None else header.titles[place]


def _time_unit(header: Header, samples: Samples) -> str:
    """The unit that the file states, or else the only one that gives a believable sampling rate."""
    title, export = _title(header, header.export.time), header.export
    assert title is not None
    if counts_frames(title):
        return "frame"
    valid = samples.times[np.isfinite(samples.points[:, 0])]
    step, tracker = typical_step(valid if np.ptp(valid) else samples.times), export in TRACKERS
    stated = "s" if samples.clock else title.unit or Title.of(f"[{title.key}]").unit
    if stated := stated or export.time_unit:
        fits = [stated] if stated in TIME_UNITS else []
        fits = [unit for unit in fits if not 0 < step * TIME_UNITS[unit] < _FASTEST / 100]
    elif not step:
        fits = ["s"]
    else:
        slowest = _SLOWEST_TRACKER if tracker else _SLOWEST_TABLE
        fits = [
            unit
            for unit in ("s", "ms", "us", "ns")
            if _FASTEST <= step * TIME_UNITS[unit] <= slowest
            and (tracker or np.ptp(samples.times) * TIME_UNITS[unit] >= _SHORTEST_TABLE)
        ]
        fits = fits or ["s"] * (_FASTEST <= step < 1)
    if len(fits) != 1:
        raise InputError(
            f"its times rise in steps of {step:g}, which leaves their unit open: "
            f"give --gaze-time-unit {' or '.join(fits or TIME_UNITS)}"
        )
    return fits[0]


def _unit(header: Header, points: np.ndarray) -> str:
    """The unit that the file states, or else fractions if hardly any value is over 1."""
    titles = [_title(header, key) for eye in header.export.eyes for key in (eye.x, eye.y)]
    stated = {title.unit for title in titles if title and title.unit}
    if len(stated) > 1 or not stated <= UNITS.keys():
        names = " and ".join(repr(title.text) for title in titles if title)
        raise InputError(
            f"{names} are not both pixels or shares of the screen: "
            "choose others with --gaze-columns, or set --gaze-unit"
        )
    if unit := next(iter(stated), header.export.unit):
        return unit
    size = np.quantile(np.abs(points).max(axis=1), 0.75)
    if 1.5 < size < 8:
        raise InputError(
            f"its positions are mostly under {np.ceil(size):g}, which leaves their unit open: "
            f"give --gaze-unit {' or '.join(UNITS)}"
        )
    return "fraction" if size <= 1.5 else "px"


def _read(path: Path, offset: float, options: _Options) -> Recording:
    titles, size, origin = bids_facts(path)
    with lines_of(path) as lines:
        table = Table.of(lines, options.columns, titles)
        samples, header = samples_of(table, options.decimal), table.header
    rows = np.column_stack([samples.times, np.nan_to_num(samples.points, nan=np.inf)])
    rows = rows[np.lexsort(rows.T[::-1])]
    rows = rows[np.append(True, (rows[1:] != rows[:-1]).any(axis=1))]
    times, points = np.split(rows[np.isfinite(rows[:, 1])], [1], axis=1)

    time_unit = options.time_unit or _time_unit(header, samples)
    by_frame = time_unit == "frame"
    if not by_frame and len(rows) > 10 * len(np.unique(rows[:, 0])) and abs(rows[0, 0]) > 1e8:
        raise InputError("its times have lost digits, as in a spreadsheet: use the original export")
    times = (times[:, 0] - (0 if by_frame else rows[0, 0])) * TIME_UNITS[time_unit] - offset

    unit = options.unit or _unit(header, points)
    origin = options.origin or _choice("--gaze-origin", origin, ORIGINS) or header.export.origin
    if span := UNITS[unit]:
        screen, space = (0, 0, span, span), f"{unit}s of the screen"
    else:
        screen = options.screen or samples.screen or _box(size)  # type: ignore[assignment]
        space = f"pixels of {screen[2]:g}x{screen[3]:g}" if screen else "the picture's pixels"
    timing = "frame numbers" if by_frame else f"times in {time_unit}"
    reading = f"{header.export.name}, {timing}, {space} from the {origin}"
    return Recording(str(path), reading, times, points, len(rows), by_frame, screen, origin)


def read_gaze(
    *paths: str | os.PathLike[str],
    offset: float | Sequence[float] = 0.0,
    screen: tuple[float, float] | str | None = None,
    columns: Sequence[str | int] | str | None = None,
    time_unit: str | None = None,
    unit: str | None = None,
    origin: str | None = None,
    decimal: str | None = None,
    report: Callable[[str], object] | None = None,
) -> Viewers:
    """Eye trackers' recordings, one file a viewer, to give to `encode` as its `fixations`.

    The video starts `offset` seconds after the first sample: give one number, or one for each
    file. `screen` is the (width, height) that the positions' pixels span, if a file does not say.

    For an export that is not recognised, `columns` has the titles, or numbers from 1, of the time
    and of x and y for one or two eyes. `time_unit` is "s", "ms", "us", "ns" or "frame"; `unit` is
    "px", "fraction" or "percent"; `origin` is "top-left", "bottom-left" or "centre"; and `decimal`
    is "point" or "comma".

    At the end of a clip, `report` gets a line for each file that says how many samples were used.

    >>> stream = encode(clip, fixations=read_gaze("export.tsv", screen=(1920, 1080), report=print))
    """
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError("read_gaze takes paths: give one for each viewer, as separate arguments")
    try:
        offsets = np.broadcast_to(np.asarray_chkfinite(offset, float), len(paths))
    except (TypeError, ValueError):
        raise InputError(
            f"the offset {offset!r} does not suit {len(paths)} gaze file(s): "
            "give --gaze-offset in seconds, once or once for each"
        ) from None
    options = _Options(
        _box(screen),
        _columns(columns),
        _choice("--gaze-time-unit", time_unit, TIME_UNITS),
        _choice("--gaze-unit", unit, UNITS),
        _choice("--gaze-origin", origin, ORIGINS),
        _choice("--gaze-decimal", decimal, DECIMALS),
    )
    recordings = []
    for path, seconds in zip(paths, offsets, strict=True):
        try:
            recordings.append(_read(Path(path), seconds, options))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        recordings[-1].check_start()
    return Viewers(recordings, report)
