"""A subtitle stream on its way into the output: copied or converted, and cut to the video."""

import logging
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import cast

import av
from av.container import OutputContainer
from av.stream import Stream
from av.subtitles.codeccontext import SubtitleCodecContext
from av.subtitles.subtitle import AssSubtitle

from streamsr.media.pyav import packet_of
from streamsr.sinks.video.tracks import Span, times_of

log = logging.getLogger(__name__)

_MILLISECOND = Fraction(1, 1000)
# Seconds. Bitmaps have no duration, and their parts are stamped up to this much ahead of time.
_BITMAP_LEAD = Fraction(1, 2)
_UNTIL_THE_NEXT = 2**32 - 1  # As the end of a subpicture.
_BLOCK = re.compile(r"((?<!\\)\{[^}]*\})")
_DRAWING_SCALE = re.compile(r"\\p(\d+)")


class CopiedSubtitles:
    """`canvas` is the size of the input's video, in which bitmaps are placed."""

    def __init__(self, output: OutputContainer, source: Stream, span: Span, canvas: tuple[int, int]) -> None:
        self.stream, self._span = output.add_stream_from_template(source), span
        context = self.stream.codec_context
        self._subpictures = (
            cast(SubtitleCodecContext, source.codec_context) if context.name == "dvdsub" else None
        )
        header = (context.extradata or b"").rstrip(b"\0")
        if self._subpictures and not re.search(rb"^size:", header, re.MULTILINE):
            # A VOB does not state it, and players would take the size of the upscaled video.
            context.extradata = b"size: %dx%d\n%s" % (*canvas, header)

    def convert(self, packet: av.Packet | None) -> list[av.Packet]:
        if packet is None:
            return []
        if self._subpictures and not packet.duration:
            # A VOB keeps it only inside the subpicture, and MP4 hides a last cue that has none.
            cue = self._subpictures.decode2(packet)
            shown = cue.end_display_time if cue and cue.end_display_time < _UNTIL_THE_NEXT else 0
            packet.duration = max(1, round(shown * _MILLISECOND / Fraction(packet.time_base)))
        times = _times_within(packet, self._span)
        return [] if times is None else [_timed(packet, *times)]


@dataclass(frozen=True)
class _Cue:
    begins: Fraction
    ends: Fraction
    style: str
    text: str  # With the override tags of ASS, to which FFmpeg decodes all text subtitles.


class ConvertedSubtitles:
    """Text subtitles in the format `codec`. `title` names the track in a warning."""

    def __init__(
        self, output: OutputContainer, source: Stream, span: Span, codec: str, *, title: str, recording: bool
    ) -> None:
        self._span, self._title = span, title
        self._decoder = cast(SubtitleCodecContext, source.codec_context)
        self._decoder.open(strict=False)
        self.stream = output.add_stream(codec)
        self._encoder = cast(SubtitleCodecContext, self.stream.codec_context)
        self._encoder.subtitle_header = self._decoder.subtitle_header
        self.stream.time_base = self._encoder.time_base = _MILLISECOND
        self._encoder.open()
        # PyAV cannot make a subtitle from text, but this decoder can.
        self._parser = cast(SubtitleCodecContext, av.CodecContext.create("ass", "r"))
        # Merging holds a cue until the next, by when a recording has written the fragment that it belongs in.
        self._merges = codec == "mov_text" and not recording
        self._showing: list[_Cue] = []
        self._written_until = Fraction(0)
        self._drawings = 0

    def convert(self, packet: av.Packet | None) -> list[av.Packet]:
        if packet is None:
            if self._drawings:
                log.warning("left out the ASS drawings of %s: only .mkv can hold them.", self._title)
            return self._write_until(max((cue.ends for cue in self._showing), default=Fraction(0)))
        cues = self._decode(packet)
        if not (self._merges and cues):
            return [self._encode([cue], cue.begins, cue.ends) for cue in cues]
        packets = self._write_until(cues[0].begins)
        self._showing += cues
        return packets

    def _decode(self, packet: av.Packet) -> list[_Cue]:
        if (times := _times_within(packet, self._span)) is None:
            return []
        cues = []
        for line in self._decoder.decode2(packet) or ():
            _, _, style, *_, text = cast(AssSubtitle, line).ass.decode(errors="replace").split(",", 8)
            if self._decoder.codec.canonical_name == "ass":
                text, has_drawing = _without_drawings(text)
                self._drawings += has_drawing
            if _plain(text):
                cues.append(_Cue(*times, style, text))
        return cues

    def _write_until(self, time: Fraction) -> list[av.Packet]:
        """MP4 shows one sample at a time, so each change starts a sample with all that is then on screen."""
        packets = []
        while showing := [cue for cue in self._showing if cue.ends > self._written_until]:
            if self._written_until >= time:
                break
            until = min(time, *(cue.ends for cue in showing))
            packets.append(self._encode(showing, self._written_until, until))
            self._written_until = until
        self._showing, self._written_until = showing, max(self._written_until, time)
        return packets

    def _encode(self, cues: list[_Cue], begins: Fraction, ends: Fraction) -> av.Packet:
        # Typesetters repeat a line in layers, to give it an outline or a glow.
        first, *others = {_plain(cue.text): cue for cue in cues}.values()
        text = first.text + "".join(rf"\N{{\r{cue.style}}}{cue.text}" for cue in others)
        line = f"0,0,{first.style},,0,0,0,,{text}".encode()
        subtitle = self._parser.decode2(packet_of(line))
        assert subtitle is not None
        packet = self._encoder.encode_subtitle(subtitle)
        packet.time_base = _MILLISECOND
        return _timed(packet, begins, ends)


def _without_drawings(text: str) -> tuple[str, bool]:
    """ASS text without its vector paths and comments, and whether it had a path."""
    kept, is_drawing, has_drawing = [], False, False
    for place, part in enumerate(_BLOCK.split(text)):
        if place % 2:
            for scale in _DRAWING_SCALE.findall(part):
                is_drawing = int(scale) > 0
            kept.append(part if part.startswith("{\\") else "")
        elif is_drawing:
            has_drawing |= bool(part)
        else:
            kept.append(part.replace(r"\h", "\N{NO-BREAK SPACE}"))
    return "".join(kept), has_drawing


def _plain(text: str) -> str:
    return re.sub(r"\{\\[^}]*\}|\\[Nn]", " ", text).strip()


def _times_within(packet: av.Packet, span: Span) -> tuple[Fraction, Fraction] | None:
    """When a packet shows in the output, if it does."""
    begins, ends = times_of(packet)
    if span.is_over(begins) or ends <= span.start - (0 if packet.duration else _BITMAP_LEAD):
        return None
    return max(begins, span.start) - span.start, (
        ends if span.end is None else min(ends, span.end)
    ) - span.start


def _timed(packet: av.Packet, begins: Fraction, ends: Fraction) -> av.Packet:
    tick = Fraction(packet.time_base)
    packet.pts = packet.dts = start = round(begins / tick)
    packet.duration = max(0, round(ends / tick) - start)
    return packet
