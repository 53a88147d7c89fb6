"""Coding stages."""
