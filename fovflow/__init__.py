from fovflow.core import xla

xla.configure()
