"""The eye's formulas: eccentricity, contrast sensitivity and wavelet thresholds."""

from fovflow.vision.coefficients import Viewing, sensitivity
from fovflow.vision.eye import (
    Eye,
    contrast_threshold,
    cutoff_frequency,
    eccentricity,
    foveal_sensitivity,
    highest_frequency,
    resolution,
    spatial_weight,
)
from fovflow.vision.mtf import Mtf, modulation_transfer, shift_matrix, weighting_matrix
from fovflow.vision.subbands import (
    BLUE,
    LUMA,
    RED,
    Channel,
    amplitude,
    noise_threshold,
    subband_sensitivity,
)

__all__ = [
    "BLUE",
    "LUMA",
    "RED",
    "Channel",
    "Eye",
    "Mtf",
    "Viewing",
    "amplitude",
    "contrast_threshold",
    "cutoff_frequency",
    "eccentricity",
    "foveal_sensitivity",
    "highest_frequency",
    "modulation_transfer",
    "noise_threshold",
    "resolution",
    "sensitivity",
    "shift_matrix",
    "spatial_weight",
    "subband_sensitivity",
    "weighting_matrix",
]
