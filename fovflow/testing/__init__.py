"""Property-based checks for stages and codecs, and hypothesis strategies for your own tests."""

try:
    import hypothesis  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "fovflow.testing needs hypothesis: pip install 'fovflow[testing]'", name=error.name
    ) from None

from fovflow.testing.checking import LawError, check
from fovflow.testing.strategies import budgets, clips, fixations, graphs, pictures, signals

__all__ = ["LawError", "budgets", "check", "clips", "fixations", "graphs", "pictures", "signals"]
