"""A file opened a second time, so that its audio and subtitles are read only as they are needed."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import cast

import av
from av.container import InputContainer
from av.stream import Stream

from streamsr.media.passthrough import AudioShape
from streamsr.sources.file.demuxer import Demuxer, is_broadcast, is_recording
from streamsr.sources.file.inputs import Input
from streamsr.sources.file.opening import open_all_streams
from streamsr.sources.file.programmes import own_streams, start_of
from streamsr.sources.file.transport.lineup import Programme

PASSED_THROUGH = ("audio", "subtitle")
# Seconds by which the streams of a file may be out of order.
INTERLEAVING = 5

# One packet of audio in so many is decoded to find its shape: time, against missing a short change.
_SURVEY_STEP = 8


class OtherStreams:
    """The streams of `container` that go with `video`, which is a stream of another opening of the file.

    With `closes_gaps` the video is read too, so that each break is bridged as its own reader does.
    """

    def __init__(
        self,
        container: InputContainer,
        video: Stream,
        programmes: list[Programme],
        *,
        end: Fraction | None,
        closes_gaps: bool,
    ) -> None:
        self.container, self._end, self._closes_gaps = container, end, closes_gaps
        # A longer search can number the streams otherwise.
        same = (stream for stream in container.streams.video if stream.id == video.id != 0)
        self.video = next(same, None) or container.streams[video.index]
        self.streams = own_streams(container, self.video, programmes)

    def packets(self) -> Iterator[tuple[int, av.Packet]]:
        wanted = [stream for stream in self.streams if self._closes_gaps or stream.type in PASSED_THROUGH]
        if not any(stream.type in PASSED_THROUGH for stream in wanted):
            return
        origin = start_of(self.container, self.streams) if self._closes_gaps else None
        for packet in Demuxer(self.container, wanted, origin=origin, closes_gaps=self._closes_gaps).packets():
            if self._end is not None and _is_past(packet, self._end + INTERLEAVING):
                return
            if packet.stream.type in PASSED_THROUGH:
                yield packet.stream_index, packet

    def changing_audio(self) -> dict[int, AudioShape]:
        """Read it through. For each track whose channels or rate change, return the most of both."""
        counts, shapes = Counter[int](), defaultdict[int, Counter[AudioShape]](Counter)
        for index, packet in self.packets():
            decoder = packet.stream.codec_context
            if not isinstance(decoder, av.AudioCodecContext):
                continue
            if counts[index] % _SURVEY_STEP == 0 or packet.has_sidedata("new_extradata"):
                with suppress(av.FFmpegError):
                    shapes[index].update(
                        AudioShape(f.sample_rate, f.layout.nb_channels) for f in decoder.decode(packet)
                    )
            counts[index] += 1
        # A shape that is seen once may come of damage.
        lasting = {
            index: [shape for shape, count in seen.items() if count > 1] for index, seen in shapes.items()
        }
        return {
            index: AudioShape(max(shape.rate for shape in seen), max(shape.channels for shape in seen))
            for index, seen in lasting.items()
            if len(seen) > 1
        }


def reopen(
    given: Input, video: Stream, *, end: Fraction | None, zero: Fraction, searches: bool, closes_gaps: bool
) -> tuple[OtherStreams, dict[int, AudioShape]]:
    """The streams, and those of the audio that change. Only if it `searches` is a recording read through."""
    first = cast(InputContainer, video.container)
    searches &= is_recording(first)

    def opened(*, with_late_streams: bool) -> OtherStreams:
        if with_late_streams and given.path and is_broadcast(first):  # FLV would not be read again.
            seconds = None if end is None else float(end - zero) + INTERLEAVING
            container = open_all_streams(given.path, given.name, seconds=seconds)
        else:
            container = given.open()
        return OtherStreams(container, video, given.programmes(), end=end, closes_gaps=closes_gaps)

    others = opened(with_late_streams=searches)
    if not (searches and others.container.streams.audio):
        return others, {}
    surveyed = opened(with_late_streams=_audio_of(others.container) != _audio_of(first))
    with surveyed.container:
        return others, surveyed.changing_audio()


def _audio_of(container: InputContainer) -> list[tuple[int, int]]:
    return [(stream.index, stream.id) for stream in container.streams.audio]


def _is_past(packet: av.Packet, time: Fraction) -> bool:
    """By when it is decoded: a frame after a pause is stored before the audio of the pause."""
    return (packet.pts or 0 if packet.dts is None else packet.dts) * float(packet.time_base) > time
