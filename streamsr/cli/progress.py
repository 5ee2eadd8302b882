"""A progress bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Protocol

from streamsr.cli.console import console, printable


class Advance(Protocol):
    def __call__(self, n: int = 1) -> None: ...


@contextmanager
def progress(
    description: str,
    total: int | None,
    quiet: bool = False,
    *,
    unit: str = "frames",
    note: Callable[[], str] = str,
) -> Iterator[Advance]:
    """Show the count, the speed and the time left, then what `note` returns. Only a terminal gets a bar."""
    if quiet or not console().is_terminal:
        yield lambda n=1: None
        return
    from rich.progress import BarColumn, Progress, ProgressColumn, Task, TextColumn
    from rich.table import Column
    from rich.text import Text

    class Figures(ProgressColumn):
        def render(self, task: Task) -> Text:
            done, speed = int(task.completed), task.speed
            # The total is an estimate, and may be passed.
            parts = [f"{done}/{max(total, done)} {unit}" if total else f"{done} {unit}"]
            if speed:
                parts.append(f"{speed:.1f}/s")
            if speed and total:
                parts.append(f"{timedelta(seconds=round(max(total - done, 0) / speed))} left")
            return Text("  ".join(filter(None, [*parts, note()])))

    title = TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, max_width=24))
    columns = (title, BarColumn(), Figures(Column(no_wrap=True)))
    # Standard output may carry video, so it is left alone.
    with Progress(
        *columns,
        console=console(),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
        speed_estimate_period=10,
    ) as bar:
        task = bar.add_task(printable(description), total=total or None)
        yield lambda n=1: bar.advance(task, n)
