"""Finds the videos and pictures of a batch, and names their outputs."""

import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from streamsr.errors import StreamSRError, UsageError
from streamsr.sinks.picture.formats import picture_suffix
from streamsr.sinks.video.containers import container_for
from streamsr.sources.file.opening import choose_video, is_cover, open_container
from streamsr.sources.file.picture_header import read_header

Status = Literal["waiting", "upscaled", "already done", "not video", "failed"]

# A file with such a name that cannot be read is a bad video, and not some other kind of file.
_VIDEO_SUFFIXES = (
    ".3g2 .3gp .asf .avi .divx .dv .f4v .flv .h264 .hevc .m2ts .m2v .m4v .mkv .mov .mp4 .mpeg .mpg .mts .mxf "
    ".nut .ogv .rm .rmvb .ts .vob .webm .wmv .y4m"
)
_PICTURE_SUFFIXES = (".ico",)  # FFmpeg reads parts of these as a video.
_KEPT_SUFFIXES = (".mp4", ".m4v", ".mov", ".mkv", ".webm")
_OUR_WORK = re.compile(r".*\.unfinished(-\d+)?(\.\w+)?|.*\.resume")


@dataclass
class Item:
    source: Path
    output: Path
    status: Status = "waiting"
    reason: str = ""
    seconds: float = 0.0  # Of video, as far as the file says.

    def fail(self, error: BaseException) -> None:
        is_expected = isinstance(error, StreamSRError)
        self.status, self.reason = "failed", str(error) if is_expected else f"{type(error).__name__}: {error}"


def find_items(inputs: Sequence[Path], folder: Path, container: str | None) -> list[Item]:
    """Every file, with those that are no video or cannot be read marked so."""
    suffix = container and f".{container.lower().lstrip('.')}"
    if suffix:
        try:
            container_for(Path(f"name{suffix}"))
        except UsageError:
            raise UsageError(f"there is no container {container!r}. Try mp4, mkv, mov or webm.") from None
    items: dict[tuple[Path, Path], Item] = {}
    for given in inputs:
        for source in _files_under(given, folder):
            name = Path(source.name) if source == given else source.relative_to(given)
            usual = name.suffix if name.suffix.lower() in _KEPT_SUFFIXES else ".mp4"
            output = folder / name.parent / (name.stem + (picture_suffix(name) or suffix or usual))
            items.setdefault((_real(source), output), Item(source, output))
    for item in items.values():
        _examine(item, suffix)
    _refuse_collisions([item for item in items.values() if item.status == "waiting"])
    return list(items.values())


def _files_under(given: Path, outputs: Path) -> Iterator[Path]:
    """What cannot be listed is yielded itself, so that it is reported."""
    try:
        entries = sorted(given.iterdir())
    except OSError:
        yield given
        return
    for path in entries:
        if path.name.startswith(".") or _OUR_WORK.fullmatch(path.name):
            continue
        if not os.path.isdir(path):  # noqa: PTH112 - It never raises.
            yield path
        elif not path.is_symlink() and _real(path) != _real(outputs):
            yield from _files_under(path, outputs)


def _examine(item: Item, container: str | None) -> None:
    """An animation becomes a video if the suffix of a `container` is given."""
    path, suffix = item.source, item.source.suffix.lower()
    item.status = "not video"
    try:
        if path.is_dir():
            next(path.iterdir(), None)
        path.stat()
        if not path.is_file() or suffix in _PICTURE_SUFFIXES:
            return
        path.open("rb").close()
    except OSError as error:
        item.status, item.reason = "failed", f"cannot read {path}: {error.strerror}."
        return
    is_picture = picture_suffix(path) is not None
    try:
        if header := read_header(path):
            item.status = "waiting"
            if container and header.info.is_animated:
                item.output = item.output.with_suffix(container)
            return
        with closing(open_container(path, str(path))) as file:
            is_stray = not is_picture and (file.format.name.endswith("_pipe") or file.format.name == "image2")
            if is_stray or (file.streams.audio and all(map(is_cover, file.streams.video))):
                return
            if file.streams.video:
                item.status = "waiting"
            choose_video(file, number=None, name=str(path))
            item.seconds = (file.duration or 0) / 1e6
    except StreamSRError as error:
        if item.status == "waiting" or is_picture or suffix in _VIDEO_SUFFIXES.split():
            item.fail(error)


def _refuse_collisions(items: list[Item]) -> None:
    sources = {_real(item.source) for item in items}
    taken: dict[str, Item] = {}
    for item in items:
        if _real(item.output) in sources:
            raise UsageError(f"{item.output} is both an input and an output. Choose another folder.")
        # Many disks do not tell capitals, or the two spellings of an accent, apart.
        other = taken.setdefault(unicodedata.normalize("NFC", str(item.output)).casefold(), item)
        if other is not item:
            raise UsageError(
                f"{other.source} and {item.source} would both become {item.output}. "
                "Rename one, or give them separate batches."
            )


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))
