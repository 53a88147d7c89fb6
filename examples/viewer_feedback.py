"""Move the fixation while encoding, from what a viewer reports."""

from pathlib import Path

from skimage import data

import fovflow as ff
from fovflow import stages as s

picture = data.astronaut()[..., 1]
height, width = picture.shape
left, right = (0.2 * width, 0.7 * height), (0.8 * width, 0.3 * height)

weights = s.FoveaWeights(beta1=0.0, beta2=20.0, floor=1 / 8, radius=0.15)
codec = s.Given() >> s.Dwt(levels=4) >> weights >> s.DeadZone() >> s.Quadtree()

camera = (picture for _ in range(8))
gaze = [left]  # A real viewer's eye tracker would keep this up to date.
pieces = ff.encode_stream(camera, codec, fps=30, bpp=0.5, fixations=lambda moment: gaze.copy())
with Path("feedback.fov").open("wb") as link:
    for count, piece in enumerate(pieces, 1):
        link.write(piece)
        if count == 4:
            gaze[0] = right

decoded = ff.decode(Path("feedback.fov").read_bytes())
gains = [
    ff.metrics.fovea_psnr(picture, frame, [right]) - ff.metrics.fovea_psnr(picture, frame, [left])
    for frame in decoded
]
print("right against left, frame by frame:", *(f"{gain:+.1f}" for gain in gains), "dB")
