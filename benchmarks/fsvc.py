"""FSVC and its rivals, as in Fig. 11 of Wang, Lu and Bovik: one stream each, cut three times.

    python benchmarks/fsvc.py news_cif.mkv silent_cif.mkv salesman_qcif.mkv

Quality is of the luma: around the faces, over the whole picture, and as FWQI at the faces.
"""

import itertools
import sys
from collections.abc import Iterator
from pathlib import Path

import attrs
import numpy as np
from common import luma, table

from fovflow import cut, decode_stream, encode, find_fixations, load, metrics
from fovflow.graphs import fsvc
from fovflow.stages import FoveatedMix
from fovflow.vision import Eye

RATES, FRAMES = (200, 400, 800), 32
# These two have the weights of OriginalMix and BaseMix, and share the preset's compiled code.
ORIGINAL, BASE = FoveatedMix(100.0, eye=Eye(half_resolution=0.01)), FoveatedMix(0.0)
RIVALS = {
    "uniform": (fsvc(), True),
    "original only": (fsvc().replace(mix=ORIGINAL), False),
    "base rate only": (fsvc().replace(mix=BASE), False),
    "adaptive": (fsvc(), False),
}


def rows(path: Path) -> Iterator[list[object]]:
    media = load(path)
    frames = list(itertools.islice(media.frames, FRAMES))
    clip = attrs.evolve(media, frames=frames, count=frames.__len__)
    source, seconds = luma(clip), float(sum(frame.duration for frame in frames))
    faces = list(find_fixations(clip, fsvc()))
    points = np.stack([np.resize(each, (max(map(len, faces)), 2)) for each in faces])
    for name, (codec, uniform) in RIVALS.items():
        stream = encode(clip, codec, bitrate=1.1 * max(RATES), uniform=uniform)
        for rate in RATES:
            part = cut(stream, bitrate=rate)
            result = luma(decode_stream(part))
            fovea, whole = metrics.fovea_psnr(source, result, points), metrics.psnr(source, result)
            quality = metrics.fwqi(source[::4], result[::4], points[::4])
            size = 100 * len(part) / (125 * rate * seconds)
            yield [path.stem, name, rate, size, float(fovea), float(whole), 100 * float(quality)]


if __name__ == "__main__":
    results = [row for name in sys.argv[1:] for row in rows(Path(name))]
    scores = ["fovea, dB", "whole, dB", "FWQI, %"]
    table(["clip", "coding", "kbit/s", "size, % of asked", *scores], results)
    means = (np.mean([row[4:] for row in results if row[1] == name], axis=0) for name in RIVALS)
    table(["mean of", *scores], ([name, *mean] for name, mean in zip(RIVALS, means, strict=True)))
