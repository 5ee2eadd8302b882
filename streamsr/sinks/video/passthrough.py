"""Carries everything but the picture from the input to the output."""

import io
import logging
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from fnmatch import fnmatchcase
from fractions import Fraction
from typing import cast

import av
from av.audio.stream import AudioStream
from av.container import OutputContainer
from av.stream import Disposition, Stream
from av.video.stream import VideoStream

from streamsr.media.passthrough import PassthroughStreams
from streamsr.media.pyav import chapters_of
from streamsr.sinks.video.audit import AudioCount, audit_audio, audit_video
from streamsr.sinks.video.containers import Container
from streamsr.sinks.video.subtitles import ConvertedSubtitles, CopiedSubtitles
from streamsr.sinks.video.tags import chapters_within, lasting_tags, unusual_tags
from streamsr.sinks.video.timecode import moved_timecode
from streamsr.sinks.video.tracks import ConvertedAudio, CopiedAudio, Span, Track, times_of

log = logging.getLogger(__name__)

_COVER_TYPES = {"mjpeg": "jpeg", "png": "png", "bmp": "bmp"}
_NOTICEABLE_DELAY = Fraction(1, 20)  # Seconds.


class PassthroughWriter:
    """Adds the streams, chapters and tags to `output`, and warns of each thing that it cannot hold."""

    def __init__(
        self,
        passthrough: PassthroughStreams,
        output: OutputContainer,
        video: Stream,
        kind: Container,
        *,
        recording: bool,
    ) -> None:
        self._passthrough, self._output, self._kind = passthrough, output, kind
        self._span = Span(passthrough.start, passthrough.end)
        self._recording = recording
        self._tracks: dict[int, Track] = {}
        self._titles: dict[int, str] = {}
        self._expected: dict[int, int] = {}
        self._counts: dict[int, AudioCount] = {}  # Of audio, by its index in the input.
        self._origins: dict[int, int] = {}  # That index, by the one in the output.
        self._rate = Fraction(cast(VideoStream, video).codec_context.framerate or 0)
        self._failures: Counter[int] = Counter()
        self._waiting: tuple[int, av.Packet] | None = None
        self._covers: list[tuple[Stream, av.Packet]] = []
        source = passthrough.container
        self._source_video = cast(VideoStream, source.streams[passthrough.video])
        self._titles[passthrough.video] = _title(self._source_video)
        self._has_chapters = bool(source.chapters())
        # Matroska numbers its tracks as if attachments came last.
        for stream in sorted(
            passthrough.streams, key=lambda s: s.type == "attachment" or s.index in passthrough.covers
        ):
            if stream.index == passthrough.video:
                video.metadata.update(self._tags(stream.metadata))
                video.disposition = Disposition.default
            elif reason := self._add(stream):
                log.warning("left out %s: %s.", _title(stream), reason)
        self.needs_free_form_tags = self._add_tags(self._dated(self._tags(source.metadata)))
        if kind.is_mp4 or kind.is_matroska:
            output.set_chapters(list(chapters_within(chapters_of(source), self._span)))
        elif self._has_chapters:
            log.warning("left out the chapters: %s cannot hold them.", kind.title)

    def until(self, time: Fraction | None) -> Iterator[tuple[Stream, av.Packet]]:
        """The packets up to this time in the output, or all that remain."""
        while self._covers:
            yield self._covers.pop(0)
        while self._tracks and (waiting := self._waiting or self._take()):
            index, packet = self._waiting = waiting
            if time is not None and times_of(packet)[0] - self._span.start > time:
                return
            self._waiting = None
            yield from self._convert(index, packet)

    def flush(self) -> Iterator[tuple[Stream, av.Packet]]:
        for index in self._tracks:
            yield from self._convert(index, None)
        for index, count in self._failures.items():
            log.warning("%s is damaged: %d of its packets had to be left out.", self._titles[index], count)

    def count_written(self, stream: Stream, seconds: float) -> None:
        if count := self._counts.get(self._origins.get(stream.index, -1)):
            count.written += seconds

    def audit(self, *, frames: int | None, seconds: float) -> None:
        """Compare a whole output, whose video has so many frames and seconds, with what was read."""
        audit_video(
            self._titles[self._passthrough.video],
            self._passthrough,
            frames=frames,
            seconds=seconds,
            step=float(1 / self._rate),
        )
        for index, count in self._counts.items():
            if index not in self._failures:  # Those have had their warning.
                audit_audio(self._titles[index], count)

    def _tags(self, given: Mapping[str, str]) -> dict[str, str]:
        """A timecode is that of the output's first frame, at its rate."""
        video, tags = self._source_video, lasting_tags(given)
        rate = Fraction(video.average_rate or video.guessed_rate or 0)
        begins = (video.start_time or 0) * Fraction(video.time_base or 0)
        later = max(Fraction(0), self._span.start - begins)
        return {
            key: moved_timecode(value, rate, self._rate, later) if key.lower() == "timecode" else value
            for key, value in tags.items()
        }

    def _dated(self, tags: dict[str, str]) -> dict[str, str]:
        recorded = self._passthrough.recorded
        if recorded is None or "creation_time" in map(str.lower, tags):
            return tags
        return tags | {"creation_time": f"{recorded:%Y-%m-%dT%H:%M:%S}.000000Z"}

    def _take(self) -> tuple[int, av.Packet] | None:
        while taken := self._passthrough.take():
            index, packet = taken
            if index in self._tracks:
                if packet.pts is None:
                    packet.pts = self._expected.get(index, 0) if packet.dts is None else packet.dts
                self._expected[index] = packet.pts + (packet.duration or 0)
                return taken
        return None

    def _convert(self, index: int, packet: av.Packet | None) -> list[tuple[Stream, av.Packet]]:
        track = self._tracks[index]
        if packet and not packet.is_discard and (count := self._counts.get(index)):
            count.add_read(float(times_of(packet)[0]), self._span.seconds_of(packet))
        try:
            return [(track.stream, converted) for converted in track.convert(packet)]
        except (av.FFmpegError, ValueError, OverflowError):
            self._failures[index] += 1
            return []

    def _add(self, stream: Stream) -> str | None:
        """Add a stream, or return the reason why not."""
        cannot = f"{self._kind.title} cannot hold it"
        if stream.index in self._passthrough.covers:
            return None if self._add_cover(stream) else cannot
        if stream.type == "video":
            return "only one video stream is upscaled"
        if stream.type == "attachment":
            if self._kind.format != "matroska":
                return f"{cannot}, but .mkv can"
            self._output.add_stream_from_template(stream)
            return None
        if stream.type not in ("audio", "subtitle"):
            # QuickTime keeps chapters and the timecode in tracks, which the muxer makes anew.
            is_remade = "timecode" in stream.metadata or (self._has_chapters and _codec(stream) == "bin_data")
            return None if is_remade else "data streams are not carried"
        if stream.codec_context is None:
            return "its format is unknown"
        if isinstance(stream, AudioStream) and not (
            stream.codec_context.sample_rate and stream.codec_context.channels
        ):
            return "it is empty or damaged, or begins too late to be found in a pipe or this selection"
        for make in self._ways_to_carry(stream):
            if self._works(make):
                track = self._tracks[stream.index] = make(self._output)
                track.stream.metadata.update(lasting_tags(stream.metadata))
                track.stream.disposition = stream.disposition
                self._titles[stream.index] = _title(stream)
                if stream.index in self._passthrough.changing:
                    log.info("%s changes its channels or rate, so it is encoded again.", _title(stream))
                if stream.type == "audio":
                    self._counts[stream.index], self._origins[track.stream.index] = AudioCount(), stream.index
                return None
        is_bitmap = stream.type == "subtitle" and self._kind.format != "matroska"
        return f"{cannot}, but .mkv can" if is_bitmap else f"{cannot}, or it is damaged"

    def _ways_to_carry(self, stream: Stream) -> Iterator[Callable[[OutputContainer], Track]]:
        kind, span, codec = self._kind, self._span, _codec(stream)
        copied = kind.copied_audio if stream.type == "audio" else kind.copied_subtitles
        may_copy = any(fnmatchcase(codec, pattern) for pattern in copied)
        if stream.type == "subtitle":
            if may_copy:
                video = self._source_video.codec_context
                yield lambda output: CopiedSubtitles(output, stream, span, (video.width, video.height))
            if (text := kind.subtitles) and stream.codec_context.codec.text_sub:
                yield lambda output: ConvertedSubtitles(
                    output, stream, span, text, title=_title(stream), recording=self._recording
                )
            return
        audio = cast(AudioStream, stream)
        begins = (stream.start_time or 0) * Fraction(stream.time_base or 0)
        # AVI has no timestamps, so only silence can make a track begin late.
        is_late = kind.format == "avi" and begins - span.start > _NOTICEABLE_DELAY
        if (shape := self._passthrough.changing.get(stream.index)) or is_late:
            yield lambda output: ConvertedAudio(
                output, audio, span, kind.audio, shape=shape, pad_start=is_late
            )
        if may_copy and codec.startswith("pcm") and self._passthrough.is_cut:
            # Its packets can be a second long, and encoding it again loses nothing.
            yield lambda output: ConvertedAudio(output, audio, span, codec)
        if may_copy:
            # Only MP4 can hide what comes before a cut.
            with_pre_roll = kind.is_mp4 or not self._passthrough.is_cut
            yield lambda output: CopiedAudio(output, stream, span, with_pre_roll=with_pre_roll)
        yield lambda output: ConvertedAudio(output, audio, span, kind.audio)

    def _works(self, make: Callable[[OutputContainer], Track]) -> bool:
        """A stream cannot be taken out of a container again, so try it in one that is thrown away."""
        try:
            with av.open(io.BytesIO(), "w", format=self._kind.format) as trial:
                make(trial)
                trial.start_encoding()
        except (av.FFmpegError, ValueError):
            return False
        return True

    def _add_cover(self, stream: Stream) -> bool:
        packet, subtype = self._passthrough.covers[stream.index], _COVER_TYPES.get(_codec(stream))
        if subtype and self._kind.format == "matroska":
            name = stream.metadata.get("filename", f"cover.{subtype.replace('jpeg', 'jpg')}")
            self._output.add_attachment(name, f"image/{subtype}", bytes(packet))
            return True
        is_readable = subtype and cast(VideoStream, stream).codec_context.width
        if is_readable and self._kind.format == "mp4" and not self._recording:
            cover = self._output.add_stream_from_template(stream, opaque=True)
            cover.disposition = Disposition.attached_pic
            packet.pts = packet.dts = 0
            self._covers.append((cover, packet))
            return True
        return False

    def _add_tags(self, tags: dict[str, str]) -> bool:
        self._output.metadata.update(tags)
        unusual = unusual_tags(tags, self._kind.format) if self._kind.is_mp4 else []
        if unusual and self._covers:
            log.warning("left out the tags %s: MP4 holds either them or a cover.", ", ".join(unusual))
        return bool(unusual) and not self._covers


def _codec(stream: Stream) -> str:
    if stream.codec_context is None:
        return getattr(stream, "name", None) or "unknown"
    return stream.codec_context.codec.canonical_name


def _title(stream: Stream) -> str:
    """Such as: subtitle track 2 (hdmv_pgs_subtitle, eng)."""
    kind = "cover picture" if stream.disposition & Disposition.attached_pic else stream.type
    details = (_codec(stream), stream.language, stream.metadata.get("title"), stream.metadata.get("filename"))
    return f"{kind} track {stream.index} ({', '.join(d for d in details if d and d != 'und')})"
