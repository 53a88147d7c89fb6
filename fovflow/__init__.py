"""Foveated, cut-anywhere image and video coding from composable JAX stages.

The public names are in `__init__.pyi`. They load on first use, so that cutting never imports JAX.
"""

import lazy_loader

from fovflow.core import xla

xla.configure()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
