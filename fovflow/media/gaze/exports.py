"""The exports that are recognised, one row each, and how a column's title is understood."""

import math
import re
import unicodedata

import attrs

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "frame": 1.0}
UNITS = {"px": None, "fraction": 1.0, "percent": 100.0}
"""How many of each unit span the screen. For pixels, the screen's size says."""
ORIGINS = {"top-left": (0.0, 0.0, 1), "bottom-left": (0.0, 1.0, -1), "centre": (0.5, 0.5, -1)}
"""Where zero lies, as shares of the screen from its top left, and whether y runs down."""

_SPELLINGS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "us": "[uμ]s|[uμ]secs?|microseconds?",
    "ns": "ns|nsecs?|nanoseconds?",
    "px": "(dacs|adcs|mcs)?px|pix|pixels?",
    "fraction": "(mcs)?norm|normali[sz]ed|fraction",
    "percent": "%|percent|pct",
    "physical": "(dacs|adcs)?mm|cm|m|°|deg|degrees?|dva|rad|radians?|min|minutes?",
}
_UNIT = re.compile("|".join(f"(?P<{unit}>{words})" for unit, words in _SPELLINGS.items()))
_WORD = re.compile(r"[^\W_]+|[%°]")


@attrs.frozen
class Title:
    """A column's title. `key` drops its case, punctuation and unit: "Gaze X [px]" is "gazex"."""

    text: str
    key: str
    unit: str | None

    @classmethod
    def of(cls, text: str) -> "Title":
        # A micro sign is the one letter of another code page that a title is likely to need.
        plain = unicodedata.normalize("NFKC", text).casefold().replace("\ufffd", "μ")
        name, *note = re.split(r"[\[(]", plain, maxsplit=1)
        words, notes = _WORD.findall(name), _WORD.findall("".join(note))
        if len(words) > 1 and _UNIT.fullmatch(words[-1]):
            notes.append(words.pop())
        unit = _UNIT.fullmatch(notes[-1]) if notes else None
        return cls(text.strip(), "".join(words), unit and unit.lastgroup)


@attrs.frozen
class Check:
    """A sample is valid if this column, where there is one, is from `low` to `high`.

    An empty cell counts as 0.
    """

    key: str
    low: float = -math.inf
    high: float = math.inf


@attrs.frozen
class Eye:
    """The keys of one eye's columns, or of a combined gaze. All keys are regular expressions."""

    x: str
    y: str
    checks: tuple[Check, ...] = ()


@attrs.frozen
class Export:
    """One kind of table. It fits a header that has its `time` and any of its `eyes`.

    A unit that a title states overrides the one here, and with neither, the values decide.
    A sample with both coordinates at `lost` is not valid. `only` is a column's key and the value
    that marks a sample's row. The screen's size is in two `screen_columns`, or in a line above
    the header that matches `screen_line`, as width and height or as left, top, right and bottom.
    """

    name: str
    time: str
    eyes: tuple[Eye, ...]
    time_unit: str | None = None
    unit: str | None = None
    origin: str = "top-left"
    lost: float | None = None
    only: tuple[str, str] | None = None
    screen_columns: tuple[str, ...] = ()
    screen_line: str | None = None


def _pair(pattern: str, *checks: Check) -> tuple[Eye]:
    return (Eye(pattern.format(axis="x"), pattern.format(axis="y"), checks),)


def _both(pattern: str, valid: Check | None = None) -> tuple[Eye, ...]:
    """Each eye's columns, where {eye} stands for its name or initial."""
    return tuple(
        Eye(
            pattern.format(eye=eye, axis="x"),
            pattern.format(eye=eye, axis="y"),
            (attrs.evolve(valid, key=valid.key.format(eye=eye)),) if valid else (),
        )
        for eye in ("(l|left)", "(r|right)")
    )


_PRO_LAB = Export(
    "Tobii Pro Lab",
    "recordingtimestamp",
    _pair("gazepoint{axis}"),
    unit="px",
    only=("sensor", "eyetracker"),
    screen_columns=("recordingresolutionwidth", "recordingresolutionheight"),
)
_GAZEPOINT = Export("Gazepoint", "time", _pair("bpog{axis}", Check("bpogv", 1)), "s", "fraction")
_CONFIDENT = Check("confidence", 0.6)
_CORE = Export(
    "Pupil Core",
    "gazetimestamp|timestamp",
    _pair("normpos{axis}", _CONFIDENT),
    "s",
    "fraction",
    "bottom-left",
)
_NUMBER = r"[\s;,]+(-?\d+)(?:[.,]\d\d\b)?"

TRACKERS = (
    _PRO_LAB,
    attrs.evolve(_PRO_LAB, eyes=_both("gazepoint{eye}{axis}")),
    Export(
        "Tobii TX300",
        "time",
        _both("{eye}gazepos2d{axis}", Check("{eye}validity", high=1)),
        "us",
        "fraction",
        lost=-1,
    ),
    _CORE,
    attrs.evolve(_CORE, time="gaze_timestamp", eyes=_pair("{axis}_norm", _CONFIDENT)),
    _GAZEPOINT,
    attrs.evolve(_GAZEPOINT, eyes=_pair("fpog{axis}", Check("fpogv", 1))),
    Export(
        "SMI",
        "time",
        _both("{eye}por{axis}") + _pair("bpor{axis}"),
        "us",
        "px",
        lost=0,
        only=("type", "smp"),
        screen_line="calibration area:" + 2 * _NUMBER,
    ),
    Export(
        "EyeLink",
        "eyelinktime",
        _both("{eye}{axis}"),
        "ms",
        "px",
        screen_line="gaze_coords" + 4 * _NUMBER,
    ),
    Export("BIDS", "timestamp", _pair("(eye1)?{axis}coordinate") + _pair("eye2{axis}coordinate")),
)

_TIME = "t|(gaze|sample|elapsed)?time(stamp)?(in)?|ts|elapsed|s|secs?|seconds|ms|milliseconds"
_FRAME = "frame(s|index|idx|number|num|no|nr|id)?"
_CHECKS = Check("(is)?valid|worn", 1), Check("blink(id)?", high=0), _CONFIDENT
_POINTS = (
    _pair("(gaze|eye)?(pos|position|point)?{axis}(pos|position|gaze)?(in)?", *_CHECKS),
    _both("(gaze)?({eye}(eye|gaze)?{axis}|{axis}{eye})"),
)

PLAIN = tuple(
    Export("table", time, eyes, unit, lost=-1)
    for time, unit in ((_TIME, None), (_FRAME, "frame"))
    for eyes in _POINTS
)
"""Plain tables. Pupil Invisible and Neon write one, with `worn`, `blink id` and every unit."""

RECORDING = "recording(name|id)|(participant|subject|viewer|observer)(name|id)?|mediaid"
"""The keys of columns that tell one recording from another."""


def named(time: str, *points: str) -> Export:
    """The export that a user describes by its columns: the time, then x and y for each eye."""
    eyes = tuple(Eye(x, y) for x, y in zip(points[::2], points[1::2], strict=True))
    return Export("table", time, eyes, lost=-1)


def counts_frames(title: Title) -> bool:
    return bool(re.fullmatch(_FRAME, title.key))
