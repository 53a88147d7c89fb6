"""The commands encode, cut and decode, each for a file, a pipe or a folder."""

import io
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, BinaryIO, TypeVar

import attrs
import typer

import fovflow
from fovflow.cli.codec import Codec, Plugins, load_plugins
from fovflow.cli.looking import Looking
from fovflow.cli.messages import Notices, counted, explain, listening, progress, say
from fovflow.cli.options import Force, Rates, Raw, argument
from fovflow.cli.running import DAMAGED
from fovflow.cli.workers import Workers
from fovflow.core.errors import DamageWarning, FovflowError, InputError, StreamError
from fovflow.media.output import reading, writing
from fovflow.stream.header import Header

T = TypeVar("T")

Source = Annotated[Path, argument("IN", "A picture, a clip, a folder of them, or - for a pipe.")]
StreamIn = Annotated[Path, argument("IN", "A .fov stream, a folder of them, or - for a pipe.")]
StreamOut = Annotated[Path, argument("OUT", "The .fov stream, a folder, or - for a pipe.")]
Decoded = Annotated[
    Path, argument("OUT", "A .png, .tif, .jpg, .y4m, .mkv or .mp4; a folder; or - for PNG or Y4M.")
]

Job = Callable[[Path, Path, Workers | None], None]
"""Makes one output from one input. In a folder it gets no workers, and shows no progress."""


def encode(
    source: Source,
    output: StreamOut,
    rates: Rates,
    codec: Codec,
    looking: Looking,
    raw: Raw,
    workers: Workers,
    force: Force = False,
) -> None:
    """Encode a picture or clip once, as a stream that can be cut to any size."""
    job = partial(_encode, rates, codec, looking, raw, force)
    _run("Encoding", job, source, output, workers, streams=False)


def cut(source: StreamIn, output: StreamOut, rates: Rates, force: Force = False) -> None:
    """Cut a stream to a lower rate. It copies bytes, and decodes nothing."""
    _run("Cutting", partial(_cut, rates, force), source, output, Workers(), streams=True)


def decode(
    source: StreamIn,
    output: Decoded,
    workers: Workers,
    plugin: Plugins = None,
    force: Force = False,
) -> None:
    """Decode a stream. The output's extension chooses its format; MKV is lossless."""
    _run("Decoding", partial(_decode, plugin, force), source, output, workers, streams=True)


def _encode(
    rates: Rates,
    codec: Codec,
    looking: Looking,
    raw: Raw,
    force: bool,
    source: Path,
    output: Path,
    workers: Workers | None,
) -> None:
    inputs = [source, looking.mask, *(looking.gaze or ()), *codec.files()]
    with writing(output, force=force, inputs=inputs) as file:
        media = fovflow.load(source, **raw.keywords())
        graph = codec.build(media.still)
        samples = None if media.still else media.format.samples * graph.group_length(media.format)
        with (
            (workers or Workers(jobs=1)).start(samples) as executor,
            progress("Encoding", media.estimate, workers is not None) as move,
        ):
            media = attrs.evolve(media, frames=counted(media.frames, move))
            options = rates.keywords() | looking.keywords()
            for piece in fovflow.encode_stream(media, graph, executor=executor, **options):
                file.write(piece)
                file.flush()


def _cut(rates: Rates, force: bool, source: Path, output: Path, workers: Workers | None) -> None:
    with (
        open_stream(source) as stream,
        writing(output, force=force, inputs=[source]) as file,
        _following(stream, "Cutting", workers is not None) as follow,
    ):
        for piece in follow(fovflow.cut_stream(stream, **rates.keywords())):
            file.write(piece)
            file.flush()


def _decode(
    plugins: Plugins, force: bool, source: Path, output: Path, workers: Workers | None
) -> None:
    load_plugins(plugins)
    with (
        open_stream(source) as stream,
        (workers or Workers(jobs=1)).start(_group_samples(stream)) as executor,
        _following(stream, "Decoding", workers is not None) as follow,
    ):
        media = fovflow.decode_stream(stream, executor=executor)
        if workers is None:
            output = output.with_suffix(".png" if media.still else ".mkv")
        media = attrs.evolve(media, frames=follow(media.frames))
        fovflow.save(media, output, force=force, inputs=[source])


def _group_samples(stream: BinaryIO) -> int | None:
    """The samples in a group of a clip. A pipe cannot be read ahead to learn them."""
    if not stream.seekable():
        return None
    header, start = Header.read(stream)
    stream.seek(-len(start), io.SEEK_CUR)
    if header.still:
        return None
    return header.format.samples * fovflow.from_json(header.codec).group_length(header.format)


@contextmanager
def open_stream(path: Path) -> Iterator[BinaryIO]:
    """The stream at `path`, whose errors will name it."""
    with reading(path) as file:
        try:
            yield file
        except StreamError as error:
            raise StreamError(f"cannot read {path}: {error}") from error


@contextmanager
def _following(
    file: BinaryIO, label: str, shown: bool
) -> Iterator[Callable[[Iterable[T]], Iterator[T]]]:
    """A bar that shows how far into `file` the reading of some items has come."""
    size = None
    if file.seekable():
        start, size = file.tell(), file.seek(0, io.SEEK_END)
        file.seek(start)
    with progress(label, size, shown) as move:
        yield partial(counted, move=lambda count: move(file.tell() if size else count))


def _run(label: str, job: Job, source: Path, output: Path, workers: Workers, streams: bool) -> None:
    if not source.is_dir():
        job(source, output, workers)
        return
    from fovflow.host.folders import each_file, plan

    files, failed, damaged = plan(source, output, streams=streams), 0, False
    with workers.start() as executor, progress(label, len(files)) as move:
        for file, result in counted(each_file(partial(_quietly, job), files, executor), move):
            if isinstance(result, Exception):
                failed += 1
                say(f"{file}: {explain(result)}".replace(f"cannot read {file.absolute()}: ", ""))
            else:
                damaged |= DamageWarning in result.values()
                for message in result:
                    say(f"{file}: {message}")
    if failed:
        raise FovflowError(f"{failed} of {len(files)} files failed: see the lines above")
    if damaged:
        raise typer.Exit(DAMAGED)


def _quietly(job: Job, source: Path, output: Path) -> Notices:
    if not source.is_file():
        raise InputError("it is not an ordinary file: leave it out")
    with listening() as notices:
        job(source, output, None)
    return notices
