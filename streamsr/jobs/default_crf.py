"""Chooses the crf that keeps the output in proportion to its source, by a short trial encode."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, islice
from pathlib import Path
from typing import cast

import av
from av.container import InputContainer
from av.video.frame import PictureType
from av.video.stream import VideoStream

from streamsr.errors import StreamSRError
from streamsr.media.filter_chain import FilterChain
from streamsr.media.pyav import open_codec
from streamsr.media.source_info import SourceInfo
from streamsr.settings import Encoding, Selection, Settings
from streamsr.sinks.video.codecs import CrfScale, crf_scale, encoder_options
from streamsr.sinks.video.containers import container_for
from streamsr.sinks.video.file import choose_codec
from streamsr.sources.file.demuxer import Demuxer
from streamsr.sources.file.opening import choose_video, open_container
from streamsr.sources.source import SeekableSource

# Output bytes to each of the source's. It leaves room below 6 for the error of the trial.
_GROWTH = 5.0
# At one crf, bytes grow by this power of the number of pixels: 2.5 times for a scale of 2.
_PIXEL_EXPONENT = 0.66
# The size is halved at most this often, so that a starved source does not get the codec's blocks twice.
_MOST_HALVINGS = 3
# Excerpts are spread over the video, one for each so many seconds: time, against a better guess.
_SECONDS_PER_EXCERPT, _MOST_EXCERPTS = 20, 6
# Frames of an excerpt that are encoded, and that they stand for: about one key frame interval of the output.
_ENCODED_FRAMES, _EXCERPT_FRAMES = 50, 250
# Bits to a pixel from which a source is high-rate without a trial.
_HIGH_RATE = 1.5


@dataclass(frozen=True)
class _Trial:
    codec: av.Codec
    options: dict[str, str]
    info: SourceInfo


def choose_crf(settings: Settings, source: SeekableSource, size: tuple[int, int]) -> float | None:
    """None leaves the quality to the user's settings, or to the codec's default, which is the best."""
    encoding, info = settings.encoding, source.info
    if encoding.crf is not None or encoding.bitrate or encoding.options.keys() & {"crf", "b", "qp"}:
        return None
    # What is wrong with the input or the output is reported by those who read and write them.
    with suppress(StreamSRError, av.FFmpegError):
        codec = choose_codec(container_for(Path(settings.output or "")), encoding, info, source.bits)
        if scale := crf_scale(codec):
            options = encoder_options(codec, Encoding(crf=round(scale.default + scale.halving)))
            with open_container(Path(settings.source), info.name) as container:
                stream = choose_video(container, number=settings.selection.stream, name=info.name)
                pixels = stream.codec_context.width * stream.codec_context.height
                growth = _growth(container, stream, settings.selection, _Trial(codec, options, info))
            if growth and pixels:
                growth *= (size[0] * size[1] / pixels) ** _PIXEL_EXPONENT
                return _crf_for(growth, float(options["crf"]), scale)
    return None


def _crf_for(growth: float, tried: float, scale: CrfScale) -> float | None:
    crf = tried + scale.halving * math.log2(growth / _GROWTH)
    crf = round(min(crf, scale.default + _MOST_HALVINGS * scale.halving) / scale.step) * scale.step
    return crf if crf > scale.default else None


def _growth(container: InputContainer, stream: VideoStream, selection: Selection, trial: _Trial) -> float:
    """The bytes of the video encoded again at its own size, to each of its own. 0 if it is high-rate."""
    decoder = stream.codec_context
    pixel_rate = decoder.width * decoder.height * trial.info.rate
    if decoder.codec.intra_only or (container.bit_rate or 0) > _HIGH_RATE * pixel_rate:
        return 0
    made = given = 0.0
    for packets in _excerpts(container, stream, selection, trial.info):
        head = list(islice(packets, _ENCODED_FRAMES))
        tried, untried = sum(packet.size for packet in head[1:]), sum(packet.size for packet in packets)
        if sizes := _encode(stream, head, trial):
            # The key frame comes once. The frames that were not encoded are taken to grow like the others.
            made += sizes[0] + sum(sizes[1:]) * (1 + untried / max(1, tried))
            given += head[0].size + tried + untried
    return made / given if given else 0


def _excerpts(
    container: InputContainer, stream: VideoStream, selection: Selection, info: SourceInfo
) -> Iterator[Iterator[av.Packet]]:
    """Runs of packets, each from a key frame."""
    seconds = float((info.frames or 0) / info.rate)
    count = min(max(1, int(seconds / _SECONDS_PER_EXCERPT)), _MOST_EXCERPTS)
    for number in range(count):
        if time := (selection.start or 0) + (seconds * (number + 0.5) / count if count > 1 else 0):
            with suppress(av.FFmpegError):  # A raw stream cannot seek, and is read on instead.
                container.seek((container.start_time or 0) + round(time * av.time_base))
        packets = (packet for packet in Demuxer(container).packets() if packet.stream_index == stream.index)
        if first := next((packet for packet in islice(packets, _EXCERPT_FRAMES) if packet.is_keyframe), None):
            yield chain([first], islice(packets, _EXCERPT_FRAMES - 1))


def _encode(stream: VideoStream, packets: list[av.Packet], trial: _Trial) -> list[int]:
    """The size of each frame."""
    decoder, rate = stream.codec_context, Fraction(trial.info.rate).limit_denominator(65535)
    encoder = cast(av.VideoCodecContext, av.CodecContext.create(trial.codec, "w"))
    width, height = (max(2, side - side % 2) for side in (decoder.width, decoder.height))
    encoder.width, encoder.height, encoder.pix_fmt = width, height, "yuv420p"
    encoder.framerate, encoder.time_base = rate, 1 / rate
    encoder.thread_count = 1  # So that the result does not depend on the machine's cores.
    encoder.flags |= av.codec.context.Flags.global_header
    open_codec(encoder, trial.options)
    is_deinterlaced = rate > 1.5 * Fraction(stream.average_rate or stream.guessed_rate or rate)
    steps = ["bwdif=mode=send_field"] * is_deinterlaced + [f"scale={width}:{height}", "format=yuv420p"]
    encoded: list[av.Packet] = []
    for number, frame in enumerate(_frames(stream, packets, steps)):
        frame.pts, frame.time_base, frame.pict_type = number, 1 / rate, PictureType.NONE
        encoded += encoder.encode(frame)
    return [packet.size for packet in (*encoded, *encoder.encode(None))]


def _frames(stream: VideoStream, packets: list[av.Packet], steps: list[str]) -> Iterator[av.VideoFrame]:
    stream.codec_context.flush_buffers()
    filters = None
    for packet in (*packets, None):
        with suppress(av.InvalidDataError):
            for frame in stream.codec_context.decode(packet):
                filters = filters or FilterChain(frame, steps)
                yield from filters.push(frame)
    yield from filters.push(None) if filters else ()
