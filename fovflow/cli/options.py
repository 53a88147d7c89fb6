"""Groups of options that several commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Argument, Option

from fovflow.core.errors import InputError

Force = Annotated[bool, Option("--force", help="Replace the output if it exists.")]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let typer see each field of a dataclass parameter as an option of `command`."""
    own = inspect.signature(command).parameters
    types: dict[str, Any] = {name: parameter.annotation for name, parameter in own.items()}
    groups = {name: types[name] for name in own if dataclasses.is_dataclass(own[name].annotation)}
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(command)
    def wrapper(**values: Any) -> None:
        built = {n: groups[n](**{field: values.pop(field) for field in fields[n]}) for n in groups}
        command(**values, **built)

    flat = [p for n in own for p in (fields[n].values() if n in groups else [own[n]])]
    flat = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in flat]
    wrapper.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return wrapper


def option(help: str, panel: str, *names: str, **settings: Any) -> Any:
    return Option(*names, help=help, rich_help_panel=panel, show_default=False, **settings)


def argument(name: str, help: str) -> Any:
    return Argument(metavar=name, help=help, show_default=False)


@dataclass(frozen=True)
class Rates:
    """How large the stream may be."""

    bytes: Annotated[int | None, option("The size of the whole file.", "Rate", metavar="N")] = None
    bpp: Annotated[float | None, option("Bits a pixel.", "Rate", metavar="B")] = None
    bitrate: Annotated[
        float | None, option("Kilobits a second, for a clip.", "Rate", metavar="KBIT/S")
    ] = None

    def keywords(self) -> dict[str, Any]:
        return dataclasses.asdict(self)


@dataclass(frozen=True)
class Raw:
    """What a file does not say about itself."""

    size: Annotated[
        str | None, option("The input is raw YUV of this size.", "Input", metavar="WxH")
    ] = None
    pixel_format: Annotated[
        str | None,
        option(
            "Raw YUV's layout by FFmpeg's name, if not yuv420p.",
            "Input",
            "--pixel-format",
            "--pix-fmt",
            metavar="NAME",
        ),
    ] = None
    fps: Annotated[
        str | None,
        option("Frames a second, in place of the file's. Raw YUV has 30.", "Input", metavar="RATE"),
    ] = None

    def keywords(self) -> dict[str, Any]:
        """The same, as `fovflow.load` takes it."""
        size = None
        if self.size is not None:
            width, _, height = self.size.lower().partition("x")
            if not (width.isdecimal() and height.isdecimal()):
                raise InputError(f"the size {self.size!r} is not WxH: write it as 352x288")
            size = int(width), int(height)
        return dataclasses.asdict(self) | {"size": size}
