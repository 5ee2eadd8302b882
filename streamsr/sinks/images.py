"""An image sequence: a folder with a numbered file for each frame."""

import io
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import av

from streamsr.atomic import check_name
from streamsr.errors import OutputError, UsageError
from streamsr.settings import Encoding
from streamsr.sinks.sink import Delivery
from streamsr.sinks.unfinished import claim_unfinished, namesake, resume_folder, writing
from streamsr.sinks.video.codecs import find_encoder
from streamsr.sinks.video.encoder import VideoEncoder

if TYPE_CHECKING:
    from streamsr.media.source_info import SourceInfo

_SUFFIXES = {"png": ".png", "mjpeg": ".jpg", "tiff": ".tif"}
_OUR_NAMES = re.compile(r"\d{6}\.(png|jpg|tif)")


class ImageSequenceSink:
    """Writes 000001.png and so on. Overwriting replaces pictures with such names, and nothing else."""

    def __init__(
        self,
        folder: Path,
        info: "SourceInfo",
        size: tuple[int, int],
        encoding: Encoding,
        *,
        overwrite: bool,
        inputs: Sequence[Path],
        unfinished: Path | None = None,
    ) -> None:
        self.kept: Path | None = None
        self.size = size
        self._folder, self._overwrite, self._count = folder, overwrite, 0
        codec = find_encoder(encoding.codec or "png")
        if codec.name not in _SUFFIXES:
            raise UsageError(f"an image sequence takes the codec png, jpeg or tiff, not {encoding.codec}.")
        self._suffix = _SUFFIXES[codec.name]
        # The container is never written: it only owns the encoder.
        self._container = av.open(io.BytesIO(), "w", format="image2pipe")
        VideoEncoder(self._container, codec, info, size, encoding).open(av.VideoFrame(2, 2, "yuv420p"))
        self._encoder = VideoEncoder(self._container, codec, info, size, encoding)
        self._is_open = False
        with writing(folder):
            self._check(inputs, {unfinished, resume_folder(folder)})
            self._unfinished = claim_unfinished(namesake(folder), unfinished, folder=True)

    def write(self, delivery: Delivery) -> None:
        with writing(self._folder):
            if not self._is_open:
                self._encoder.open(delivery.frame, delivery.original)
                self._is_open = True
            self._save(self._encoder.encode(delivery.frame, Fraction(0)))

    def as_packet_sink(self) -> None:
        return None

    def as_truncatable(self) -> Self:
        return self

    def mark(self) -> dict[str, Any]:
        self._save(self._encoder.flush())
        return {"pictures": self._count}

    def truncate(self, mark: Mapping[str, Any]) -> bool:
        wanted = {f"{number + 1:06}{self._suffix}" for number in range(mark.get("pictures", 0))}
        found = [path for path in self._unfinished.iterdir() if _OUR_NAMES.fullmatch(path.name)]
        if not wanted <= {path.name for path in found if path.stat().st_size}:
            return False
        for path in found:
            if path.name not in wanted:
                path.unlink()
        self._count = len(wanted)
        return True

    def close(self, complete: bool) -> None:
        try:
            with writing(self._folder):
                self._save(self._encoder.flush() if self._is_open else [])
                if complete and self._count:
                    self._move_into_place()
                    self.kept = self._folder
        finally:
            self._container.close()
            with suppress(OSError):
                self._unfinished.rmdir()
            if self._unfinished.exists():
                self.kept = self._unfinished

    def _check(self, inputs: Sequence[Path], own: set[Path | None]) -> None:
        folder = self._folder
        check_name(folder)
        if not folder.exists():
            if not folder.parent.is_dir():
                raise OutputError(f"cannot write {folder}: there is no folder {folder.parent}.")
            return
        if not folder.is_dir():
            raise OutputError(f"{folder} is a file, not a folder. Choose another name.")
        for source in (path.resolve() for path in inputs if path.exists()):
            pictures = [path.resolve() for path in source.iterdir()] if source.is_dir() else [source]
            at_risk = any(_OUR_NAMES.fullmatch(p.name) and p.parent == folder.resolve() for p in pictures)
            if at_risk or folder.samefile(source):
                raise OutputError(f"{folder} is also the input. Choose another name.")
        if not self._overwrite and any(path not in own for path in folder.iterdir()):
            raise OutputError(
                f"{folder} already exists and is not empty. Pass --overwrite to replace its pictures."
            )

    def _save(self, packets: list[av.Packet]) -> None:
        for packet in packets:
            path = self._unfinished / f"{self._count + 1:06}{self._suffix}"
            try:
                path.write_bytes(bytes(packet))
            except OSError:
                path.unlink(missing_ok=True)
                raise
            self._count += 1

    def _move_into_place(self) -> None:
        if not self._folder.exists():
            self._unfinished.rename(self._folder)
            return
        old = {path.name for path in self._folder.iterdir() if _OUR_NAMES.fullmatch(path.name)}
        if old and not self._overwrite:
            raise OutputError(
                f"pictures appeared in {self._folder} while it was being made, and were left alone."
            )
        for path in list(self._unfinished.iterdir()):
            path.replace(self._folder / path.name)
            old.discard(path.name)
        for name in old:
            (self._folder / name).unlink()
