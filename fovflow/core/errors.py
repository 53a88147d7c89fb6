"""The errors and warnings that fovflow raises. Each message names the cause and the remedy."""


class FovflowError(Exception):
    """The base of every error that fovflow raises on purpose."""


class InputError(FovflowError, ValueError):
    """A picture, file or option that cannot be used as given."""


class GraphError(FovflowError, ValueError):
    """Stages that do not fit together, or a description that names no valid graph."""


class StreamError(FovflowError, ValueError):
    """Bytes that are not a readable .fov stream."""


class RateError(InputError):
    """A rate under the least that the stream allows."""


class FovflowWarning(UserWarning):
    """Something that the user should know, though the work went on."""


class DamageWarning(FovflowWarning):
    """Part of a stream failed its checksum, and was left out."""
