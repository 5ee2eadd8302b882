"""Decodes an image sequence: a folder of numbered images."""

import re
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import av

from streamsr.errors import InputError, UsageError
from streamsr.settings import Selection
from streamsr.sources.clock import DEFAULT_RATE
from streamsr.sources.file.opening import choose_video, open_container, undecodable

_SUFFIXES = {
    ".bmp",
    ".dpx",
    ".exr",
    ".jp2",
    ".jpeg",
    ".jpg",
    ".pgm",
    ".png",
    ".ppm",
    ".tga",
    ".tif",
    ".tiff",
    ".webp",
}
_DVD_FILE = re.compile(r"(VIDEO_TS|VTS_\d\d_\d)\.(IFO|VOB)", re.IGNORECASE)


class SequenceReader:
    """A `Reader` of the images in a folder, in the order of their numbers. They have no other streams."""

    stream = picture = count = None
    truncated_at = ends = programme = None
    repairs = 0
    zero = Fraction(0)
    seeks_quickly = True
    has_audio_or_subtitles = False

    def __init__(self, folder: Path, selection: Selection) -> None:
        name = str(folder)
        if selection.stream:
            raise UsageError(f"{name} is an image sequence, so it has no video stream {selection.stream}.")
        try:
            entries = list(folder.iterdir())
            found = [p for p in entries if is_picture(p)]
        except OSError as error:
            raise InputError(f"cannot read {name}: {error.strerror}.") from error
        if any(p.name.upper() == "VIDEO_TS" or _DVD_FILE.fullmatch(p.name) for p in entries):
            raise InputError(
                f"{name} is a DVD, whose titles are spread over several files. Copy the title into one file, "
                "as MakeMKV does, and upscale that. To try a part, name a file such as VTS_01_1.VOB."
            )
        self._paths = sorted(found, key=_natural_order)
        if not self._paths:
            raise InputError(f"{name} is a folder with no pictures in it.")
        self.rate = selection.input_rate or DEFAULT_RATE
        self.rate_is_guessed = not selection.input_rate and len(self._paths) > 1
        self._first = min(int((selection.start or 0) * self.rate), len(self._paths) - 1)
        self.duration = float(len(self._paths) / self.rate)
        self.damaged = 0

    def frames(self) -> Iterator[av.VideoFrame]:
        failure = None
        for number, path in enumerate(self._paths[self._first :], self._first):
            try:
                frame = _read(path)
            except InputError as error:
                failure = failure or error
                self.damaged += 1
                continue
            frame.pts, frame.duration, frame.time_base = number, 1, 1 / self.rate
            yield frame
        if failure and self.damaged == len(self._paths) - self._first:
            raise failure

    def passthrough(
        self, *, start: Fraction, end: Fraction | None, is_cut: bool, find_late_streams: bool = True
    ) -> None:
        return None

    def drop_unwanted_backlog(self) -> None:
        pass

    def read_passthrough_until(self, end: Fraction) -> None:
        pass

    def close(self) -> None:
        """No image stays open."""


def is_picture(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES and not path.name.startswith(".") and path.is_file()


def _read(path: Path) -> av.VideoFrame:
    with open_container(path, str(path)) as container:
        try:
            return next(container.decode(choose_video(container, number=None, name=str(path))))
        except (av.FFmpegError, StopIteration):
            raise undecodable(path, number=None, name=str(path)) from None


def _natural_order(path: Path) -> tuple[list[int | str], str]:
    """2.png comes before 10.png."""
    parts = re.split(r"(\d+)", path.stem.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], path.name
