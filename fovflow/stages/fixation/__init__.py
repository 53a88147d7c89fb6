"""Fixation stages."""
