"""`video` beside x264 medium: quality at equal bytes, or speed, memory and start-up.

python benchmarks/video.py quality CLIP:X,Y...
python benchmarks/video.py speed CLIP:X,Y...

Clips are 8-bit 4:2:0.
"""

import argparse
import io
import os
import tempfile
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from unittest import mock

import av
import numpy as np
from common import Points, at_size, looked_at, luma, measure, seconds, table, write_clip

import fovflow as ff
from fovflow import graphs, metrics

RATES = 128, 256, 512


def frames_of(source: Path | io.BytesIO, format: str | None = None) -> list[av.VideoFrame]:
    with av.open(source, format=format) as file:
        return list(file.decode(video=0))


def with_regions(frames: Sequence[av.VideoFrame], points: Points) -> list[av.VideoFrame]:
    """The frames, marked to get finer quantizers in two squares around each point."""
    graph, width = av.filter.Graph(), frames[0].width
    squares = [
        f"x={max(x - side / 2, 0)}:y={max(y - side / 2, 0)}:w={side}:h={side}:qoffset={offset}"
        for side, offset in ((0.28 * width, -1 / 6), (0.48 * width, -1 / 12))
        for x, y in points
    ]
    source = graph.add_buffer(None, width, frames[0].height, "yuv420p", time_base=Fraction(1, 30))
    marks = [graph.add("addroi", square) for square in squares]
    graph.link_nodes(source, *marks, graph.add("buffersink")).configure()
    return [graph.push(frame) or graph.pull() for frame in frames]


def x264(frames: Sequence[av.VideoFrame], crf: int) -> bytes:
    """Tuned for PSNR, on all cores, with groups of 65 frames, and without its settings text."""
    encoder = av.CodecContext.create("libx264", "w")
    encoder.width, encoder.height, encoder.pix_fmt = frames[0].width, frames[0].height, "yuv420p"
    encoder.framerate, encoder.gop_size, encoder.thread_type = 30, 65, "FRAME"
    encoder.options = {"preset": "medium", "tune": "psnr", "crf": str(crf)}
    encoder.options |= {"aq-mode": "1", "aq-strength": "0.01"}  # Else regions are ignored.
    packets = []
    for index, frame in enumerate(frames):
        frame.pts, frame.time_base, frame.pict_type = index, 1 / encoder.framerate, 0
        packets += encoder.encode(frame)
    units = b"".join(map(bytes, packets + encoder.encode(None))).split(b"\0\0\1")
    return b"\0\0\1".join(unit for unit in units if not unit.startswith(b"\6"))


def gains(path: Path, points: Points) -> np.ndarray:
    """The mean dB of luma at the fovea and overall: uniform, foveated, and beside regions."""
    source, frames = luma(ff.load(path)), frames_of(path)

    def scores(decoded: np.ndarray) -> list[float]:
        fovea = metrics.fovea_psnr(source, decoded, np.array(points))
        return [float(fovea), float(metrics.psnr(source, decoded))]

    def peer(frames: Sequence[av.VideoFrame], crf: int) -> list[float]:
        stream = x264(frames, crf)
        planes = np.stack([frame.to_ndarray() for frame in frames_of(io.BytesIO(stream), "h264")])
        return [len(stream), *scores(planes[:, : source.shape[1]])]

    def cuts(where: Points) -> list[tuple[int, list[float]]]:
        stream = ff.encode(ff.load(path), bitrate=RATES[-1], fixations=where)
        parts = (ff.cut(stream, bitrate=rate) for rate in RATES)
        return [(len(part), scores(luma(ff.decode_stream(part)))) for part in parts]

    inputs = frames, with_regions(frames, points)
    plain, regions = ([peer(each, crf) for crf in range(6, 52, 3)] for each in inputs)
    foveated = cuts(points)
    means = [
        np.mean([found - at_size(curve, size) for size, found in ours], axis=0)
        for ours, curve in ((cuts([]), plain), (foveated, plain), (foveated, regions))
    ]
    return np.concatenate(means)


def costs(path: Path, points: Points, folder: Path) -> list[list[object]]:
    """Rates come from four more groups. The start is a run on one frame."""
    group = graphs.video().group_length(ff.load(path).format)
    options = ["--bpp", 0.15, *(word for x, y in points for word in ("--fixation", f"{x},{y}"))]
    clips = [write_clip(path, n, folder / f"{n}.y4m") for n in (1, 2 * group, 6 * group)]
    more = frames_of(clips[2])[: 4 * group]
    peer, rows = seconds(lambda: x264(more, 20), 1), []
    for command in ("encode", "decode"):

        def run(clip: Path, command: str = command) -> tuple[float, float]:
            stream = clip.with_suffix(".fov")
            if command == "encode":
                return measure(command, clip, stream, *options[2 * (clip == clips[0]) :])
            return measure(command, stream, folder / "decoded.y4m")

        with mock.patch.dict(os.environ, JAX_COMPILATION_CACHE_DIR=str(folder / "cache")):
            first = run(clips[0])[0]
            (start, _), (short, _), (long, memory) = (min(run(c), run(c)) for c in clips)
        speed = f"{len(more) / (long - short):.1f}", (long - short) / peer
        rows.append([path.stem, command, *speed, memory, f"{first:.1f}", f"{start:.1f}"])
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["quality", "speed"])
    parser.add_argument("clips", nargs="+", type=looked_at, metavar="CLIP:X,Y")
    given = parser.parse_args()
    if given.part == "quality":
        found = {path.stem: gains(path, points) for path, points in given.clips}
        found["mean"] = np.mean(list(found.values()), axis=0)
        columns = ["dB over x264", "uniform: fovea", "whole", "foveated: fovea", "whole"]
        columns += ["over regions of interest: fovea", "whole"]
        table(columns, ([name, *row] for name, row in found.items()))
    else:
        columns = ["clip", "command", "frames/s", "time over x264's encoding", "peak GB"]
        with tempfile.TemporaryDirectory() as name:
            rows = (row for case in given.clips for row in costs(*case, Path(name)))
            table([*columns, "first start, s", "later start, s"], rows)
