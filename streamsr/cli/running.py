"""Carries out a plan in a terminal: the progress bar, the statistics and the closing line."""

import gc
import json
import logging
from contextlib import closing
from pathlib import Path

from streamsr.cli.console import say
from streamsr.cli.progress import progress
from streamsr.cli.signals import orderly_signals
from streamsr.errors import OutputError, StreamSRError
from streamsr.pipeline.plan import Plan
from streamsr.pipeline.run import Run
from streamsr.safe_files import check_target, new_file
from streamsr.sources.locate import kind_of

log = logging.getLogger(__name__)


def carry_out(plan: Plan, *, stats: Path | None, quiet: bool) -> None:
    if stats is not None:
        check_target(stats, overwrite=plan.overwrite, inputs=[Path(plan.source)])
        if plan.output is not None and stats.resolve() == Path(plan.output).resolve():
            raise OutputError(f"{stats} is named for both the video and the statistics. Choose another name.")
    with orderly_signals():
        try:
            run = Run(plan)
        except KeyboardInterrupt:
            if plan.paced or kind_of(plan.source) not in ("file", "pipe"):
                return
            raise
        try:
            _execute(run, quiet)
        except StreamSRError as error:
            if run.kept is None:
                raise
            raise type(error)(f"{error} What was done is in {run.kept}.") from error
        except (KeyboardInterrupt, SystemExit):
            kept = "" if run.kept is None else f" What was done is in {run.kept}."
            say(f"stopped after {_frames(run.statistics.frames_out)}.{kept}")
            raise
        finally:
            if stats is not None and run.statistics.frames_in:
                with new_file(stats, overwrite=plan.overwrite) as temporary:
                    temporary.write_text(json.dumps(run.summary(), indent=2) + "\n")
    if not run.pipeline.reader_left:
        log.info("%s", _closing_line(run))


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

    with closing(run), progress(Path(run.info.name).name, run.info.frames, quiet, note=note) as advance:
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
    if run.output is None:
        return f"delivered {work}."
    if not summary["frames_out"]:
        return "stopped before the first frame, so nothing was written."
    return f"wrote {'standard output' if run.output == '-' else run.output}: {work}."


def _frames(count: int) -> str:
    return f"{count} frame{'' if count == 1 else 's'}"
