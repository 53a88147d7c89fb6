"""What a picture or clip says about itself, which a stream carries from input to output."""

from fractions import Fraction

import attrs


@attrs.frozen
class Metadata:
    """None means that the input did not say. Colour codes are those of ITU-T H.273."""

    rate: Fraction | None = None
    """The nominal frames a second. Each frame also has a time of its own."""
    aspect: Fraction | None = None
    """A pixel's width over its height."""
    full_range: bool | None = None
    matrix: int | None = None
    primaries: int | None = None
    transfer: int | None = None
    chroma_location: int | None = None
    """As FFmpeg numbers it: 1 is left, 2 centre and 3 top left."""
    icc: bytes | None = None
