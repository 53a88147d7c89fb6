"""`image` beside OpenJPEG: warm speed at 1 bit/pixel, and lossless size.

python benchmarks/stills.py PICTURE...
"""

import io
import sys
from pathlib import Path

import numpy as np
from common import seconds, table
from PIL import Image

import fovflow as ff


def openjpeg(image: Image.Image, **options: object) -> bytes:
    file = io.BytesIO()
    image.save(file, "JPEG2000", no_jp2=True, mct=int(image.mode == "RGB"), **options)
    return file.getvalue()


def measure(path: Path) -> list[object]:
    image = Image.open(path)
    pixels, where = np.asarray(image), {"fixations": [(image.width / 2, image.height / 2)]}
    lossy = {"irreversible": True, "quality_layers": [8 * len(image.getbands())]}
    ours, theirs = ff.encode(pixels, bpp=1, **where), openjpeg(image, **lossy)
    peer = [
        seconds(lambda: openjpeg(image, **lossy), 9),
        seconds(lambda: Image.open(io.BytesIO(theirs)).load(), 9),
    ]
    times = [
        seconds(lambda: ff.encode(pixels, bpp=1, **where), 9),
        seconds(lambda: ff.decode(ours), 9),
    ]
    exact = [ff.encode(pixels, lossless=True, **look) for look in ({"uniform": True}, where)]
    if not all(np.array_equal(ff.decode(stream), pixels) for stream in exact):
        raise SystemExit(f"{path} did not come back exactly")
    sizes = [f"{len(stream) / len(openjpeg(image)):.3f}" for stream in exact]
    ratios = [f"{a / b:.2f} ({1e3 * a:.0f} ms)" for a, b in zip(times, peer, strict=True)]
    return [path.stem, *ratios, *sizes]


if __name__ == "__main__":
    columns = ["picture", "encode time", "decode time", "lossless size, uniform", "foveated"]
    table(columns, map(measure, map(Path, sys.argv[1:])))
