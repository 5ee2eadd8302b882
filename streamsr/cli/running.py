"""Runs a job in a terminal: the progress bar, the statistics and the closing line."""

import gc
import json
import logging
from contextlib import closing, suppress
from functools import cache
from pathlib import Path

from streamsr.atomic import check_target, new_file
from streamsr.cli.console import say
from streamsr.cli.progress import progress
from streamsr.cli.signals import orderly_signals
from streamsr.errors import OutputError, StreamSRError
from streamsr.jobs.job import Job, open_job
from streamsr.pipeline.run import Run
from streamsr.settings import Settings
from streamsr.sources.locate import kind_of

log = logging.getLogger(__name__)

_MOST_STATISTICS_BYTES = 1 << 16


def carry_out(settings: Settings, *, resume: bool, stats: Path | None, quiet: bool) -> None:
    # A stopped run has written its statistics, and the same command must be able to resume it.
    may_replace = settings.overwrite or (resume and stats is not None and _is_statistics(stats))
    check_statistics(stats, settings, overwrite=may_replace)
    _warn_of_idle_flags(settings, has_stats=stats is not None)
    with orderly_signals():
        try:
            job = open_job(settings, resume=resume)
        except KeyboardInterrupt:
            if settings.paced or kind_of(settings.source) not in ("file", "pipe"):
                return
            raise
        try:
            _execute(job, quiet)
        except StreamSRError as error:
            raise type(error)(f"{error}{_what_is_left(job)}") from error
        except (KeyboardInterrupt, SystemExit):
            say(f"stopped after {_frames(job.frames)}.{_what_is_left(job)}")
            raise
        finally:
            write_statistics(stats, job.run, overwrite=may_replace)
    if not job.run.pipeline.reader_left:
        log.info("%s", _closing_line(job))


def check_statistics(path: Path | None, settings: Settings, *, overwrite: bool) -> None:
    if path is not None:
        check_target(path, overwrite=overwrite, inputs=[Path(settings.source)])
        if settings.output is not None and path.resolve() == Path(settings.output).resolve():
            raise OutputError(f"{path} is named for both the video and the statistics. Choose another name.")


def write_statistics(path: Path | None, run: Run, *, overwrite: bool) -> None:
    if path is not None and run.statistics.frames_in:
        with new_file(path, overwrite=overwrite) as temporary:
            temporary.write_text(json.dumps(run.summary(), indent=2) + "\n")


def _warn_of_idle_flags(settings: Settings, *, has_stats: bool) -> None:
    kind = kind_of(settings.source)
    if "timeout" in settings.given and kind in ("file", "pipe") and not settings.viewers.every_frame:
        log.warning("--timeout has no effect on a %s.", kind)
    if settings.realtime and kind in ("camera", "zeromq"):
        log.warning("--realtime has no effect on a source that is live already.")
    if settings.overwrite and not (settings.writes_file or has_stats):
        log.warning("--overwrite has no effect without -o or --stats.")


def _is_statistics(path: Path) -> bool:
    with suppress(OSError, ValueError, TypeError):
        if path.is_file() and path.stat().st_size < _MOST_STATISTICS_BYTES:
            return {"version", "frames_in", "frames_out", "stages"} <= set(json.loads(path.read_bytes()))
    return False


def _what_is_left(job: Job) -> str:
    kept = "" if job.run.kept is None else f" What was done is in {job.run.kept}."
    return kept + (" To resume, run the same command with --resume." if job.can_resume else "")


def _execute(job: Job, quiet: bool) -> None:
    run = job.run

    def note() -> str:
        status = run.status()
        if not run.live:
            return status["running"]
        return f"{status['running']}  {status['latency_ms']['p50']:.0f} ms  {_dropped(run)}"

    # Once only. gc.get_freeze_count() cannot tell: it walks every object, and stops all threads for 10 ms.
    freeze = cache(gc.freeze)

    def count(frames: int) -> None:
        freeze()  # numba's many objects are loaded by now, and collecting among them would pause a live run.
        advance(frames)

    total = run.info.frames and max(1, run.info.frames - job.restored)
    with closing(job), progress(Path(run.info.name).name, total, quiet, note=note) as advance:
        job.execute(count)


def _closing_line(job: Job) -> str:
    run, summary = job.run, job.run.summary()
    method = summary["method"] + (
        f" ({summary['running']})" if summary["running"] != summary["method"] else ""
    )
    work = (
        f"{_frames(summary['frames_out'])} of {summary['width']}x{summary['height']} by {method}, "
        f"in {summary['seconds']:.1f} s at {summary['fps']:.1f} fps"
    )
    if run.live:
        work += f"; {_dropped(run)}"
    if job.restored:
        work += f", after {job.restored} that were made before"
    if run.output is None:
        return f"delivered {work}."
    if not (summary["frames_out"] or job.restored):
        return "stopped before the first frame, so nothing was written."
    return f"wrote {'standard output' if run.output == '-' else run.output}: {work}."


def _dropped(run: Run) -> str:
    """A push or a virtual camera may still drop a frame that has reached it."""
    summary = run.statistics.summary()
    counts = {"": summary["dropped"]}
    for sink in ("push", "virtual_camera"):
        counts[f" by the {sink.replace('_', ' ')}"] = summary["sinks"].get(sink, {}).get("dropped", 0)
    return ", ".join(f"{count} dropped{where}" for where, count in counts.items() if count) or "0 dropped"


def _frames(count: int) -> str:
    return f"{count} frame{'' if count == 1 else 's'}"
