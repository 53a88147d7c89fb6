"""The preset `video`."""

from fovflow.core.stage import Stage
from fovflow.graphs.image import image


def video(lossless: bool = False) -> Stage:
    """The default for clips."""
    return image(lossless=lossless)
