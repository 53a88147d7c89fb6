"""The .fov container, and cutting. Nothing here imports JAX or NumPy."""
