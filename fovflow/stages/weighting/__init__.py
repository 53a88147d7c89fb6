"""Weighting stages."""
