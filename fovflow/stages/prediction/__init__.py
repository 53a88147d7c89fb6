"""Prediction stages."""
