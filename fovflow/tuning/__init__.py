"""A codec's differentiable stand-in, and tuning by its gradient."""

from fovflow.tuning.fitting import tune
from fovflow.tuning.outcome import METRICS, Outcome
from fovflow.tuning.relaxing import actual, relaxed

__all__ = ["METRICS", "Outcome", "actual", "relaxed", "tune"]
