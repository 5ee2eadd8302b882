"""Applies `--deinterlace` and `--field-order` to a video."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

import av

from streamsr.settings import Selection
from streamsr.sources.scan.evidence import CYCLE, PROGRESSIVE, SCANS, Kind, Scan
from streamsr.sources.scan.judge import REACH, Judge, Judged, Waiting
from streamsr.sources.scan.lag import LONGEST_STEP
from streamsr.sources.scan.observe import flag_of, has_fields, observe
from streamsr.sources.scan.restore import FILM_SHARE, Restored, restore
from streamsr.sources.scan.soft import NTSC_RATE
from streamsr.sources.scan.survey import Samples, Survey, suits_telecine, survey

log = logging.getLogger(__name__)

# How many frames must be read before one that is to come out as in a whole run.
PREROLL_FRAMES = CYCLE + REACH + 3 * LONGEST_STEP + 2

_EVERY_KIND: frozenset[Kind] = frozenset({"soft", *(scan.kind for scan in SCANS)})
_RATE_FACTORS = {"interlaced": Fraction(2), "telecine": FILM_SHARE, "soft": FILM_SHARE}
_NAMES: dict[Kind, str] = {
    "telecine": "telecined film",
    "soft": "soft-telecined film",
    "shifted": "film with shifted fields",
    "interlaced": "interlaced video",
    "progressive": "progressive video",
}
_ORDER_NAMES = {"tff": "top field first", "bff": "bottom field first"}


class Deinterlacer:
    """Settles the frame rate from `samples` of the video, or else from the flag of its `first` frame.

    `stored_rate` is the rate of the frames that go in, and `rate` that of the frames that come out.
    `finding` says what was found, unless that is plain progressive video or the user has said what it is.
    """

    def __init__(
        self,
        first: av.VideoFrame,
        *,
        name: str,
        selection: Selection,
        rate: Fraction,
        samples: Samples | None,
    ) -> None:
        self._name, self._selection, self._samples = name, selection, samples
        mode, order = selection.deinterlace, selection.field_order
        self._is_judging = not (mode == "off" or (mode == "on" and order != "auto"))
        if samples and samples.runs and self._is_judging:
            found = survey(samples.runs(), rate)
        else:
            found = Survey.by_flag(flag_of(first), rate)
        if "soft" in found.kinds and rate != 30:
            rate = NTSC_RATE  # Some containers state the rate of the film, of the fields, or a mean.
        self._found, self.stored_rate = replace(found, grid=replace(found.grid, rate=rate)), rate
        self._usual, self._allowed = self._choices()
        self._kinds = found.kinds if mode == "auto" else frozenset({self._usual.kind})
        self._is_plain = mode == "auto" and found.kinds == {"progressive"} and not found.is_flagged
        factor = max(_RATE_FACTORS.get(kind, Fraction(1)) for kind in self._kinds)
        self.rate = rate * (factor if has_fields(first) else 1)
        self.finding = None
        if mode == "auto" and not self._is_plain:
            self.finding = self._describe(is_seen=bool(samples and samples.runs))

    def process(self, frames: Iterable[av.VideoFrame]) -> Iterator[Restored]:
        """The frames have rising timestamps. They may begin anywhere in the video."""
        judged = self._judged(frames) if self._is_judging else self._told(frames)
        # The rate is settled, so video that a plain start gave no hint of has a frame for each frame.
        return restore(judged, rate=self.stored_rate, doubles=not self._is_plain)

    def _choices(self) -> tuple[Scan, frozenset[Kind]]:
        """The usual scan, and the kinds that a frame may be taken for."""
        found = self._found
        match self._selection.deinterlace:
            case "off":
                return PROGRESSIVE, frozenset()
            case "on":
                return found.usual("interlaced"), frozenset({"interlaced"})
            case "film":
                has_pulldown = suits_telecine(self.stored_rate) and found.usual().kind != "shifted"
                kind: Kind = "telecine" if has_pulldown or "telecine" in found.kinds else "shifted"
                return found.usual(kind), frozenset({kind, "soft"})
        return found.usual(), _EVERY_KIND

    def _told(self, frames: Iterable[av.VideoFrame]) -> Iterator[Judged]:
        order = self._selection.field_order
        scan = PROGRESSIVE if order == "auto" else Scan("interlaced", order)
        for frame, seen in observe(frames, self._found.grid, flagged=False, unflagged=False):
            yield Judged(frame=frame, scan=scan, time=seen.time, number=seen.number)

    def _judged(self, frames: Iterable[av.VideoFrame]) -> Iterator[Judged]:
        samples, order = self._samples, self._selection.field_order
        is_whole = bool(samples and samples.span_the_video)
        is_live = bool(samples and not samples.runs)
        # Where samples from all over the video were plain, only a flag is reason to look again.
        is_trusted = samples is None or (self._is_plain and is_whole)
        judge = Judge(
            self._usual,
            self._allowed - {"soft"} if self._is_plain or is_live else self._allowed,
            adapts=not is_whole,
        )
        observed = observe(frames, self._found.grid, unflagged=not is_trusted)
        waits_for: Waiting = "none" if is_live else "flagged" if self._is_plain else "all"
        known = set(self._kinds)
        for judged in judge.judge(observed, waits_for=waits_for):
            scan = judged.scan
            if scan.kind not in known and self._selection.deinterlace == "auto":
                known.add(scan.kind)
                log.info("%s turns out to hold %s. --deinterlace overrides this.", self._name, _named(scan))
            if order in ("tff", "bff") and scan.order != order:
                judged = replace(judged, scan=replace(scan, order=order))
            yield judged

    def _describe(self, *, is_seen: bool) -> str:
        order, rate = self._selection.field_order, f"{float(self.rate):.5g} fps"
        if not is_seen:
            return f"is flagged as interlaced, so it comes out at {rate}. --deinterlace off overrides this."
        if self._kinds == {"progressive"}:
            return "is progressive, though flagged as interlaced. --deinterlace on overrides this."
        scans = [
            Scan(kind) if kind == "soft" else self._found.usual(kind)
            for kind in _NAMES
            if kind in self._kinds
        ]
        if order in ("tff", "bff"):
            scans = [replace(scan, order=order) for scan in scans]
        if len(scans) > 1:
            mix = " and ".join(map(_named, scans))
            return f"mixes {mix}, so it comes out at up to {rate}. --deinterlace overrides this."
        flags = (
            "--deinterlace off or --field-order" if "interlaced" in self._kinds else "--deinterlace off or on"
        )
        return f"is {_named(scans[0])}, so it comes out at {rate}. {flags} overrides this."


def _named(scan: Scan) -> str:
    return _NAMES[scan.kind] + (f" ({_ORDER_NAMES[scan.order]})" if scan.kind == "interlaced" else "")
