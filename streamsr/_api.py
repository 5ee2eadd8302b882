"""`upscale_file`: the command's work on one file, for Python programs."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeVar

from streamsr.extension import registry
from streamsr.jobs.job import open_run
from streamsr.pipeline.plan import Plan
from streamsr.pipeline.upscale_stage import Recipe
from streamsr.quantities import parse_crop, parse_size, parse_time
from streamsr.settings import Encoding, Selection

T = TypeVar("T")


@dataclass(frozen=True)
class Result:
    path: Path
    frames: int  # In the whole output, also after a resume.
    seconds: float  # The time that the work took.


def upscale_file(
    source: str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    scale: int | None = None,
    size: str | tuple[int, int] | None = None,
    method: str = registry.DEFAULT_METHOD,
    motion: str = registry.DEFAULT_MOTION,
    filters: Sequence[str] = (),
    codec: str | None = None,
    crf: float | None = None,
    encoder_options: Mapping[str, object] | None = None,
    start: float | str | None = None,
    duration: float | str | None = None,
    crop: str | None = None,
    video_stream: int | None = None,
    deinterlace: Literal["auto", "on", "off"] = "auto",
    threads: int | None = None,
    overwrite: bool = False,
    resume: bool = False,
) -> Result:
    """Upscale a video file or a folder of pictures, by default twofold and to NAME.x2.mp4 beside it.

    Each argument means what the flag of its name means to `streamsr upscale`, and takes the same text.
    Raises a StreamSRError if the work cannot be done; the output then does not get its name.
    """
    recipe = Recipe(
        scale,
        _parsed(parse_size, "x".join(map(str, size)) if isinstance(size, tuple | list) else size),
        method,
        motion,
        (filters,) if isinstance(filters, str) else tuple(filters),
        threads,
    )
    selection = Selection(
        _parsed(parse_time, start),
        _parsed(parse_time, duration),
        _parsed(parse_crop, crop),
        video_stream,
        deinterlace,
    )
    encoding = Encoding(codec, crf, {key: str(value) for key, value in (encoder_options or {}).items()})
    target = None if output is None else os.fspath(output)
    run = open_run(Plan(os.fspath(source), target, recipe, selection, encoding, overwrite), resume=resume)
    run.execute()
    assert run.output is not None
    return Result(Path(run.output), run.restored + run.statistics.frames_out, run.statistics.seconds)


def _parsed(parse: Callable[[str], T], value: object) -> T | None:
    if value is None:
        return None
    return parse(f"{value:.9f}" if isinstance(value, float) else str(value))
