"""Makes progressive frames of judged ones, and times them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain

import av

from streamsr.sources.scan.evidence import CYCLE
from streamsr.sources.scan.filters import Around, FieldFilter, least_changed, match_fields
from streamsr.sources.scan.judge import Judged
from streamsr.sources.scan.observe import has_fields, shape_of
from streamsr.sources.scan.soft import NTSC_RATE

FILM_SHARE = Fraction(CYCLE - 1, CYCLE)


@dataclass(frozen=True, kw_only=True)
class Restored:
    frame: av.VideoFrame
    time: Fraction
    duration: Fraction | None = None  # None keeps the frame's own.
    real_rows: int | None = None  # The first of them, 0 or 1, if the others are interpolated.


def restore(frames: Iterable[Judged], *, rate: Fraction, doubles: bool) -> Iterator[Restored]:
    """An interlaced frame gives two if `doubles`. A progressive frame is never held back."""
    cycle: list[tuple[Judged, Restored]] = []
    before = None
    for judged, made in _unwoven(frames, 1 / rate, doubles=doubles):
        is_film = judged.scan.kind == "telecine"
        if cycle and not (is_film and _continues(cycle[-1][0], judged)):
            yield from _decimated(cycle, before, 1 / rate)
            before, cycle = cycle[-1][1].frame, []
        if is_film:
            cycle.append((judged, made))
        else:
            before = made.frame
            yield made
    if cycle:
        yield from _decimated(cycle, before, 1 / rate)


def _unwoven(
    frames: Iterable[Judged], period: Fraction, *, doubles: bool
) -> Iterator[tuple[Judged, Restored]]:
    deinterlacer, matcher = FieldFilter(), FieldFilter()

    def unweave(before: Judged | None, now: Judged, after: Judged | None) -> list[Restored]:
        order, is_video = now.scan.order, now.scan.kind == "interlaced"
        around = Around.of(before.frame if before else None, now.frame, after.frame if after else None)
        if not is_video and (matched := match_fields(matcher, around, order)):
            return [Restored(frame=matched, time=now.time)]
        first, second = deinterlacer.run(f"bwdif=mode=send_field:parity={order}", around)
        rows = int(order == "bff")
        if not (is_video and doubles):
            return [Restored(frame=first, time=now.time, real_rows=rows)]
        middle = (now.time + (after.time if after else now.time + period)) / 2
        return [
            Restored(frame=first, time=now.time, duration=period / 2, real_rows=rows),
            Restored(frame=second, time=middle, duration=period / 2, real_rows=1 - rows),
        ]

    before = waiting = None
    for judged in chain(frames, [None]):
        if waiting:
            yield from ((waiting, made) for made in unweave(before, waiting, judged))
            before, waiting = waiting, None
        if judged is None:
            break
        if judged.scan.kind in ("progressive", "soft") or not has_fields(judged.frame):
            duration = 1 / (FILM_SHARE * NTSC_RATE) if judged.scan.kind == "soft" else None
            before = judged
            yield judged, Restored(frame=judged.frame, time=judged.time, duration=duration)
        else:
            waiting = judged


def _continues(before: Judged, now: Judged) -> bool:
    is_next = now.number == before.number + 1 and shape_of(now.frame) == shape_of(before.frame)
    return is_next and now.number % CYCLE != 0


def _decimated(
    cycle: list[tuple[Judged, Restored]], before: av.VideoFrame | None, period: Fraction
) -> Iterator[Restored]:
    """Drop the repeat from a cycle, or from part of one, and space the other frames evenly."""
    first, frames = cycle[0][0], [made for _, made in cycle]
    repeats = [judged.is_repeat for judged, _ in cycle]
    if len(cycle) == CYCLE and (None in repeats or repeats.count(True) != 1):
        del frames[least_changed([made.frame for made in frames], before)]
    elif len(cycle) > 1 or before is not None:
        frames = [made for made, is_repeat in zip(frames, repeats, strict=True) if not is_repeat]
    step = period / FILM_SHARE
    if first.number % CYCLE and frames:
        step = min(step, len(cycle) * period / len(frames))  # The next cycle begins on time.
    for place, made in enumerate(frames):
        yield replace(made, time=first.time + place * step, duration=step)
