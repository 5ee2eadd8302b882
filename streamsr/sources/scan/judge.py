"""Decides each frame's scan from the frames around it."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import av
import numpy as np

from streamsr.sources.scan.evidence import CYCLE, SCANS, SWITCH, Costs, Kind, Scan, follow
from streamsr.sources.scan.observe import Observation
from streamsr.sources.scan.soft import even_time

Waiting = Literal["all", "flagged", "none"]

# The frames on either side that count. No others do, so a seek leads to the same decisions as a whole run.
REACH = 12
# The evidence for another phase of the usual telecine. Edits change it all the time.
_OTHER_PHASE = 1.0
# A frame that costs more than this contradicts its scan.
_MISFIT = 3.0


@dataclass(frozen=True, kw_only=True)
class Judged:
    frame: av.VideoFrame
    scan: Scan
    time: Fraction  # Evened out for soft telecine.
    number: int
    is_repeat: bool | None = None  # Of telecine, by its cadence. None if the frame does not follow it.


class Judge:
    """Takes the usual scan unless the evidence is against it. Only scans of the given `kinds` are chosen.

    A judge that `adapts` makes each decision the usual one, which suits a source that is read only once.
    """

    def __init__(self, usual: Scan, kinds: Iterable[Kind], *, adapts: bool) -> None:
        self._kinds, self._adapts = frozenset(kinds), adapts
        self._barred = np.array([0 if scan.kind in self._kinds else np.inf for scan in SCANS])
        self._usual, self._bias = usual, self._bias_for(usual)

    def judge(
        self, observed: Iterable[tuple[av.VideoFrame, Observation]], *, waits_for: Waiting
    ) -> Iterator[Judged]:
        """`waits_for` says which frames are held until those after them are seen."""
        past: deque[Observation] = deque(maxlen=REACH)
        held: deque[tuple[av.VideoFrame, Observation]] = deque()

        def decide() -> Judged:
            seen = [*past, *(each for _, each in held)]
            frame, now = held.popleft()
            past.append(now)
            return self._decide(frame, now, [each for each in seen if abs(each.number - now.number) <= REACH])

        for pair in observed:
            held.append(pair)
            while held and (len(held) > REACH or not _waits(held[0][1], waits_for)):
                yield decide()
        while held:
            yield decide()

    def _decide(self, frame: av.VideoFrame, now: Observation, seen: list[Observation]) -> Judged:
        place = next(place for place, each in enumerate(seen) if each is now)
        if "soft" in self._kinds and (time := even_time(seen, place)) is not None:
            return Judged(frame=frame, scan=Scan("soft"), time=time, number=now.number)
        scan = self._likeliest(np.array([each.costs for each in seen]), place)
        if self._adapts and scan != self._usual:
            self._usual, self._bias = scan, self._bias_for(scan)
        is_repeat = None
        if scan.phase is not None and now.costs[SCANS.index(scan)] < _MISFIT:
            is_repeat = now.number % CYCLE == scan.phase
        return Judged(frame=frame, scan=scan, time=now.time, number=now.number, is_repeat=is_repeat)

    def _likeliest(self, costs: Costs, place: int) -> Scan:
        if costs[:, SCANS.index(self._usual)].sum() < _OTHER_PHASE:
            return self._usual
        costs = costs + self._barred
        before, after = follow(costs[:place], self._bias), follow(costs[:place:-1], self._bias)
        return SCANS[int((before + costs[place] + after).argmin())]

    def _bias_for(self, usual: Scan) -> Costs:
        """What each scan costs at either end of the frames that count."""
        alike = [(scan.kind, scan.order) == (usual.kind, usual.order) for scan in SCANS]
        bias = np.where(alike, _OTHER_PHASE / 2, SWITCH * 2 / 3)
        bias[SCANS.index(usual)] = 0
        return bias + self._barred


def _waits(seen: Observation, waits_for: Waiting) -> bool:
    return waits_for == "all" or (waits_for == "flagged" and seen.flag is not None)
