"""Picture, video and gaze files, and arrays. Nothing here imports JAX."""
