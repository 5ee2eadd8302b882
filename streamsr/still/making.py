"""Makes a still from the names that the user gave, in memory or on disk."""

import os
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from PIL import Image

from streamsr.atomic import new_file
from streamsr.errors import InputError, UsageError
from streamsr.extension.roles import method_for_stills
from streamsr.media.images import save_image
from streamsr.net.addresses import without_secrets
from streamsr.settings import Settings
from streamsr.settings.quantities import Crop, parse_time
from streamsr.sinks.unfinished import writing
from streamsr.sources.clock import DEFAULT_RATE
from streamsr.sources.locate import kind_of
from streamsr.still.burst import burst_moment, photographs_in
from streamsr.still.fusion import Fuser
from streamsr.still.moment import Moment
from streamsr.still.video import video_moment

_JPEG = {"quality": 95, "subsampling": 0}
# How each kind of file is saved, so as to keep the detail that was just won.
_SAVING: dict[str, dict[str, Any]] = {
    ".png": {},
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
    ".tif": {},
    ".tiff": {},
    ".webp": {"lossless": True},
    ".bmp": {},
}


def method_of(settings: Settings) -> str:
    return settings.upscaling.method if "method" in settings.given else method_for_stills()


def fuser_for(settings: Settings) -> Fuser:
    return Fuser(replace(settings.upscaling, method=method_of(settings)))


def fuse_still(
    sources: Sequence[str], fuse: Fuser, *, at: str, frames: int, crop: Crop | None
) -> tuple[Image.Image, int]:
    """A still of one video, one folder or several photographs, and how many frames it fuses."""
    opening: AbstractContextManager[Moment]
    if photographs := _photographs(sources):
        opening = nullcontext(burst_moment(photographs, _chosen(photographs, at), frames))
    else:
        opening = video_moment(sources[0], parse_time(at), frames)
    with opening as moment:
        picture, fused = fuse(moment, frames, crop)
    picture.info["icc_profile"] = moment.chosen.picture.info.get("icc_profile")
    return picture, fused


def make_still(
    sources: Sequence[str],
    output: Path,
    fuse: Fuser,
    *,
    at: str = "0",
    frames: int,
    crop: Crop | None = None,
    overwrite: bool = False,
) -> int:
    """Write the result of `fuse_still`, and return how many frames it fuses."""
    if output.suffix.lower() not in _SAVING:
        raise UsageError(f"{output} must end in one of {', '.join(_SAVING)}.")
    inputs = _photographs(sources) or [Path(sources[0])]
    with new_file(output, overwrite=overwrite, inputs=inputs) as unfinished:
        picture, fused = fuse_still(sources, fuse, at=at, frames=frames, crop=crop)
        suffix = output.suffix.lower()
        with writing(output), unfinished.open("wb") as file:
            kind = Image.registered_extensions()[suffix]
            save_image(picture, file, kind, icc_profile=picture.info["icc_profile"], **_SAVING[suffix])
    return fused


def _photographs(sources: Sequence[str]) -> list[Path]:
    """Empty for a video."""
    for name in sources:
        if kind_of(name) not in ("file", "pipe"):
            raise UsageError(f"still reads files, not {without_secrets(name)}. Record a few seconds first.")
        if len(sources) > 1 and not os.path.isfile(name):  # noqa: PTH113 - Path's own raises on a long name.
            raise InputError(f"{name} is not a file. Name one video, one folder or several photographs.")
    if len(sources) > 1:
        return [Path(name) for name in sources]
    return photographs_in(Path(sources[0])) if os.path.isdir(sources[0]) else []  # noqa: PTH112


def _chosen(photographs: Sequence[Path], at: str) -> int:
    """By name, or by time as in a video made of them."""
    for index, path in enumerate(photographs):
        if Path(at) in (path, Path(path.name)):
            return index
    advice = f"Name one of the photographs, such as {photographs[0].name}."
    try:
        index = int(parse_time(at) * DEFAULT_RATE + 1e-6)
    except UsageError:
        raise UsageError(f"--at {at} is neither a time nor part of the burst. {advice}") from None
    if index >= len(photographs):
        raise UsageError(f"--at {at} is past the end of the burst, at {DEFAULT_RATE} a second. {advice}")
    return index
