"""Records, the stage protocol, chains and errors.

This file imports nothing, so that `errors`, `format` and `packet` load without JAX.
"""
