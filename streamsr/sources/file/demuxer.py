"""A container's packets, past any damage and on one unbroken timeline."""

from collections.abc import Iterator
from fractions import Fraction
from typing import cast

import av
from av.container import InputContainer
from av.format import Flags

from streamsr.errors import InputError
from streamsr.sources.file.audio_clock import AudioClock

# Errors in a row after which the rest of a file is given up.
_PATIENCE = 100
# In seconds: a longer step back or ahead is a break in the clock, in the formats that allow one.
_BREAK_BACK, _BREAK_AHEAD = 0.5, 10
# Streams that meet a break within this many seconds of each other have met the same one.
_SAME_BREAK = 2


class Demuxer:
    """Joined recordings (MPEG-TS, VOB) restart their clock. All streams are then moved by the same amount."""

    def __init__(self, container: InputContainer, *, remote: str | None = None) -> None:
        """`remote` is the name of a file on a server, where an error in reading is not damage."""
        self.container, self._remote = container, remote
        self.has_given_up = False
        self.may_break = bool(container.format.flags & cast(int, Flags.ts_discont.value))
        self.errors = 0
        self.reached = 0.0  # The latest time that any packet covers, in seconds.
        self._expected: dict[int, Fraction] = {}
        self._offsets: dict[int, Fraction] = {}
        self._offset = Fraction(0)
        self._audio_clocks = {stream.index: AudioClock(stream) for stream in container.streams.audio}

    def packets(self) -> Iterator[av.Packet]:
        failures = 0
        while failures < _PATIENCE:
            try:
                for packet in self.container.demux():
                    if packet.size and packet.time_base:
                        failures = 0
                        if clock := self._audio_clocks.get(packet.stream_index):
                            clock.stamp(packet)
                        if self.may_break:
                            self._bridge(packet)
                        if (time := time_of(packet)) is not None:
                            self.reached = max(self.reached, time + length_of(packet))
                        yield packet
                return
            except IndexError:  # PyAV raises it at the end of a file in which a new stream appeared.
                return
            except (av.FFmpegError, OSError) as error:
                if self._remote and isinstance(error, OSError | av.ExitError):
                    # The error's own text holds the address, and so the password.
                    cause = "it stopped answering" if isinstance(error, av.ExitError) else error.strerror
                    raise InputError(f"cannot read the rest of {self._remote}: {cause}.") from None
                self.errors += not failures
                failures += 1
        self.has_given_up = True

    def _bridge(self, packet: av.Packet) -> None:
        index, tick = packet.stream_index, Fraction(packet.time_base)
        if packet.dts is not None and packet.stream.type in ("video", "audio"):
            given = packet.dts * tick
            offset = self._offsets.setdefault(index, self._offset)
            expected = self._expected.get(index, given + offset)
            if not -_BREAK_BACK < given + offset - expected < _BREAK_AHEAD:
                # A track that has only paused comes back in step with the others.
                if all(abs(given + self._offset - end) > _SAME_BREAK for end in self._ends_since(expected)):
                    # Continue from the stream that has come furthest, so that none overlaps itself.
                    ends = (end for end in self._expected.values() if end - expected < _SAME_BREAK)
                    self._offset = max(ends) - given
                self._offsets[index] = self._offset
            self._expected[index] = given + self._offsets[index] + (packet.duration or 0) * tick
        if shift := round(self._offsets.get(index, self._offset) / tick):
            packet.pts = None if packet.pts is None else packet.pts + shift
            packet.dts = None if packet.dts is None else packet.dts + shift

    def _ends_since(self, time: Fraction) -> list[Fraction]:
        return [end for end in self._expected.values() if end >= time]


def time_of(packet: av.Packet) -> float | None:
    stamp = packet.dts if packet.pts is None else packet.pts
    return None if stamp is None else stamp * float(packet.time_base)


def length_of(packet: av.Packet) -> float:
    return (packet.duration or 0) * float(packet.time_base)
