"""Property-based checks for stages and codecs, and hypothesis strategies for your own tests."""

try:
    import hypothesis  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "fovflow.testing needs hypothesis: pip install hypothesis", name=error.name
    ) from None

from fovflow.testing.checking import LawError, check
from fovflow.testing.damage import damaged
from fovflow.testing.strategies import budgets, clips, fixations, graphs, pictures, signals

__all__ = [
    "LawError",
    "budgets",
    "check",
    "clips",
    "damaged",
    "fixations",
    "graphs",
    "pictures",
    "signals",
]
