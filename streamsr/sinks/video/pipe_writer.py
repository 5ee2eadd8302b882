"""The file object through which FFmpeg writes Matroska into a pipe."""

from fractions import Fraction

from streamsr.sinks.pipe import Pipe, send
from streamsr.sinks.video.matroska_aspect import with_pixel_aspect

_CLUSTER = b"\x1f\x43\xb6\x75"


class PipeWriter:
    """A pipe cannot be rewound, so the header is held back until its `pixel_aspect` can be written in."""

    def __init__(self, pipe: Pipe) -> None:
        self.pixel_aspect = Fraction(1)
        self._pipe = pipe
        self._header: bytearray | None = bytearray()
        self._error: OSError | None = None

    def write(self, data: bytes) -> int:
        ready = data
        if self._header is not None:
            self._header += data
            if _CLUSTER not in self._header[-len(data) - len(_CLUSTER) :]:
                return len(data)
            ready, self._header = bytes(self._header), None
            if self.pixel_aspect != 1:
                ready = with_pixel_aspect(ready, self.pixel_aspect)
        try:
            send(self._pipe.descriptor, ready)
        except OSError as error:  # Raised through FFmpeg, each further one would be printed.
            self._error = error
        return len(data)

    def check(self) -> None:
        """Raise what went wrong in writing, if anything did."""
        if self._error:
            raise self._error
