"""Tune the weighting at one rate, and plot what the real coder gains at every rate."""

from pathlib import Path

from matplotlib.figure import Figure
from skimage import data

import fovflow as ff
from fovflow import stages as s
from fovflow.tuning import actual, tune

picture = data.astronaut()[..., 1]
face = [(0.44 * picture.shape[1], 0.23 * picture.shape[0])]

paper = s.Given() >> s.Dwt(levels=4) >> s.FoveaWeights() >> s.DeadZone() >> s.Quadtree()
tuned = tune([picture], paper, loss="fovea_psnr", bpp=0.5, fixations=face)
Path("tuned.json").write_text(ff.to_json(tuned, indent=2))

rates, figure = [0.25, 0.5, 0.75, 1.0], Figure()
axes = figure.add_subplot(xlabel="bits a pixel", ylabel="fovea-weighted PSNR, dB")
for label, codec in ("the paper's weights", paper), ("tuned at 0.5", tuned):
    scores = [actual(picture, codec, bpp=bpp, fixations=face).score("fovea_psnr") for bpp in rates]
    axes.plot(rates, scores, "o-", label=label)
    print(f"{label}: {scores[1]:.2f} dB")
axes.legend()
figure.savefig("tuning.png")
