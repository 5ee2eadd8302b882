"""Reading and writing the user's pictures and videos from a plugin, as `streamsr upscale` does."""

import os
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from streamsr.errors import InputError, UsageError
from streamsr.media.arrays import Plane

if TYPE_CHECKING:
    import av

    from streamsr.sources.source import SeekableSource

# A larger photograph is reduced by a whole factor, which bounds memory.
_MOST_PIXELS = 40_000_000
# Seconds. A source keeps the frame before its start only if the next one is a while off.
_SEEK_MARGIN = 0.25


def read_lumas(path: Path, since: float = 0) -> Generator[tuple[float | None, Plane], None, None]:
    """The upright luma of each frame of a video, with the time that a method would be given for it.

    A still picture is one frame whose time is None. Frames that were over by `since` may be left out.
    """
    from streamsr.media.planes import planes_of, working_layout

    picture = _read_picture(path)
    if picture is not None:
        yield None, picture
        return
    with closing(_open_near(path, since)) as source:
        for frame in source.frames():
            level = working_layout(frame.format.name).level
            yield frame.time, np.divide(planes_of(frame)[0], level, dtype=np.float32)


class VideoCopier:
    """Reads a video file, and writes files that share its timeline, colour, orientation and audio.

    The picture is trimmed at the right and the bottom to a multiple of `multiple` pixels.
    """

    def __init__(self, path: Path, multiple: int = 1) -> None:
        from streamsr.settings import Selection
        from streamsr.settings.quantities import Crop
        from streamsr.sources.locate import open_source

        _check_rereadable(path)
        self._source = open_source(Path(path))
        whole = self._source.info.width, self._source.info.height
        self.size = width, height = whole[0] - whole[0] % multiple, whole[1] - whole[1] % multiple
        if self.size != whole:
            self.close()
            if not width or not height:
                raise InputError(f"{path} is smaller than {multiple}x{multiple}.")
            self._source = open_source(Path(path), Selection(crop=Crop(width=width, height=height, x=0, y=0)))

    def frames(self) -> Iterator["av.VideoFrame"]:
        return self._source.frames()

    @contextmanager
    def copy(
        self,
        target: Path,
        size: tuple[int, int],
        *,
        codec: str | None = None,
        crf: float | None = None,
        overwrite: bool = False,
    ) -> Iterator[Callable[["av.VideoFrame"], None]]:
        """Yield a function that writes a frame, resampled to `size`. Enter this before reading frames."""
        from streamsr.settings import Encoding
        from streamsr.sinks.file import open_file_sink
        from streamsr.sinks.sink import Delivery

        source, complete = self._source, False
        sink = open_file_sink(
            target,
            source.info,
            size,
            Encoding(codec=codec, crf=crf),
            overwrite=overwrite,
            carry=source.passthrough,
        )
        try:
            yield lambda frame: sink.write(Delivery(frame, frame, 0, 0.0))
            complete = True
        finally:
            sink.close(complete)

    def close(self) -> None:
        self._source.close()


def _check_rereadable(path: Path) -> None:
    with suppress(OSError):  # Opening it will name the cause.
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise UsageError(f"{path} must be an ordinary file.")


def _read_picture(path: Path) -> Plane | None:
    """None where it is no still picture that Pillow knows."""
    from PIL import Image, ImageOps

    from streamsr.media.images import NotAnImageError, deep_grey, open_image

    _check_rereadable(path)
    if not os.path.isfile(path):  # noqa: PTH113  (is_file raises for a name that is too long)
        return None
    try:
        with open_image(path, formats=("JPEG", "PNG", "TIFF", "WEBP", "BMP", "PPM"), any_size=True) as stored:
            image = ImageOps.exif_transpose(stored)
            if (grey := deep_grey(image)) is not None:
                image = Image.fromarray(grey.astype(np.float32))
            image = (image if image.mode in ("L", "F") else image.convert("RGB")).convert("F")
    except NotAnImageError:
        return None
    factor = int(np.ceil((image.width * image.height / _MOST_PIXELS) ** 0.5))
    luma = np.nan_to_num(np.array(image.reduce(factor), np.float32), copy=False)
    if stored.mode == "F" and luma.max() <= 2:
        luma *= 255
    return luma.clip(0, 255, out=luma)


def _open_near(path: Path, since: float) -> "SeekableSource":
    from streamsr.settings import Selection
    from streamsr.sources.locate import open_source

    source = open_source(Path(path))
    start = since - float(source.start) - _SEEK_MARGIN
    if start > 0:
        with suppress(UsageError):  # Past the end, where only reading on finds the last frame.
            later = open_source(Path(path), Selection(start=start))
            source.close()
            return later
    return source
