"""A gaze file's lines, however it was saved, with a header for the formats that have none."""

import codecs
import contextlib
import gzip
import io
import itertools
import json
import re
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from fovflow.core.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_EYELINK = re.compile(r'[\s"]*(\*\* (converted from|type: edf)|samples[\s;]+(gaze|href)\b)', re.I)
_HEAD = 500


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    if even + odd > 2 or start.startswith(b"PK\3\4"):
        raise InputError("it is not text: export the samples as CSV, TSV or ASC")
    return "utf-8-sig"


@contextlib.contextmanager
def lines_of(path: Path) -> Iterator[Iterator[str]]:
    """The file's lines. Numbers are the same in every code page, so none needs to be known."""
    try:
        with path.open("rb") as stored:
            file: Any = gzip.open(stored) if stored.peek(2)[:2] == b"\x1f\x8b" else stored  # noqa: SIM115
            with io.TextIOWrapper(file, _encoding(file.peek(256)[:256]), "replace") as text:
                head = list(itertools.islice(text, _HEAD))
                lines = itertools.chain(head, text)
                yield _eyelink(lines) if any(map(_EYELINK.match, head)) else lines
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"its gzip data is damaged ({error}): get another copy") from None
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}): check the path") from None


def _eyelink(lines: Iterable[str]) -> Iterator[str]:
    """An ASC file as a table. Lines that are neither samples nor the screen's size turn empty."""
    eyes, recording = 0, False
    for line in lines:
        cells = line.replace(";", " ").replace('"', " ").lower().split()
        if cells and cells[0][0].isdigit():
            pairs = cells[1:3] + cells[4:6] if eyes == 2 else [*cells[1:3], "", ""]
            yield "\t".join([cells[0], *pairs]) if recording else ""
        elif cells[:1] == ["samples"]:
            if "gaze" not in cells:
                raise InputError("its samples are not on the screen: convert it with edf2asc -sg")
            yield "" if eyes else "eyelink time\tleft x\tleft y\tright x\tright y"
            eyes, recording = 1 + ("left" in cells and "right" in cells), True
        else:
            recording &= cells[:1] != ["end"]
            yield line if "gaze_coords" in cells and not eyes else ""
    if not eyes:
        raise InputError("it has no SAMPLES line: convert it again with edf2asc, with samples")


def _sidecar(path: Path, suffix: str) -> dict[str, Any]:
    """The JSON files that apply to a BIDS file, merged. Nearer and more specific ones win."""
    entities = {*path.name.split(".")[0].split("_")[:-1], suffix}
    merged: dict[str, Any] = {}
    for folder in reversed(path.absolute().parents[:4]):
        for file in sorted(folder.glob(f"*{suffix}.json"), key=lambda file: len(file.name)):
            if entities.issuperset(file.stem.split("_")):
                try:
                    merged |= json.loads(file.read_bytes())
                except (ValueError, TypeError, OSError, RecursionError) as error:
                    raise InputError(f"{file.name} is not valid ({error}): correct it") from None
    return merged


def bids_facts(path: Path) -> tuple[list[str], Any, str | None]:
    """The column titles, screen size and origin in the JSON beside a BIDS file, where given."""
    suffix = re.search(r"_(physio|eyetrack)\.tsv(\.gz)?$", path.name)
    if not suffix:
        return [], None, None
    own = _sidecar(path, suffix[1])
    try:
        titles = [f"{c} [{own.get(c, {}).get('Units', '')}]" for c in own.get("Columns", ())]
        screen = (_sidecar(path, "events") | own).get("StimulusPresentation", {})
        size, origin = screen.get("ScreenResolution"), "-".join(screen.get("ScreenOrigin", ()))
    except (AttributeError, TypeError):
        raise InputError("the JSON beside it does not follow BIDS: correct it") from None
    origin = origin.replace("center-center", "centre")
    return titles, size if isinstance(size, list) else None, origin or None
