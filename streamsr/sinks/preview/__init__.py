"""The live preview in a browser."""

from streamsr.sinks.preview.server import Preview

__all__ = ["Preview"]
