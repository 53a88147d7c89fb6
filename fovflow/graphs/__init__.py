"""Combinators, and the presets that are built from them."""

import importlib
import pkgutil

import fovflow.stages

for _module in [
    *pkgutil.walk_packages(fovflow.stages.__path__, "fovflow.stages."),
    *pkgutil.walk_packages(__path__, "fovflow.graphs."),
]:
    try:
        importlib.import_module(_module.name)
    except Exception as _error:
        print(f"skipping {_module.name}: {_error!r}", file=__import__("sys").stderr)
