"""Eye trackers' recordings, as the places where viewers look in each frame."""

from fovflow.media.gaze.reading import read_gaze

__all__ = ["read_gaze"]
