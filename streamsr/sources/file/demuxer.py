"""A container's packets, past any damage and on one unbroken timeline."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import cast

import av
from av.container import InputContainer
from av.format import Flags
from av.stream import Discard, Stream

from streamsr.errors import InputError
from streamsr.sources.file.audio_clock import AudioClock
from streamsr.sources.file.frame_rate import is_raw
from streamsr.sources.file.inputs import Input
from streamsr.sources.file.timeline import LONGEST_BROADCAST_PAUSE, LONGEST_PAUSE, Timeline

# Errors in a row after which the rest of a file is given up.
_PATIENCE = 100
# Packets that are read ahead at a leap in time. A pipe may be fed in real time, and would hold up its run.
_REACH, _REACH_IN_A_PIPE = 1000, 64


class Demuxer:
    """Reads `streams`, or all. Where the clock breaks, they are all moved by the same amount."""

    def __init__(
        self,
        container: InputContainer,
        streams: Sequence[Stream] | None = None,
        *,
        origin: Fraction | None = None,
        closes_gaps: bool = True,
        remote: str | None = None,
    ) -> None:
        """`origin` is the time at which the streams begin, if they are read from there.

        `remote` is the name of a file on a server, where an error in reading is not damage.
        """
        self.container, self._remote = container, remote
        self.has_given_up = False
        self.errors = 0
        self.reached = 0.0  # The latest time that any packet covers, in seconds on the file's own clock.
        self._wanted = {stream.index for stream in streams or container.streams}
        for stream in container.streams:
            if stream.index not in self._wanted:
                stream.discard = Discard.all
        videos = (stream for stream in container.streams.video if stream.codec_context)
        self._in_order = {stream.index for stream in videos if not stream.codec_context.has_b_frames}
        self._audio_clocks = {stream.index: AudioClock(stream) for stream in container.streams.audio}
        longest_pause = LONGEST_BROADCAST_PAUSE if is_broadcast(container) else LONGEST_PAUSE
        is_pipe = not container.size
        self.timeline = Timeline(
            longest_pause=longest_pause if closes_gaps else None,
            reach=_REACH_IN_A_PIPE if is_pipe else _REACH,
            origin=None if origin is None else float(origin),
        )

    def packets(self) -> Iterator[av.Packet]:
        """Call it again to continue. After a seek, make a new demuxer."""
        return self.timeline.repaired(self._read())

    def _read(self) -> Iterator[av.Packet]:
        failures = 0
        while failures < _PATIENCE:
            try:
                for packet in self.container.demux():
                    if packet.size and packet.time_base and packet.stream_index in self._wanted:
                        failures = 0
                        if clock := self._audio_clocks.get(packet.stream_index):
                            clock.stamp(packet)
                        elif packet.dts is None and packet.stream_index in self._in_order:
                            packet.dts = packet.pts  # FFmpeg removes those that step back too often.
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


def is_broadcast(container: InputContainer) -> bool:
    """Whether its format allows the clock to break, as MPEG-TS and VOB do."""
    return bool(container.format.flags & cast(int, Flags.ts_discont.value))


def is_recording(container: InputContainer) -> bool:
    """Whether it is stored as it was sent, with no header that tells of a later track or a change."""
    return container.format.name in ("mpeg", "mpegts", "flv")


def may_break(given: Input, container: InputContainer, video: Stream) -> bool:
    """Whether its clock may restart or jump, so that a seek cannot tell which time it has reached."""
    if is_broadcast(container) or is_recording(container):
        return True
    if is_raw(container) or (container.duration or 0) < LONGEST_PAUSE * av.time_base:
        return False
    if not given.can_reopen:
        return not given.can_seek
    with given.open() as probed:
        return _has_hole(probed, probed.streams[video.index])


def _has_hole(container: InputContainer, video: Stream) -> bool:
    """Whether a few seeks find the video missing for as long as a jump of the clock would leave it."""
    start, margin = (container.start_time or 0) / av.time_base, LONGEST_PAUSE / 4
    spacing = LONGEST_PAUSE - 2 * margin
    with suppress(av.FFmpegError, OverflowError, IndexError):
        for number in range(1, int((container.duration or 0) / av.time_base / spacing)):
            time = start + number * spacing
            container.seek(int(time / float(video.time_base or 1)), stream=video)
            times = (time_of(packet) for packet in container.demux(video))
            if not next((at < time + margin for at in times if at is not None and at >= time), False):
                return True
        return False
    return True


def time_of(packet: av.Packet) -> float | None:
    stamp = packet.dts if packet.pts is None else packet.pts
    return None if stamp is None else stamp * float(packet.time_base)


def length_of(packet: av.Packet) -> float:
    return (packet.duration or 0) * float(packet.time_base)
