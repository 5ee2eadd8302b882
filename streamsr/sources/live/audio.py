"""A live stream's audio, put on its video's timeline and kept for each sink."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import cast

import av
from av.audio.stream import AudioStream
from av.container import InputContainer

from streamsr.media.audio import AudioReader, length_of, place, start_of

# Frames that wait for a sink, or for the next video frame: about a minute. Older ones are dropped.
_MOST_FRAMES = 3000
# Audio that claims to be this many seconds from the video that it came with is on another clock.
_MOST_SKEW = 3


class LiveAudio:
    """The reading thread feeds it. Without a reader, it decodes nothing."""

    def __init__(self) -> None:
        self._stream: AudioStream | None = None
        self._format: tuple[int, int] | None = None
        self._queues: list[deque[av.AudioFrame]] = []
        self._unplaced: deque[tuple[av.AudioFrame, Fraction]] = deque(maxlen=_MOST_FRAMES)
        self._expected = Fraction(0)
        self._last_video = 0.0
        self._own_offset = 0.0

    def open_reader(self) -> AudioReader | None:
        if self._format is None:
            return None
        queue: deque[av.AudioFrame] = deque(maxlen=_MOST_FRAMES)
        self._queues = [*self._queues, queue]

        def leave() -> None:
            self._queues = [other for other in self._queues if other is not queue]

        return _QueueReader(queue, *self._format, close=leave)

    def follow(self, container: InputContainer) -> None:
        """Choose the audio of a new connection."""
        best = cast(AudioStream | None, container.streams.best("audio"))
        usable = (stream for stream in (best, *container.streams.audio) if stream and stream.codec_context)
        self._stream = next(usable, None)
        self._unplaced.clear()
        if self._stream is not None and self._format is None:
            # Brief probing may have met no packet yet.
            context = self._stream.codec_context
            self._format = context.sample_rate or 48000, context.channels or 2

    def offer(self, packet: av.Packet) -> None:
        if self._queues and self._stream is not None and packet.stream.index == self._stream.index:
            with suppress(av.FFmpegError):
                for frame in self._stream.decode(packet):
                    sent = self._expected if frame.pts is None else start_of(frame)
                    self._expected = sent + length_of(frame)
                    self._unplaced.append((frame, sent))

    def align(self, sent: float | None, time: float) -> None:
        """Place the audio that came before a video frame, which has these times there and here."""
        earliest, latest = self._last_video - _MOST_SKEW, time + _MOST_SKEW
        while self._unplaced:
            frame, audio_sent = self._unplaced.popleft()
            offsets = [self._own_offset] if sent is None else [time - sent, self._own_offset]
            offset = next((each for each in offsets if earliest < audio_sent + each < latest), None)
            if offset is None:  # Only its arrival tells where it belongs.
                offset = time - float(self._expected)
            self._own_offset = offset
            place(frame, audio_sent + offset)
            for queue in self._queues:
                queue.append(frame)
        self._last_video = time


class _QueueReader:
    def __init__(
        self, queue: deque[av.AudioFrame], rate: int, channels: int, *, close: Callable[[], None]
    ) -> None:
        self._queue, self._close = queue, close
        self.rate, self.channels = rate, channels

    def until(self, time: Fraction) -> list[av.AudioFrame]:
        frames = []
        while self._queue and start_of(self._queue[0]) <= time:
            frames.append(self._queue.popleft())
        return frames

    def close(self) -> None:
        self._close()
