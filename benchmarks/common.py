"""What the benchmarks share. Each takes its input files as arguments, and prints Markdown."""

import time
from collections.abc import Callable, Iterable, Sequence

from fovflow.cli import runtime

runtime.keep_compiled_code()
runtime.keep_freed_memory()


def seconds(action: Callable[[], object], runs: int = 5) -> float:
    """The shortest of some runs, after one that warms up."""
    times = []
    for _ in range(runs + 1):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times[1:])


def table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print rows as they come, with floats to two places."""
    print("\n|", " | ".join(columns), "|\n" + "|---" * len(columns) + "|")
    for row in rows:
        cells = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row)
        print("|", " | ".join(cells), "|", flush=True)
