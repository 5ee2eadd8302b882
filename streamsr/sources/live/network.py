"""RTSP and HTTP sources."""

import errno
import logging
import ssl
import time
from dataclasses import replace

import av
from av.container import InputContainer

from streamsr.errors import InputError, UsageError
from streamsr.media.pyav import open_input
from streamsr.net.addresses import without_secrets
from streamsr.settings import Selection
from streamsr.sources.file.source import FileSource
from streamsr.sources.live.hls import open_hls
from streamsr.sources.live.source import LiveSource, interruptibly, reason_for
from streamsr.sources.source import Source

log = logging.getLogger(__name__)

# A connection that is silent for this many seconds is dead. Key frames may be several seconds apart.
_SILENCE_SECONDS = 10.0
# The pause between attempts to reconnect doubles from the first to the last, in seconds.
_FIRST_PAUSE, _LAST_PAUSE = 0.25, 4.0
# What a server sends must not lead FFmpeg to local files.
_PROTOCOLS = "http,https,httpproxy,rtsp,rtsps,rtp,srtp,tcp,tls,udp,crypto"
_ALL_BUT_HLS = ",".join(av.formats_available - {"hls"})
_ADVICE: dict[type, str] = {
    av.HTTPUnauthorizedError: "the user name or password is missing or wrong",
    av.HTTPForbiddenError: "the server forbids it (403)",
    av.HTTPNotFoundError: "the server has nothing at that path (404)",
    av.InvalidDataError: "it is not a video",
}


def open_network(address: str, selection: Selection, timeout: float | None) -> Source:
    """A live stream, or a file on a web server, which is read like any other file."""
    silence = min(timeout or _SILENCE_SECONDS, _SILENCE_SECONDS)
    name = without_secrets(address)
    try:
        container = interruptibly(lambda: _open(address, silence))
    except (av.FFmpegError, ValueError) as error:
        raise InputError(f"cannot open {name}: {_explain(error, address)}.") from None
    if _is_file(container):
        return FileSource(name, selection, opened=container)
    if selection.start:
        container.close()
        raise UsageError(f"--start needs a file: {name} is live, and cannot be wound forward.")
    if container.streams.audio:
        log.info("%s has sound, which a live run does not carry.", name)
    return NetworkStream(address, container, replace(selection, duration=None), timeout, silence)


class NetworkStream(LiveSource):
    """Reconnects until `timeout` seconds have passed without a frame."""

    def __init__(
        self,
        address: str,
        opened: InputContainer,
        selection: Selection,
        timeout: float | None,
        silence: float,
    ) -> None:
        self._address, self._opened, self._patience = address, opened, timeout
        self._has_end = bool(opened.duration) and opened.format.name == "rtsp"
        self._lost_after: float | None = None
        self._pause = _FIRST_PAUSE
        super().__init__(without_secrets(address), selection, silence)

    def _connect(self) -> InputContainer:
        return self._opened

    def _reconnect(self, cause: Exception) -> InputContainer | None:
        if self._has_end and isinstance(cause, EOFError):
            return None
        # A server that accepts us and sends nothing must not restart the back-off.
        if self._lost_after != self._last_frame:
            self._lost_after, self._pause = self._last_frame, _FIRST_PAUSE
            log.warning("lost %s: %s. Reconnecting.", self._name, reason_for(cause))
        while not self._interrupted.wait(min(self._pause, max(self._time_left(), 0))):
            if self._time_left() <= 0:
                why = _explain(cause, self._address)
                raise InputError(f"no frame came from {self._name} for {self._patience:g} s: {why}.")
            self._pause = min(2 * self._pause, _LAST_PAUSE)
            try:
                container = _open(self._address, min(_SILENCE_SECONDS, max(self._time_left(), 1)))
            except (av.FFmpegError, ValueError) as error:
                cause = error
            else:
                log.info("reconnected to %s.", self._name)
                return container
        return None

    def _time_left(self) -> float:
        return (self._patience or float("inf")) - (time.monotonic() - self._last_frame)


def _open(address: str, silence: float) -> InputContainer:
    scheme, _, rest = address.partition("://")
    options = {
        "protocol_whitelist": _PROTOCOLS,
        # Over UDP a lost packet damages the picture until the next key frame.
        "rtsp_flags": "prefer_tcp",
        # Microseconds of the stream to study before the first frame. The default is five seconds.
        "analyzeduration": "500000",
        "fpsprobesize": "3",
        "tls_verify": "1",
    }
    # FFmpeg's wheels look for certificates where the machine that built them kept its own.
    if certificates := ssl.get_default_verify_paths().cafile:
        options["ca_file"] = certificates
    address, began = f"{scheme.lower()}://{rest}", time.monotonic()
    try:
        try:
            return open_input(address, options | {"format_whitelist": _ALL_BUT_HLS}, timeout=silence)
        except av.ArgumentError:  # The format is not on the list.
            if not address.startswith("http"):
                raise
        return open_hls(address, options, silence)
    except av.FFmpegError:
        # RTSP reports a timeout as invalid data.
        if time.monotonic() - began >= silence:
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
