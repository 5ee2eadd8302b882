"""Puts a recording's packets on one unbroken timeline.

It goes by the times of decoding, which rise in a sound file whatever order the frames are shown in. A stream
that leaps and comes back had stray timestamps. One that leaps for good has paused, or its clock has broken.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice, pairwise
from statistics import median_low

import av

from streamsr.sources.file.lookahead import Lookahead

# Seconds. A longer gap in all streams at once is a jump of the clock, and not a pause. Broadcast formats
# are expected to jump, so FFmpeg and players close far shorter gaps in them.
LONGEST_PAUSE, LONGEST_BROADCAST_PAUSE = 900.0, 10.0
# A step is a leap if it goes this many seconds back or ahead, and also this many times the usual step.
_BACK, _AHEAD, _USUAL_STEPS = 0.5, 1.0, 4
# Streams that meet a break within this many seconds of each other have met the same one.
_SAME_BREAK = 2
# The most frames that are decoded before one that is shown earlier.
_REORDERING = 32
_OPENING_PACKETS = 16
_MOST_HELD_BYTES = 64 << 20
_GUESSED_STEP = 0.04


@dataclass
class _Track:
    """One stream so far. Times are seconds."""

    given: float  # When its last packet is decoded, on the file's clock.
    offset: float  # From that clock to the timeline.
    steps: deque[float] = field(default_factory=lambda: deque(maxlen=5))
    end: float = -math.inf  # Of the last packet, on the timeline.
    lead: float = 0.0  # How much later that packet is shown.

    @property
    def step(self) -> float:
        return median_low(self.steps)

    def is_leap(self, step: float) -> bool:
        return not -_BACK < step < _AHEAD and abs(step) > _USUAL_STEPS * self.step


class Timeline:
    """It looks up to `reach` packets ahead, but only at a leap.

    With `longest_pause` None, breaks in the clock are left. `origin` is the time at which the file claims
    to begin, if it is read from there.
    """

    def __init__(self, *, longest_pause: float | None, reach: int, origin: float | None) -> None:
        self.repairs = 0
        self._longest_pause, self._reach, self._origin = longest_pause, reach, origin
        self._tracks: dict[int, _Track] = {}
        self._offset = 0.0  # Since the latest break.
        self._held: deque[av.Packet] = deque()

    def end_of(self, stream: int) -> float | None:
        """Until when the packets of a stream so far are decoded."""
        return self._tracks[stream].end if stream in self._tracks else None

    def repaired(self, packets: Iterator[av.Packet]) -> Iterator[av.Packet]:
        """Call it again to continue."""
        ahead = Lookahead(packets, self._held)
        if self._origin is not None:
            self._mend_opening(ahead, self._origin)
            self._origin = None
        for packet in ahead:
            if _is_timed(packet):
                self._place(packet, ahead)
            track = self._tracks.get(packet.stream_index)
            _shift(packet, track.offset if track else self._offset)
            yield packet

    def _mend_opening(self, ahead: Lookahead[av.Packet], origin: float) -> None:
        """The first packets have none before them to leap from, so the majority decides."""
        opening = list(islice(self._coming(ahead), _OPENING_PACKETS))
        usual = median_low(map(_decoded_at, opening)) if opening else 0
        sound = [packet for packet in opening if abs(_decoded_at(packet) - usual) < LONGEST_BROADCAST_PAUSE]
        if 2 * len(sound) <= len(opening):
            return
        for place, packet in enumerate(opening):
            own = [each for each in opening[place:] if each.stream_index == packet.stream_index]
            count, first = next(((n, each) for n, each in enumerate(own) if each in sound), (0, packet))
            if abs(_decoded_at(packet) - _decoded_at(first)) > LONGEST_PAUSE:
                _move(packet, _decoded_at(first) - count * (_length(first) or _GUESSED_STEP))
                self.repairs += count == 1
        if self.repairs:
            self._offset = origin - min(_shown_at(packet) for packet in opening)

    def _place(self, packet: av.Packet, ahead: Lookahead[av.Packet]) -> None:
        given, length = _decoded_at(packet), _length(packet)
        if (track := self._tracks.get(packet.stream_index)) is None:
            track = self._tracks[packet.stream_index] = _Track(given, self._offset)
            track.steps.append(length or _GUESSED_STEP)
        else:
            if track.is_leap(given - track.given) and not self._mend_strays(packet, track, ahead):
                track.offset = self._offset_after_leap(packet, track, ahead)
            given = _decoded_at(packet)
            track.steps.append(abs(given - track.given))
        if track.is_leap(length) and self._is_too_long(packet, ahead):
            packet.duration = round(track.step / packet.time_base)
        track.given = given
        track.end = given + track.offset + (length if 0 < length < _AHEAD else track.step)
        lead = _shown_at(packet) - given
        if abs(lead - track.lead) > _AHEAD and self._is_shown_astray(packet, track, ahead):
            self.repairs += 1
            packet.pts = None  # The frame then follows the one before.
        else:
            track.lead = lead

    def _is_too_long(self, packet: av.Packet, ahead: Lookahead[av.Packet]) -> bool:
        """MP4 makes a frame last until the next is decoded, through a jump or another frame's pause."""
        if _length(packet) > LONGEST_PAUSE:
            return True
        following = None if packet.pts == packet.dts else next(self._coming(ahead, packet.stream_index), None)
        return following is not None and following.dts == (packet.dts or 0) + (packet.duration or 0)

    def _mend_strays(self, packet: av.Packet, track: _Track, ahead: Lookahead[av.Packet]) -> bool:
        """If the stream comes back to where it would have been, spread the packets between evenly."""
        run, is_rising = [packet], _decoded_at(packet) > track.given
        for later in self._coming(ahead, packet.stream_index):
            time, before, span = _decoded_at(later), _decoded_at(run[-1]), (len(run) + 1) * track.step
            is_rising &= time > before - _BACK
            is_back = abs(time - track.given - span) < max(_BACK, span / 2) and time > track.given - _BACK
            if is_back and not is_rising and abs(time - before) > _BACK:
                step = max(0, time - track.given) / (len(run) + 1)
                for number, stray in enumerate(run, 1):
                    _move(stray, track.given + number * step)
                self.repairs += 1
                return True
            run.append(later)
        return False

    def _offset_after_leap(self, packet: av.Packet, track: _Track, ahead: Lookahead[av.Packet]) -> float:
        given = _decoded_at(packet)
        time, ends = (
            given + track.offset,
            [each.end for each in self._tracks.values() if each.end >= track.end],
        )
        for offset in (self._offset, *(each.offset for each in self._tracks.values())):
            if offset != track.offset and any(abs(given + offset - end) < _SAME_BREAK for end in ends):
                return offset
        if self._is_stray_ending(packet, time, track, ahead):
            self.repairs += 1
            return track.end - given
        if self._longest_pause is None:
            return track.offset
        if time > track.end:
            following = next(self._coming(ahead, packet.stream_index), packet)
            is_slow = (
                _USUAL_STEPS * (_decoded_at(following) - given) > time - track.end
            )  # As a time-lapse is.
            if time < max(ends) + self._longest_pause or is_slow:
                return track.offset
        elif time > track.end - _SAME_BREAK and not self._others_step_back(packet, ahead):
            return track.offset  # It overlaps itself for a moment, and stays in step.
        # Continue from the stream that has come furthest, so that none overlaps itself.
        self._offset = max(end for end in ends if end - track.end < _SAME_BREAK) - given
        self.repairs += 1
        return self._offset

    def _others_step_back(self, packet: av.Packet, ahead: Lookahead[av.Packet]) -> bool:
        for index, track in self._tracks.items():
            times = [track.given, *map(_decoded_at, self._coming(ahead, index))]
            is_running = index != packet.stream_index and len(times) > 1
            if is_running and all(later - time > -_BACK for time, later in pairwise(times)):
                return False
        return True

    def _is_shown_astray(self, packet: av.Packet, track: _Track, ahead: Lookahead[av.Packet]) -> bool:
        """Whether it is to be shown at a time that decoding is not about to reach."""
        shown = _shown_at(packet)
        if shown < track.given - _AHEAD:
            return True
        margin = _AHEAD + max(0, track.lead)
        for count, later in enumerate(self._coming(ahead, packet.stream_index), 1):
            if _decoded_at(later) > shown - margin:
                return False
            if count == _REORDERING:
                return True
        if shown - track.given < _REORDERING * track.step:
            return False
        # The last frames of a file are decoded before a pause that comes before them.
        time, furthest = shown + track.offset, self._furthest(ahead)
        is_jump = ahead.has_seen_the_end and time > furthest + (self._longest_pause or LONGEST_PAUSE)
        return is_jump or self._is_stray_ending(packet, time, track, ahead)

    def _is_stray_ending(
        self, packet: av.Packet, time: float, track: _Track, ahead: Lookahead[av.Packet]
    ) -> bool:
        """Whether a video's last few frames lie far past the end of the audio, which ends with the others."""
        if packet.stream.type != "video" or time < track.end + LONGEST_BROADCAST_PAUSE:
            return False
        coming = list(self._coming(ahead))
        ends = [each.end for each in self._tracks.values() if each is not track]
        ends += (_decoded_at(p) + track.offset for p in coming if p.stream_index != packet.stream_index)
        is_last = (
            ahead.has_seen_the_end
            and sum(p.stream_index == packet.stream_index for p in coming) < _REORDERING
        )
        return is_last and abs(max(ends, default=math.inf) - track.end) < _SAME_BREAK

    def _furthest(self, ahead: Lookahead[av.Packet]) -> float:
        coming = (_decoded_at(packet) + self._offset for packet in self._coming(ahead))
        return max([*(track.end for track in self._tracks.values()), *coming])

    def _coming(self, ahead: Lookahead[av.Packet], stream: int | None = None) -> Iterator[av.Packet]:
        """The timed packets within reach, of one stream or of all."""
        size = 0
        for packet in islice(ahead.coming(), self._reach):
            if _is_timed(packet) and stream in (None, packet.stream_index):
                yield packet
            if (size := size + packet.size) > _MOST_HELD_BYTES:
                return


def _is_timed(packet: av.Packet) -> bool:
    """What an edit list discards may repeat earlier times."""
    return packet.dts is not None and not packet.is_discard and packet.stream.type in ("video", "audio")


def _decoded_at(packet: av.Packet) -> float:
    return (packet.dts or 0) * float(packet.time_base)


def _shown_at(packet: av.Packet) -> float:
    return _decoded_at(packet) if packet.pts is None else packet.pts * float(packet.time_base)


def _length(packet: av.Packet) -> float:
    return (packet.duration or 0) * float(packet.time_base)


def _move(packet: av.Packet, time: float) -> None:
    """Have it decoded at this time. When it is shown moves too, unless that was right."""
    shown, distance = packet.pts, time - _decoded_at(packet)
    was_right = abs(_shown_at(packet) - time) < abs(_shown_at(packet) + distance - time)
    _shift(packet, distance)
    if was_right:
        packet.pts = shown


def _shift(packet: av.Packet, seconds: float) -> None:
    if seconds and (ticks := round(seconds / packet.time_base)):
        packet.pts = None if packet.pts is None else packet.pts + ticks
        packet.dts = None if packet.dts is None else packet.dts + ticks
