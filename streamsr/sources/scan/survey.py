"""Finds a video's usual scan in samples of it, before its first frame is used."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, islice

import av
import numpy as np

from streamsr.sources.scan.evidence import CYCLE, NO_EVIDENCE, SCANS, SWITCH, Costs, Kind, Order, Scan, follow
from streamsr.sources.scan.observe import Grid, Observation, may_hide_fields, observe
from streamsr.sources.scan.soft import soft_fields

# A sample ends after this many frames, or after the fewest once its kind is clear.
_SAMPLE_FRAMES, _FEWEST_FRAMES = 40, 10
# The evidence needed to leave progressive: for what the flags say, for other fields, and against the flags.
_AS_FLAGGED, _IF_FLAGGED, _IF_UNFLAGGED = 1.5, 2.0, 5.0
# Shifted fields are rare, so they need this much more.
_IF_SHIFTED = 4.0
# Telecine comes out at about 30 fps. At other rates it needs this much more evidence.
_TELECINE_RATES, _AT_ODD_RATE = (29, 32), 10.0
# The lead that makes a kind clear. None can lead by more than a switch.
_CLEAR = SWITCH - 2
# One sample's vote is capped, or a little video would outweigh much film.
_VOTE = 40.0
_INTERLACED = [place for place, scan in enumerate(SCANS) if scan.kind == "interlaced"]
_TELECINE = np.array([scan.kind == "telecine" for scan in SCANS])


@dataclass(frozen=True, kw_only=True)
class Samples:
    """What a source can show of its video in advance. A live one has no `runs`."""

    runs: Callable[[], Iterable[Iterator[av.VideoFrame]]] | None = None
    span_the_video: bool = False  # Otherwise they are only its opening.


@dataclass(frozen=True, kw_only=True)
class Survey:
    grid: Grid
    costs: Costs  # Of each scan as the usual one.
    kinds: frozenset[Kind]  # All that were seen.
    is_flagged: bool  # Whether any frame was flagged as interlaced.

    @classmethod
    def by_flag(cls, flag: Order | None, rate: Fraction) -> "Survey":
        """With nothing to go by but the first frame's flag."""
        scan = Scan("interlaced", flag) if flag else SCANS[0]
        costs = np.array([float(each != scan) for each in SCANS])
        grid = Grid(origin=Fraction(0), rate=rate)
        return cls(grid=grid, costs=costs, kinds=frozenset({scan.kind}), is_flagged=bool(flag))

    def usual(self, kind: Kind | None = None) -> Scan:
        """The likeliest scan, of this kind or of any."""
        places = [place for place, scan in enumerate(SCANS) if kind in (None, scan.kind)]
        return SCANS[min(places, key=lambda place: self.costs[place])]


def suits_telecine(rate: Fraction) -> bool:
    return _TELECINE_RATES[0] < rate < _TELECINE_RATES[1]


def survey(samples: Iterable[Iterator[av.VideoFrame]], rate: Fraction) -> Survey:
    """Each sample is a run of frames, of which only some are read. The first opens the video."""
    grid, votes, flags = None, NO_EVIDENCE, Counter[str]()
    kinds: set[Kind] = set()
    for frames in samples:
        if (first := next(frames, None)) is None:
            continue
        grid = grid or Grid(origin=(first.pts or 0) * Fraction(first.time_base or 0), rate=rate)
        if not (first.interlaced_frame or may_hide_fields(first)):
            break
        seen = _read(chain([first], frames), grid)
        flags.update(each.flag for each in seen if each.flag)
        soft = soft_fields(seen)
        if sum(map(bool, soft)) >= min(_FEWEST_FRAMES, len(seen)):
            kinds.add("soft")
            seen = [each for each, fields in zip(seen, soft, strict=True) if not fields]
        costs = np.array([NO_EVIDENCE, *(each.costs for each in seen)])
        kinds |= _plain_kinds(costs, rate)
        total = costs.sum(axis=0)
        votes = votes + _capped(total - total.min())
    costs = votes + _priors(flags, rate)
    usual = SCANS[int(costs.argmin())].kind
    if usual != "progressive" or "soft" not in kinds:
        kinds.add(usual)
    grid = grid or Grid(origin=Fraction(0), rate=rate)
    return Survey(grid=grid, costs=costs, kinds=frozenset(kinds), is_flagged=bool(flags))


def _read(frames: Iterator[av.VideoFrame], grid: Grid) -> list[Observation]:
    seen: list[Observation] = []
    total = NO_EVIDENCE
    for _, each in observe(islice(frames, _SAMPLE_FRAMES), grid):
        seen.append(each)
        total = total + each.costs
        if len(seen) >= _FEWEST_FRAMES and _clear_kind(total):
            break
    return seen


def _capped(excess: Costs) -> Costs:
    """It keeps the order, so that the best scan of each kind is still known."""
    return _VOTE * excess / (_VOTE + excess)


def _priors(flags: Counter[str], rate: Fraction) -> Costs:
    order = flags.most_common(1)[0][0] if flags else None
    priors = np.full(len(SCANS), _IF_FLAGGED if flags else _IF_UNFLAGGED)
    priors += [_IF_FLAGGED if order not in (None, scan.order) else 0 for scan in SCANS]
    priors[[place for place in _INTERLACED if SCANS[place].order == order]] = _AS_FLAGGED
    priors[0] = 0
    priors += [_IF_SHIFTED if scan.kind == "shifted" else 0 for scan in SCANS]
    # One of telecine's five phases may fit by chance.
    return priors + _odd_rate(rate) + _TELECINE * math.log(CYCLE)


def _odd_rate(rate: Fraction) -> Costs:
    return _TELECINE * (0.0 if suits_telecine(rate) else _AT_ODD_RATE)


def _plain_kinds(costs: Costs, rate: Fraction) -> set[Kind]:
    """The kinds that clearly explain the sample's beginning, and its end."""
    found = (_clear_kind(follow(frames, _odd_rate(rate))) for frames in (costs, costs[::-1]))
    return set(filter(None, found))


def _clear_kind(total: Costs) -> Kind | None:
    kind = SCANS[int(total.argmin())].kind
    others = min(cost for cost, scan in zip(total, SCANS, strict=True) if scan.kind != kind)
    return kind if others - total.min() > _CLEAR else None
