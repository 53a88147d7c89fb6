"""Running a command, with each error and notice as one line."""

import sys
import warnings
from collections.abc import Callable, Sequence

import typer

from fovflow.cli.options import with_groups
from fovflow.core.errors import FovflowError


def run(commands: Sequence[Callable[..., None]], arguments: list[str] | None) -> int:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    for command in commands:
        app.command()(with_groups(command))
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: print(f"fovflow: {message}", file=sys.stderr)
        try:
            app(arguments, prog_name="fovflow")
        except SystemExit as stop:
            return int(stop.code or 0)
        except (FovflowError, OSError) as error:
            print(f"fovflow: {error}", file=sys.stderr)
    return 1
