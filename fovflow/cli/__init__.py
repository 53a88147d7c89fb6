"""The command line: parse, call the library, print. JAX loads only when a command needs it."""

from fovflow.cli import base, coding, compare, demo, inspecting, report, runtime, tune
from fovflow.cli.running import run


def main(arguments: list[str] | None = None) -> int:
    """Run the command, and give its exit code."""
    runtime.keep_compiled_code()
    runtime.leave_quickly()
    commands = (
        *(coding.encode, coding.cut, coding.decode, inspecting.info, inspecting.fixations),
        *(compare.compare, tune.tune, base.base, report.report, demo.demo),
    )
    return run(commands, arguments)
