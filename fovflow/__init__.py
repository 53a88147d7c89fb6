"""Foveated, cut-anywhere image and video coding from composable JAX stages.

Names load on first use, so that cutting a stream never imports JAX.
"""

import importlib
from typing import Any

from fovflow.core import xla

xla.configure()

_HOMES = {
    "fovflow.api": ["decode", "encode", "encode_stream", "find_fixations"],
    "fovflow.core.describe": ["from_json", "register", "to_json"],
    "fovflow.core.errors": [
        "DamageWarning",
        "FovflowError",
        "FovflowWarning",
        "GraphError",
        "InputError",
        "RateError",
        "StreamError",
    ],
    "fovflow.core.format": ["Format"],
    "fovflow.core.record": ["Record", "static", "tunable"],
    "fovflow.core.signals": ["Coefficients", "Picture", "Symbols"],
    "fovflow.core.stage": ["Law", "Stage"],
    "fovflow.host.decoding": ["decode_stream"],
    "fovflow.media.files": ["load", "save"],
    "fovflow.media.frames": ["Frame", "Media"],
    "fovflow.stream.cutting": ["cut", "cut_stream"],
    "fovflow.stream.info": ["info"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(home), name)
    raise AttributeError(f"module 'fovflow' has no attribute {name!r}")
