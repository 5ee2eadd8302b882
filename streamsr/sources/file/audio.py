"""A file's main audio stream, decoded as a live run needs it."""

from collections import deque
from contextlib import suppress
from fractions import Fraction
from typing import cast

import av
from av.audio.stream import AudioStream

from streamsr.media.audio import AudioReader, length_of, place, start_of
from streamsr.media.passthrough import PassthroughStreams
from streamsr.media.pyav import spare_decoder
from streamsr.sources.file.demuxer import time_of

# Seconds of audio before the start that are decoded, so that the decoder has settled.
_PRE_ROLL = 0.5


def open_file_audio(streams: PassthroughStreams) -> AudioReader | None:
    """It takes over `streams`."""
    best = cast(AudioStream | None, streams.container.streams.best("audio"))
    if best not in streams.streams:  # It belongs to another programme.
        best = next((stream for stream in streams.streams if isinstance(stream, AudioStream)), None)
    if best is None or not (best.codec_context and best.codec_context.sample_rate):
        streams.close()
        return None
    return _FileAudio(streams, best)


class _FileAudio:
    def __init__(self, streams: PassthroughStreams, stream: AudioStream) -> None:
        self._streams, self._index = streams, stream.index
        given = stream.codec_context
        self.rate, self.channels = given.sample_rate, given.channels
        # A decoder of its own, since a pipe's one container may serve an output file on another thread.
        self._decoder = spare_decoder(stream)
        self._decoded: deque[av.AudioFrame] = deque()
        self._expected = streams.start

    def until(self, time: Fraction) -> list[av.AudioFrame]:
        while self._expected <= time and (taken := self._streams.take()):
            index, packet = taken
            at = time_of(packet)
            if index == self._index and (at is None or at >= self._streams.start - _PRE_ROLL):
                self._decode(packet)
        frames = []
        while self._decoded and start_of(self._decoded[0]) <= time:
            frames.append(self._decoded.popleft())
        return frames

    def close(self) -> None:
        self._streams.close()

    def _decode(self, packet: av.Packet) -> None:
        with suppress(av.FFmpegError):
            for frame in self._decoder.decode(packet):
                time = self._expected if frame.pts is None else frame.pts * Fraction(packet.time_base)
                self._decoded.append(place(frame, time))
                self._expected = time + length_of(frame)
