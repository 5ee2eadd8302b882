"""Opens a local file or a pipe with FFmpeg, and says plainly why when that fails."""

import os
import select
from contextlib import suppress
from pathlib import Path
from typing import cast

import av
from av.container import InputContainer
from av.stream import Disposition, Stream
from av.video.stream import VideoStream

from streamsr.errors import InputError, UsageError
from streamsr.limits import MAX_INPUT_LONG_SIDE, MAX_INPUT_SHORT_SIDE, check_input_size
from streamsr.media.picture_info import BROWSER_DELAY
from streamsr.media.pyav import open_input
from streamsr.sources.file.transport.remapping import RemappedFile, RemappedPipe, lineup_of

# Decoders refuse a larger frame before they allocate it. The margin is for their padding.
DECODER_OPTIONS = {"max_pixels": str((MAX_INPUT_LONG_SIDE + 128) * (MAX_INPUT_SHORT_SIDE + 128))}
# FFmpeg would draw these text files as video.
_TEXT_FORMATS = {"tty", "bin", "xbin", "adf", "idf"}
_FILE_OPTIONS = {
    "protocol_whitelist": "file,crypto",  # A playlist may name other files, but not the network.
    "pattern_type": "none",  # A % in an image's name is only a character.
    "live_start_index": "0",  # A playlist with no end mark is read from its start, and not waited for.
    "m3u8_hold_counters": "2",
}
_NO_DELAY_IN_APNG = {"default_fps": str(1 / BROWSER_DELAY)}
_POLL_SECONDS = 0.1
_UNLIMITED = 2**60


class Pipe:
    """Reads a descriptor in such a way that another thread can end the wait."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._is_stopped, self.is_empty = descriptor, False, True
        self.remapped = RemappedPipe(self._read)

    def stop(self) -> None:
        self._is_stopped = True

    def _read(self, size: int) -> bytes:
        while not self._is_stopped:
            # Windows can wait only for sockets.
            if os.name == "nt" or select.select([self._descriptor], [], [], _POLL_SECONDS)[0]:
                data = os.read(self._descriptor, size)
                self.is_empty &= not data
                return data
        return b""


def open_container(given: Path | Pipe, name: str, **options: str) -> InputContainer:
    allowed = {"protocol_whitelist": "none"} if isinstance(given, Pipe) else _FILE_OPTIONS
    return _open(given, name, allowed, DECODER_OPTIONS | options)


def open_all_streams(path: Path, name: str, *, seconds: float | None) -> InputContainer:
    """Open a VOB or a transport stream, whose tracks are known only from where they begin.

    It is searched for this many seconds, or else to its end.
    """
    search = {
        "probesize": str(_UNLIMITED),
        "analyzeduration": str(_UNLIMITED if seconds is None else round(seconds * av.time_base)),
        "scan_all_pmts": "1",
        "fflags": "+nobuffer",  # What was searched is read again, instead of being kept in memory.
    }
    return _open(path, name, _FILE_OPTIONS | search, DECODER_OPTIONS)


def _open(
    given: Path | Pipe, name: str, options: dict[str, str], decoder_options: dict[str, str]
) -> InputContainer:
    try:
        container = open_input(_address(given), options | _NO_DELAY_IN_APNG, decoder_options=decoder_options)
    except (av.FFmpegError, OSError, ValueError) as error:
        raise InputError(_why_unreadable(given, name, error)) from error
    return as_video_file(container, name)


def _address(given: Path | Pipe) -> str | RemappedFile | RemappedPipe:
    if isinstance(given, Pipe):
        return given.remapped
    lineup = lineup_of(given)
    return RemappedFile(given, lineup) if lineup.has_ever_moved else f"file:{given.absolute()}"


def as_video_file(container: InputContainer, name: str) -> InputContainer:
    """Check and set up a container that was opened with `DECODER_OPTIONS`, wherever its bytes come from."""
    if container.format.name in _TEXT_FORMATS:
        container.close()
        raise InputError(f"{name} is not a video.")
    # Invented timestamps are in the order of decoding, which is wrong where there are B-frames.
    container.flags &= ~cast(int, av.container.Flags.gen_pts.value)
    return container


def _why_unreadable(given: Path | Pipe, name: str, error: Exception) -> str:
    if isinstance(error, PermissionError | FileNotFoundError):
        return f"cannot read {name}: {error.strerror}."
    start = b""
    if isinstance(given, Path):
        with suppress(OSError), given.open("rb") as file:
            start = file.read(16)
    if given.is_empty if isinstance(given, Pipe) else not start:
        return f"{name} is empty."
    if start[4:8] == b"ftyp":
        return f"{name} is truncated or damaged: its index (the moov atom) cannot be read."
    if start.startswith((b"#EXTM3U", b"ffconcat")):
        return f"{name} is a playlist of no readable local video. A playlist may not open the network."
    return f"{name} is not a video, or is truncated or damaged at its start."


def is_cover(stream: Stream) -> bool:
    return bool(stream.disposition & Disposition.attached_pic)


def choose_video(container: InputContainer, *, number: int | None, name: str) -> VideoStream:
    """The video stream with this number, or else the main one: the largest of those marked as default."""
    videos = [stream for stream in container.streams.video if not is_cover(stream)]
    if not videos:
        raise InputError(f"{name} has no video" + (", only audio." if container.streams.audio else "."))
    if number is not None and number >= len(videos):
        choices = ", ".join(map(str, range(len(videos))))
        raise UsageError(f"{name} has no video stream {number}. Choose from {choices}.")
    stream = max(videos, key=_prominence) if number is None else videos[number]
    if stream.codec_context is None:
        raise InputError(f"{name} has video in a format that cannot be decoded.")
    decoder = stream.codec_context
    if decoder.width and decoder.height:
        check_input_size(decoder.width, decoder.height, name)
    decoder.options = dict(DECODER_OPTIONS)
    return stream


def _prominence(stream: VideoStream) -> tuple[bool, bool, bool, int]:
    decoder = stream.codec_context
    moves = stream.frames != 1 and not stream.disposition & Disposition.timed_thumbnails
    area = decoder.width * decoder.height if decoder else 0
    return decoder is not None, moves, bool(stream.disposition & Disposition.default), area


def undecodable(path: Path | None, *, number: int | None, name: str) -> InputError:
    """The error for a video that gave no frame at all."""
    if path is not None:
        # A decoder forgets a size that it has refused, so look again with none.
        with open_container(path, name, codec_whitelist="none", max_pixels=str(2**31 - 1)) as container:
            stream = choose_video(container, number=number, name=name)
            if stream.codec_context.width:
                return InputError(f"{name} is truncated or damaged: no frame can be decoded.")
    limit = f"{MAX_INPUT_LONG_SIDE}x{MAX_INPUT_SHORT_SIDE}"
    return InputError(
        f"no frame of {name} can be decoded: it is truncated, damaged or past the limit of {limit}."
    )
