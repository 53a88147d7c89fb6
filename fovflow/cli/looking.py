"""The options that say where the viewer looks."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from fovflow.cli.options import option
from fovflow.core.errors import InputError

_PANEL = "Where to look (else at faces)"


@dataclass(frozen=True)
class Looking:
    """Points, a mask, or nowhere."""

    fixation: Annotated[
        list[str] | None, option("A point, in displayed pixels. Repeatable.", _PANEL, metavar="X,Y")
    ] = None
    mask: Annotated[
        Path | None, option("A picture that is bright where to look.", _PANEL, metavar="FILE")
    ] = None
    uniform: Annotated[bool, option("Nowhere in particular.", _PANEL, "--uniform")] = False

    def keywords(self) -> dict[str, Any]:
        """The same, as `fovflow.encode` takes it."""
        points = [_point(text) for text in self.fixation] if self.fixation else None
        return {
            "fixations": points,
            "mask": self.mask and _mask(self.mask),
            "uniform": self.uniform,
        }


def _point(text: str) -> tuple[float, float]:
    try:
        x, y = map(float, text.split(","))
    except ValueError:
        raise InputError(f"the fixation {text!r} is not a point: write it as 120,80") from None
    return x, y


def _mask(path: Path) -> Any:
    import numpy as np

    from fovflow.media.files import load

    media = load(path)
    planes = next(iter(media.frames)).planes
    colours = planes[:3] if media.format.model == "rgb" else planes[:1]
    level = np.sum(colours, axis=0, dtype=float)
    if media.format.alpha:
        level = level * planes[-1]
    return level > level.max() / 2
