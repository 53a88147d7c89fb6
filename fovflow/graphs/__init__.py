"""Combinators, and the presets that are built from them."""

from fovflow.graphs.efic import efic
from fovflow.graphs.exchange import Sender
from fovflow.graphs.fgs import fgs
from fovflow.graphs.fsvc import fsvc
from fovflow.graphs.gaze_blocks import gaze_blocks
from fovflow.graphs.h264_foveated import h264_foveated
from fovflow.graphs.image import foveation, image
from fovflow.graphs.layered import Layered
from fovflow.graphs.per_region import PerRegion
from fovflow.graphs.predictive import Predictive
from fovflow.graphs.presets import PRESETS, preset
from fovflow.graphs.receiver import Receiver
from fovflow.graphs.side_information import SideInformation
from fovflow.graphs.standard import Standard
from fovflow.graphs.video import video
from fovflow.graphs.wyner_ziv import wyner_ziv

__all__ = [
    "PRESETS",
    "Layered",
    "PerRegion",
    "Predictive",
    "Receiver",
    "Sender",
    "SideInformation",
    "Standard",
    "efic",
    "fgs",
    "foveation",
    "fsvc",
    "gaze_blocks",
    "h264_foveated",
    "image",
    "preset",
    "video",
    "wyner_ziv",
]
