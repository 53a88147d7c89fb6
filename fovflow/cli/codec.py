"""The options that choose a codec."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from fovflow.cli.options import option

if TYPE_CHECKING:
    from fovflow.core.stage import Stage

_PRESETS = "image, video, efic, fsvc, gaze-blocks, fgs, h264-foveated or wyner-ziv"


@dataclass(frozen=True)
class Codec:
    """A preset and its options, or a codec file."""

    codec: Annotated[
        str | None, option(f"{_PRESETS}; or a JSON file.", "Codec", metavar="NAME-or-FILE")
    ] = None
    lossless: Annotated[
        bool, option("Exact when whole, and still cut anywhere.", "Codec", "--lossless")
    ] = False
    strength: Annotated[
        float | None, option("From 0, uniform, through 0.5, to 1, the paper's weights.", "Codec")
    ] = None
    base_bitrate: Annotated[
        float | None, option("Kilobits a second of the base layer.", "Codec")
    ] = None
    planes: Annotated[int | None, option("The bit planes of wyner-ziv.", "Codec")] = None

    def build(self, still: bool) -> "Stage":
        from fovflow.core.describe import from_json
        from fovflow.graphs.presets import NAMES, choose

        fields = dataclasses.asdict(self)
        name = fields.pop("codec")
        options = {
            k: value for k, value in fields.items() if value is not None and value is not False
        }
        is_file = name not in (None, *NAMES) and (Path(name).suffix or Path(name).exists())
        return choose(from_json(Path(name).read_bytes()) if is_file else name, still, **options)
