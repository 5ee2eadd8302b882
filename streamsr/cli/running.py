"""Carries out a plan in a terminal: the progress bar, the statistics and the closing line."""

import gc
import json
import logging
from contextlib import closing, suppress
from pathlib import Path

from streamsr.atomic import check_target, new_file
from streamsr.cli.console import say
from streamsr.cli.progress import progress
from streamsr.cli.signals import orderly_signals
from streamsr.errors import OutputError, StreamSRError
from streamsr.jobs.job import open_run
from streamsr.pipeline.build import Run
from streamsr.pipeline.plan import Plan
from streamsr.sources.locate import kind_of

log = logging.getLogger(__name__)

_MOST_STATISTICS_BYTES = 1 << 16


def carry_out(plan: Plan, *, resume: bool, stats: Path | None, quiet: bool) -> None:
    # A stopped run has written its statistics, and the same command must be able to resume it.
    may_replace = plan.overwrite or (resume and stats is not None and _is_statistics(stats))
    if stats is not None:
        check_target(stats, overwrite=may_replace, inputs=[Path(plan.source)])
        if plan.output is not None and stats.resolve() == Path(plan.output).resolve():
            raise OutputError(f"{stats} is named for both the video and the statistics. Choose another name.")
    with orderly_signals():
        try:
            run = open_run(plan, resume=resume)
        except KeyboardInterrupt:
            if plan.paced or kind_of(plan.source) not in ("file", "pipe"):
                return
            raise
        try:
            _execute(run, quiet)
        except StreamSRError as error:
            raise type(error)(f"{error}{_what_is_left(run)}") from error
        except (KeyboardInterrupt, SystemExit):
            say(f"stopped after {_frames(run.restored + run.statistics.frames_out)}.{_what_is_left(run)}")
            raise
        finally:
            if stats is not None and run.statistics.frames_in:
                with new_file(stats, overwrite=may_replace) as temporary:
                    temporary.write_text(json.dumps(run.summary(), indent=2) + "\n")
    if not run.pipeline.reader_left:
        log.info("%s", _closing_line(run))


def _is_statistics(path: Path) -> bool:
    with suppress(OSError, ValueError, TypeError):
        if path.is_file() and path.stat().st_size < _MOST_STATISTICS_BYTES:
            return {"version", "frames_in", "frames_out", "stages"} <= set(json.loads(path.read_bytes()))
    return False


def _what_is_left(run: Run) -> str:
    kept = "" if run.kept is None else f" What was done is in {run.kept}."
    return kept + (" To go on, run the same command with --resume." if run.can_resume else "")


def _execute(run: Run, quiet: bool) -> None:
    def note() -> str:
        status = run.status()
        if not run.live:
            return status["running"]
        return f"{status['running']}  {status['latency_ms']['p50']:.0f} ms  {status['dropped']} dropped"

    def count(frames: int) -> None:
        # numba's many objects are loaded by now, and collecting among them would pause a live run.
        if not gc.get_freeze_count():
            gc.freeze()
        advance(frames)

    total = run.info.frames and max(1, run.info.frames - run.restored)
    with closing(run), progress(Path(run.info.name).name, total, quiet, note=note) as advance:
        run.execute(count)


def _closing_line(run: Run) -> str:
    summary = run.summary()
    method = summary["method"] + (
        f" ({summary['running']})" if summary["running"] != summary["method"] else ""
    )
    work = (
        f"{_frames(summary['frames_out'])} of {summary['width']}x{summary['height']} by {method}, "
        f"in {summary['seconds']:.1f} s at {summary['fps']:.1f} frames a second"
    )
    if run.live:
        work += f"; {summary['dropped']} dropped"
    if run.restored:
        work += f", after {run.restored} that were made before"
    if run.output is None:
        return f"delivered {work}."
    if not (summary["frames_out"] or run.restored):
        return "stopped before the first frame, so nothing was written."
    return f"wrote {'standard output' if run.output == '-' else run.output}: {work}."


def _frames(count: int) -> str:
    return f"{count} frame{'' if count == 1 else 's'}"
