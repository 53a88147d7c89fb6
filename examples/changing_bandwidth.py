"""Encode a clip once, then fit its stream to a link that slows down and recovers."""

import numpy as np
from skimage import data

import fovflow as ff
from fovflow import stages as s

picture = data.astronaut()[..., 1]
clip = np.stack([np.roll(picture, 2 * frame, axis=1) for frame in range(12)])
full = picture.size * 4 / 1000  # 1 bit a pixel at 4 frames a second, in kbit/s.

# This codec takes one frame at a time. "video" is far better, and follows the link by groups.
codec = s.Given() >> s.Dwt(levels=4) >> s.FoveaWeights() >> s.DeadZone() >> s.Quadtree()
stream = ff.encode(clip, codec, fps=4, bitrate=full, uniform=True)

sent = ff.cut(stream, bitrate=lambda seconds: full / 5 if 1 <= seconds < 2 else full)
decoded = ff.decode(sent)
qualities = [ff.metrics.psnr(clip[k : k + 4], decoded[k : k + 4]) for k in (0, 4, 8)]
print(f"{len(sent)} of {len(stream)} bytes; each second:", *(f"{q:.1f} dB" for q in qualities))
