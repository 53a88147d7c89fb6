"""Transform stages."""
