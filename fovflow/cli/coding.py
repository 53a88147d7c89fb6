"""The commands encode, cut and decode."""

from pathlib import Path

import fovflow
from fovflow.cli.codec import Codec
from fovflow.cli.looking import Looking
from fovflow.cli.options import Force, Rates


def encode(
    source: Path, output: Path, rates: Rates, codec: Codec, looking: Looking, force: Force = False
) -> None:
    """Encode a picture or clip once, as a stream that can be cut to any size."""
    media = fovflow.load(source)
    options = rates.keywords() | looking.keywords()
    output.write_bytes(fovflow.encode(media, codec.build(media.still), **options))


def cut(source: Path, output: Path, rates: Rates, force: Force = False) -> None:
    """Cut a stream to a lower rate. It copies bytes, and decodes nothing."""
    output.write_bytes(fovflow.cut(source.read_bytes(), **rates.keywords()))


def decode(source: Path, output: Path, force: Force = False) -> None:
    """Decode a stream. The output's extension chooses its format."""
    fovflow.save(fovflow.decode_stream(source.read_bytes()), output)
