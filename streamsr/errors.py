"""The errors that streamsr raises on purpose. Each message names the thing, the cause and the way out."""


class StreamSRError(Exception):
    """The root of every streamsr error."""


class UsageError(StreamSRError, ValueError):
    """An argument or option is wrong."""


class InputError(StreamSRError, OSError):
    """A source, or another file that the user named, cannot be read."""


class OutputError(StreamSRError, OSError):
    """A result cannot be written or sent."""
