"""The commands info and fixations."""

import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

import fovflow
from fovflow.cli.codec import Codec
from fovflow.cli.coding import open_stream
from fovflow.cli.looking import Looking
from fovflow.cli.messages import counted, progress, say
from fovflow.cli.options import Raw, argument

_UNITS = {"bitrate": " kbit/s", "least_bitrate": " kbit/s", "depth": " bits", "icc": " bytes"}
_SUBSAMPLINGS = {(0, 0): "4:4:4", (0, 1): "4:2:2", (1, 1): "4:2:0", (1, 0): "4:4:0"}


def info(
    source: Annotated[Path, argument("IN", "A .fov stream, or - for a pipe.")],
    as_json: Annotated[bool, Option("--json", help="As JSON, with the whole graph.")] = False,
) -> None:
    """Print a stream's size, format, rates and codec."""
    with open_stream(source) as file:
        facts = fovflow.info(file)
    if as_json:
        print(json.dumps(facts, indent=2))
        return
    facts |= facts.pop("metadata")
    facts["subsampling"] = _SUBSAMPLINGS.get(tuple(facts["subsampling"]), facts["subsampling"])
    del facts["graph"]
    for name, value in facts.items():
        text = f"{value:.6g}" if isinstance(value, float) else value
        print(f"{name.replace('_', ' '):16}{text}{_UNITS.get(name, '')}")


def fixations(
    source: Annotated[Path, argument("IN", "A picture, a clip, or - for a pipe.")],
    codec: Codec,
    looking: Looking,
    raw: Raw,
) -> None:
    """Print where the viewer is taken to look, as CSV of frame, x and y in displayed pixels."""
    media, found = fovflow.load(source, **raw.keywords()), False
    frames = fovflow.find_fixations(media, codec.build(media.still), **looking.keywords())
    with progress("Looking", media.estimate, not sys.stdout.isatty()) as move:
        for index, points in enumerate(counted(frames, move)):
            if index == 0:
                print("frame,x,y")
            for x, y in points:
                found = True
                print(f"{index},{x:g},{y:g}")
    if not found and looking == Looking():
        say("no face was found, so the coding would be uniform: give fixations to choose")
