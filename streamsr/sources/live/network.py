"""RTSP and HTTP sources."""

import errno
import logging
import math
import time
from collections.abc import Mapping

import av
from av.container import InputContainer

from streamsr.errors import InputError, UsageError
from streamsr.media.pyav import open_input
from streamsr.net.addresses import without_secrets
from streamsr.net.tls import tls_options
from streamsr.settings import Selection
from streamsr.sources.file.frame_rate import timed_error
from streamsr.sources.file.inputs import Input
from streamsr.sources.file.opening import DECODER_OPTIONS, as_video_file
from streamsr.sources.file.source import open_file
from streamsr.sources.live.connection import RETRY_SECONDS, Connection, Outage, interruptibly, reason_for
from streamsr.sources.live.hls import open_hls
from streamsr.sources.live.source import LiveSource
from streamsr.sources.source import Source

log = logging.getLogger(__name__)

# A connection that is silent for this many seconds is dead. Key frames may be several seconds apart.
_SILENCE_SECONDS = 10.0
# The pause between attempts to reconnect doubles from the first to the last, in seconds.
_FIRST_PAUSE, _LAST_PAUSE = 0.25, 4.0
_SHORTEST_ATTEMPT = 1.0
# How much of a live stream to study before its first frame: microseconds, and frames. The default is 5 s.
_BRIEF_PROBING = {"analyzeduration": "500000", "fpsprobesize": "3"}
# What a server sends must not lead FFmpeg to local files.
_PROTOCOLS = "http,https,httpproxy,rtsp,rtsps,rtp,srtp,tcp,tls,udp,crypto"
_ALL_BUT_HLS = ",".join(av.formats_available - {"hls"})
_ADVICE: dict[type, str] = {
    av.HTTPUnauthorizedError: "the user name or password is missing or wrong",
    av.HTTPForbiddenError: "the server forbids it (403)",
    av.HTTPNotFoundError: "the server has nothing at that path (404)",
    av.InvalidDataError: "it is not a video",
}


def open_network(address: str, *, selection: Selection, timeout: float | None) -> Source:
    """A live stream, or a file on a web server, which is read like any other file.

    `timeout` is how many seconds may pass without a frame. None waits for ever.
    """
    name, silence = without_secrets(address), min(timeout or _SILENCE_SECONDS, _SILENCE_SECONDS)

    def connect(options: Mapping[str, str], read_timeout: float | None) -> InputContainer:
        try:
            return interruptibly(
                lambda: _open(address, options, open_timeout=timeout, read_timeout=read_timeout)
            )
        except (av.FFmpegError, ValueError) as error:
            raise InputError(f"cannot open {name}: {_explain(error, address)}.") from None

    container = connect(_BRIEF_PROBING, silence)
    if _is_file(container):
        # A file needs full probing and the whole timeout, and both are fixed on opening.
        container.close()
        given = Input(
            name=name, open=lambda: as_video_file(connect({}, timeout), name), can_seek=True, is_remote=True
        )
        return open_file(given, selection)
    if selection.start:
        container.close()
        raise UsageError(f"--start needs a file: {name} is live, and cannot be wound forward.")
    if selection.input_rate:
        container.close()
        raise timed_error(name)
    has_end = bool(container.duration) and container.format.name == "rtsp"
    return LiveSource(
        _StreamConnection(container),
        name=name,
        selection=selection,
        timeout=silence,
        reconnect=_Reconnector(address, timeout=timeout, silence=silence, has_end=has_end),
    )


class _StreamConnection:
    """A `Connection` whose waits are ended by FFmpeg's own timeout."""

    def __init__(self, container: InputContainer) -> None:
        self.container, self._packets = container, container.demux()

    def read(self) -> av.Packet | None:
        try:
            return next(self._packets)
        except StopIteration:
            raise EOFError from None
        except BlockingIOError:
            time.sleep(RETRY_SECONDS)
            self._packets = self.container.demux()
            return None

    def close(self) -> None:
        self.container.close()


class _Reconnector:
    """Tries again, ever less often, until `timeout` seconds have passed without a frame."""

    def __init__(self, address: str, *, timeout: float | None, silence: float, has_end: bool) -> None:
        self._address, self._name = address, without_secrets(address)
        self._timeout, self._silence, self._has_end = timeout, silence, has_end
        self._lost_after: float | None = None
        self._pause = _FIRST_PAUSE

    def __call__(self, outage: Outage) -> Connection | None:
        cause = outage.cause
        if self._has_end and isinstance(cause, EOFError):
            return None
        # A server that accepts us and sends nothing must not restart the back-off.
        if self._lost_after != outage.last_frame:
            self._lost_after, self._pause = outage.last_frame, _FIRST_PAUSE
            log.warning("lost %s: %s. Reconnecting.", self._name, reason_for(cause))
        deadline = outage.last_frame + (self._timeout or math.inf)
        while not outage.interrupted.wait(min(self._pause, max(deadline - time.monotonic(), 0))):
            if (left := deadline - time.monotonic()) <= 0:
                why = _explain(cause, self._address)
                raise InputError(f"no frame came from {self._name} for {self._timeout:g} s: {why}.")
            self._pause = min(2 * self._pause, _LAST_PAUSE)
            # Only the attempt is short of time. The connection that it makes may last for days.
            attempt = min(_SILENCE_SECONDS, max(left, _SHORTEST_ATTEMPT))
            try:
                container = _open(
                    self._address, _BRIEF_PROBING, open_timeout=attempt, read_timeout=self._silence
                )
            except (av.FFmpegError, ValueError) as error:
                cause = error
            else:
                log.info("reconnected to %s.", self._name)
                return _StreamConnection(container)
        return None


def _open(
    address: str, probing: Mapping[str, str], *, open_timeout: float | None, read_timeout: float | None
) -> InputContainer:
    scheme, _, rest = address.partition("://")
    options = {
        "protocol_whitelist": _PROTOCOLS,
        # Over UDP a lost packet damages the video until the next key frame.
        "rtsp_flags": "prefer_tcp",
        **tls_options(),
        **probing,
    }
    address, began = f"{scheme.lower()}://{rest}", time.monotonic()
    try:
        try:
            return open_input(
                address,
                options | {"format_whitelist": _ALL_BUT_HLS},
                decoder_options=DECODER_OPTIONS,
                timeout=(open_timeout, read_timeout),
            )
        except av.ArgumentError:  # The format is not on the list.
            if not address.startswith("http"):
                raise
        return open_hls(address, options, decoder_options=DECODER_OPTIONS, timeout=read_timeout)
    except av.FFmpegError:
        # RTSP reports a timeout as invalid data.
        if open_timeout and time.monotonic() - began >= open_timeout:
            raise av.TimeoutError(errno.ETIMEDOUT, "timed out") from None
        raise


def _is_file(container: InputContainer) -> bool:
    kind = container.format.name
    if kind in ("rtsp", "mpjpeg"):
        return False
    if kind == "hls":  # A playlist has a length in bytes even when it is live.
        return bool(container.duration)
    # An endless MP4 gives the duration of its first fragment, but no count of frames.
    is_fragmented = "mp4" in kind and not any(video.frames for video in container.streams.video)
    return (container.size or 0) > 0 or bool(container.duration and not is_fragmented)


def _explain(error: Exception, address: str) -> str:
    reason = _ADVICE.get(type(error)) or reason_for(error)
    if address.lower().startswith(("https", "rtsps")) and getattr(error, "errno", None) == errno.EIO:
        return f"{reason}. Check the host's name, and that its certificate is trusted"
    return reason
