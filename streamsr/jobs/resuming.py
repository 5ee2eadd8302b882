"""Decides whether a job resumes a stopped one, replaces it, or is refused."""

import logging
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from streamsr.errors import OutputError
from streamsr.jobs.fingerprint import difference, fingerprint, inherited, without_flagged_scan
from streamsr.jobs.state import Record, State, new_record
from streamsr.media.source_info import SourceInfo
from streamsr.settings import Selection, Settings
from streamsr.sinks.file import names_a_folder
from streamsr.sinks.unfinished import free_unfinished, namesake

log = logging.getLogger(__name__)

# What to do about a stopped job. "if-same" is as "yes" where nothing has changed, and otherwise as "no".
Resume = Literal["no", "yes", "if-same"]


@dataclass(frozen=True, kw_only=True)
class Start:
    settings: Settings
    record: Record
    earlier: Record | None  # Of the stopped job whose place is taken. It is `record` if that job resumes.


def choose_start(
    state: State, settings: Settings, describe: Callable[[Selection], SourceInfo], resume: Resume
) -> Start:
    """Nothing is written. `describe` opens the source, which a stopped job may have read in another way."""
    output = settings.output or ""
    may_discard = settings.overwrite and resume != "yes"

    def anew(settings: Settings, earlier: Record | None) -> Start:
        if earlier is not None and _may_write_over(state.unfinished(earlier), settings):
            unfinished = state.unfinished(earlier)
        else:
            unfinished = free_unfinished(namesake(state.target), folder=names_a_folder(output))
        info = describe(settings.selection)
        record = new_record(fingerprint(settings, info), unfinished, info.rate)
        return Start(settings=settings, record=record, earlier=earlier)

    try:
        earlier = state.read()
    except OutputError:
        if not may_discard:
            raise
        log.warning("discarded %s, which cannot be used.", state.folder)
        return anew(settings, None)
    if earlier is None:
        if resume == "yes" and not os.path.lexists(state.target):
            log.info("there is no stopped job for %s, so it starts from the beginning.", output)
        return anew(settings, None)
    continued, before = without_flagged_scan(
        inherited(settings, earlier.fingerprint), earlier.fingerprint, describe
    )
    change, has_work = (
        difference(before, fingerprint(continued, describe(continued.selection))),
        state.count_segments() > 0,
    )
    if change is None and resume != "no":
        overwrite = settings.overwrite or state.has_delivered(earlier)
        if not _may_write_over(state.unfinished(earlier), settings):
            return anew(replace(settings, overwrite=overwrite), earlier)
        return Start(settings=replace(continued, overwrite=overwrite), record=earlier, earlier=earlier)
    if may_discard or (change is None and not has_work):
        return anew(settings, earlier)
    if not has_work and resume != "yes":
        return anew(settings, None)  # The few seconds that it made stay where they are.
    if change is None:
        raise OutputError(
            f"a stopped job has made part of {output}. "
            "Pass --resume to continue, or --overwrite to start again."
        )
    flags = "--overwrite without --resume" if resume == "yes" else "--overwrite"
    raise OutputError(f"cannot resume {output}: {change}. Pass {flags} to start again.")


def _may_write_over(unfinished: Path, settings: Settings) -> bool:
    """A stopped job's unfinished file may have become the input."""
    return not (unfinished.is_symlink() or (unfinished.exists() and unfinished.samefile(settings.source)))
