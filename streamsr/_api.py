"""`upscale_file`: the command's work on one file, for Python programs."""

import inspect
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from streamsr.jobs.job import open_job
from streamsr.settings.groups import FILE_GROUPS, GROUPS, declared, read_settings
from streamsr.settings.quantities import parse_truth

_KEYWORDS = declared(*(GROUPS[name] for name in FILE_GROUPS), "overwrite")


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
    if unknown := sorted(keywords.keys() - _KEYWORDS):
        raise TypeError(f"upscale_file() got an unexpected keyword argument {unknown[0]!r}")
    target = None if output is None else os.fspath(output)
    settings = replace(read_settings(keywords), source=os.fspath(source), output=target)
    job = open_job(settings, resume=parse_truth(resume) if isinstance(resume, str) else bool(resume))
    job.execute()
    assert job.run.output is not None
    return Result(Path(job.run.output), job.frames, job.run.statistics.seconds)


def _with_keywords(signature: inspect.Signature) -> inspect.Signature:
    """What `help` and editors show in place of `**keywords`."""
    *named, _ = signature.parameters.values()
    keywords = (
        inspect.Parameter(keyword, inspect.Parameter.KEYWORD_ONLY, default=each.default)
        for keyword, each in _KEYWORDS.items()
    )
    return signature.replace(parameters=[*named, *keywords])


upscale_file.__signature__ = _with_keywords(inspect.signature(upscale_file))  # type: ignore[attr-defined]
