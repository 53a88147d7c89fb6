"""The command line: parse, call the library, print. JAX loads only when a command needs it."""

import importlib
import importlib.util

from fovflow.cli import runtime
from fovflow.cli.running import run

_COMMANDS = {
    "coding": ["encode", "cut", "decode"],
    "inspecting": ["info", "fixations"],
    "compare": ["compare"],
    "tune": ["tune"],
    "base": ["base"],
    "report": ["report"],
    "demo": ["demo"],
}


def main(arguments: list[str] | None = None) -> int:
    """Run the command, and give its exit code."""
    runtime.keep_compiled_code()
    runtime.keep_freed_memory()
    commands = [
        getattr(importlib.import_module(f"fovflow.cli.{module}"), name)
        for module, names in _COMMANDS.items()
        if importlib.util.find_spec(f"fovflow.cli.{module}")
        for name in names
    ]
    return run(commands, arguments)
