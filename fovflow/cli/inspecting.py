"""The commands info and fixations."""

import json
from pathlib import Path
from typing import Annotated

from typer import Option

import fovflow
from fovflow.cli.codec import Codec
from fovflow.cli.looking import Looking


def info(source: Path, as_json: Annotated[bool, Option("--json", help="As JSON.")] = False) -> None:
    """Print a stream's size, format, rates and codec."""
    with source.open("rb") as file:
        facts = fovflow.info(file)
    if as_json:
        print(json.dumps(facts, indent=2))
        return
    for name, value in (facts | facts["metadata"]).items():
        if name not in ("graph", "metadata"):
            print(
                f"{name.replace('_', ' '):16}{value:.4g}"
                if isinstance(value, float)
                else f"{name.replace('_', ' '):16}{value}"
            )


def fixations(source: Path, codec: Codec, looking: Looking) -> None:
    """Print where the viewer is taken to look, as CSV of frame, x and y in displayed pixels."""
    media = fovflow.load(source)
    frames = fovflow.find_fixations(media, codec.build(media.still), **looking.keywords())
    for index, points in enumerate(frames):
        if index == 0:
            print("frame,x,y")
        for x, y in points:
            print(f"{index},{x:g},{y:g}")
