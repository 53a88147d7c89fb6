"""Compose a codec from stages, encode once, and cut the stream to lower rates."""

from pathlib import Path

from skimage import data

import fovflow as ff
from fovflow import stages as s

picture = data.astronaut()[..., 1]
face = [(0.44 * picture.shape[1], 0.23 * picture.shape[0])]

codec = s.Given() >> s.Dwt(levels=4) >> s.FoveaWeights() >> s.DeadZone() >> s.Quadtree()
codec = ff.edit(codec, floor=1 / 16)
print(codec)
Path("codec.mmd").write_text(ff.mermaid(codec))

stream = ff.encode(picture, codec, bpp=1.0, fixations=face)
for bpp in 0.1, 0.3, 1.0:
    shorter = ff.cut(stream, bpp=bpp)
    decoded = ff.decode(shorter)
    whole, fovea = ff.metrics.psnr(picture, decoded), ff.metrics.fovea_psnr(picture, decoded, face)
    print(f"{len(shorter):6} bytes: {whole:.1f} dB overall, {fovea:.1f} dB at the face")
