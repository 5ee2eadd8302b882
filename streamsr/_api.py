"""`upscale_file` and `still_image`: the work of two commands, for Python programs."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsr.errors import UsageError
from streamsr.jobs.job import open_job
from streamsr.limits import MAX_STILL_FRAMES, STILL_FRAMES
from streamsr.settings.declaration import Setting, as_text
from streamsr.settings.groups import FILE_GROUPS, GROUPS, Upscaling, declared, read_settings
from streamsr.settings.quantities import parse_truth

_KEYWORDS = declared(*(GROUPS[name] for name in FILE_GROUPS), "overwrite")
_STILL_KEYWORDS = {name: each for name, each in declared("crop", Upscaling).items() if name != "size"}


@dataclass(frozen=True)
class Result:
    path: Path
    frames: int  # In the whole output, also after a resume.
    seconds: float  # The time that the work took.


def upscale_file(
    source: str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    resume: bool | str = False,
    **keywords: Any,
) -> Result:
    """Upscale a video, a picture or an image sequence, by default twofold and to NAME.x2.* beside it.

    Each keyword means what the flag of its name means to `streamsr upscale`, and takes the same text.
    Raises a StreamSRError if the work cannot be done; the output then does not get its name.
    """
    _check_keywords(upscale_file, keywords, _KEYWORDS)
    target = None if output is None else os.fspath(output)
    settings = replace(read_settings(keywords), source=os.fspath(source), output=target)
    job = open_job(settings, resume=parse_truth(resume) if isinstance(resume, str) else bool(resume))
    job.execute()
    assert job.run.output is not None
    return Result(Path(job.run.output), job.frames, job.run.statistics.seconds)


def still_image(
    source: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    at: float | str | os.PathLike[str] = 0,
    frames: int = STILL_FRAMES,
    **keywords: Any,
) -> NDArray[np.uint8]:
    """Fuse the frames around a moment into the picture that `streamsr still` would write, as H×W×3 BGR.

    `source` is a video, a folder of photographs, or a list of them. `at` is a time or a photograph's name.
    Each keyword means what the flag of its name means to `streamsr still`, and takes the same text.
    """
    from streamsr.still.making import fuse_still, fuser_for  # Only here, since it loads OpenCV.

    _check_keywords(still_image, keywords, _STILL_KEYWORDS)
    sources = [source] if isinstance(source, str | os.PathLike) else list(source)
    if not sources:
        raise UsageError("the list of photographs is empty.")
    if not isinstance(frames, Integral) or not 1 <= frames <= MAX_STILL_FRAMES:
        raise UsageError(f"frames must be a whole number from 1 to {MAX_STILL_FRAMES}, not {frames!r}.")
    settings = read_settings(keywords)
    picture, _ = fuse_still(
        [os.fspath(each) for each in sources],
        fuser_for(settings),
        at=as_text(at),
        frames=int(frames),
        crop=settings.selection.fixed_crop(),
    )
    return np.asarray(picture)[..., ::-1].copy()


def _check_keywords(
    function: Callable[..., Any], given: Mapping[str, Any], known: Mapping[str, Setting]
) -> None:
    if unknown := sorted(given.keys() - known):
        raise TypeError(f"{function.__name__}() got an unexpected keyword argument {unknown[0]!r}")


def _show_keywords(function: Callable[..., Any], defaults: Mapping[str, Any]) -> None:
    """Set what `help` and editors show in place of `**keywords`."""
    signature = inspect.signature(function)
    *named, _ = signature.parameters.values()
    keywords = (
        inspect.Parameter(keyword, inspect.Parameter.KEYWORD_ONLY, default=default)
        for keyword, default in defaults.items()
    )
    function.__signature__ = signature.replace(parameters=[*named, *keywords])  # type: ignore[attr-defined]


_show_keywords(upscale_file, {name: each.default for name, each in _KEYWORDS.items()})
# Stills have a default method of their own.
_show_keywords(still_image, {name: each.default for name, each in _STILL_KEYWORDS.items()} | {"method": None})
