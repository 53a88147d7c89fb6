import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import fovflow  # noqa: F401 (it must set XLA's flags before JAX starts)

settings.register_profile(
    "quick",
    max_examples=20,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """A folder of real pictures, clips and gaze files. Tests that need it skip without it."""
    folder = os.environ.get("FOVFLOW_DATA")
    if not folder:
        pytest.skip("FOVFLOW_DATA names no folder of real data")
    return Path(folder)
