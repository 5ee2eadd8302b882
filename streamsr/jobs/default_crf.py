"""Chooses the crf that keeps the output in proportion to its source, by a short trial.

Bits per pixel cannot tell a starved source from a still one. So excerpts are encoded again at their own size,
which is cheap, and a few of their frames are also upscaled, to see how many more bytes that takes.
"""

import math
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice, takewhile
from pathlib import Path
from typing import cast

import av
from av.container import InputContainer
from av.video.frame import PictureType
from av.video.stream import VideoStream

from streamsr.errors import StreamSRError
from streamsr.extension.options import spec_name
from streamsr.extension.registry import BUILT_IN
from streamsr.media.filter_chain import FilterChain
from streamsr.media.pyav import open_codec
from streamsr.media.source_info import SourceInfo
from streamsr.pipeline.upscale_stage import UpscaleStage, new_upscaler
from streamsr.settings import Encoding, Selection, Settings, Upscaling
from streamsr.sinks.video.codecs import CrfScale, crf_scale, encoder_options
from streamsr.sinks.video.containers import container_for
from streamsr.sinks.video.file import choose_codec
from streamsr.sources.file.demuxer import Demuxer
from streamsr.sources.file.opening import choose_video, open_container
from streamsr.sources.source import SeekableSource

# Output bytes to each of the source's. It leaves room below 6 for the error of the trial.
_GROWTH = 4.8
# At one crf, the bytes of a frame that is resized or cropped follow this power of its pixels.
_PIXEL_EXPONENT = 0.66
# The size is halved at most this often, so that a starved source does not get the codec's blocks twice.
_MOST_HALVINGS = 3
# Excerpts are spread over the video, one for each so many frames: time, against a better guess.
_FRAMES_PER_EXCERPT, _MOST_EXCERPTS = 500, 6
# Frames of an excerpt, which is about one key frame interval of the output, and those that are tried.
_EXCERPT_FRAMES, _ENCODED_FRAMES, _UPSCALED_FRAMES = 250, 75, 12
# An excerpt is encoded whole if its first frames have less than this share of its bit rate, as black has.
_BLANK_SHARE = 0.5
# Of a larger frame only the middle is upscaled.
_MIDDLE = "crop=min(iw,640):min(ih,360)"
# Bits to a pixel from which a source is high-rate without a trial.
_HIGH_RATE = 1.5


@dataclass(frozen=True, kw_only=True)
class _Trial:
    codec: av.Codec
    options: dict[str, str]
    info: SourceInfo
    upscaling: Upscaling
    scale: int


def choose_crf(settings: Settings, source: SeekableSource, stage: UpscaleStage) -> float | None:
    """None leaves the quality to the user's settings, or to the codec's default, which is the best."""
    encoding, info = settings.encoding, source.info
    if encoding.crf is not None or encoding.bitrate or encoding.options.keys() & {"crf", "b", "qp"}:
        return None
    # What is wrong with the input or the output is reported by those who read and write them.
    with suppress(StreamSRError, av.FFmpegError):
        codec = choose_codec(container_for(Path(settings.output or "")), encoding, info, source.bits)
        if scale := crf_scale(codec):
            options = encoder_options(codec, Encoding(crf=round(scale.default + scale.halving)))
            upscaling = _without_plugins(settings.upscaling)
            trial = _Trial(codec=codec, options=options, info=info, upscaling=upscaling, scale=stage.scale)
            with open_container(Path(settings.source), info.name) as container:
                stream = choose_video(container, number=settings.selection.stream, name=info.name)
                pixels = stream.codec_context.width * stream.codec_context.height * stage.scale**2
                growth = _growth(container, stream, settings.selection, trial)
            if growth and pixels:
                growth *= (math.prod(stage.size) / pixels) ** _PIXEL_EXPONENT
                return _crf_for(growth, float(options["crf"]), scale)
    return None


def _without_plugins(upscaling: Upscaling) -> Upscaling:
    """They may be slow, or be set up for the whole frame."""
    is_built_in = spec_name(upscaling.method) in BUILT_IN["methods"]
    method = upscaling.method if is_built_in else "lanczos"
    return replace(upscaling, method=method, motion=Upscaling.motion, filters=())


def _crf_for(growth: float, tried: float, scale: CrfScale) -> float | None:
    crf = tried + scale.halving * math.log2(growth / _GROWTH)
    crf = round(min(crf, scale.default + _MOST_HALVINGS * scale.halving) / scale.step) * scale.step
    return crf if crf > scale.default else None


def _growth(container: InputContainer, stream: VideoStream, selection: Selection, trial: _Trial) -> float:
    """The bytes of the upscaled video to each of the source's. 0 if that is high-rate."""
    decoder = stream.codec_context
    pixel_rate = decoder.width * decoder.height * trial.info.rate
    if decoder.codec.intra_only or (container.bit_rate or 0) > _HIGH_RATE * pixel_rate:
        return 0
    made = given = 0.0
    for packets in _excerpts(container, stream, selection, trial.info):
        head, whole = packets[:_ENCODED_FRAMES], _bytes(packets)
        if _bytes(head) / len(head) < _BLANK_SHARE * whole / len(packets):
            head = packets
        sizes, factor = _try_excerpt(stream, head, trial)
        if sizes:
            # The key frame comes once. The frames that were not encoded are taken to grow like the others.
            again = sizes[0] + sum(sizes[1:]) * _bytes(packets[1:]) / max(1, _bytes(head[1:]))
            made += again * factor
            given += whole
    return made / given if given else 0


def _try_excerpt(stream: VideoStream, packets: list[av.Packet], trial: _Trial) -> tuple[list[int], float]:
    """The size of each frame when encoded again, and how much the busiest frames grow by upscaling."""

    def middles(first: int) -> list[av.VideoFrame]:
        return list(islice(_frames(stream, packets, trial.info, _MIDDLE), first, first + _UPSCALED_FRAMES))

    # The busiest is nearly always the key frame, so it is upscaled meanwhile. That also loads the kernels.
    opening, ended = middles(0), threading.Event()
    frames = takewhile(lambda _: not ended.is_set(), _frames(stream, packets, trial.info))
    with ThreadPoolExecutor(1, "streamsr-trial") as beside:
        try:
            encoding = beside.submit(_encode, frames, trial)
            factor, sizes = _upscaling_factor(opening, trial), encoding.result()
        finally:
            ended.set()  # Ctrl-C must not wait for the rest.
    busiest = min(sizes.index(max(sizes)), len(sizes) - _UPSCALED_FRAMES) if sizes else 0
    return sizes, _upscaling_factor(middles(busiest), trial) if busiest > 0 else factor


def _upscaling_factor(frames: list[av.VideoFrame], trial: _Trial) -> float:
    upscaled = map(new_upscaler(trial.upscaling, trial.scale), frames)
    return sum(_encode(upscaled, trial)) / max(1, sum(_encode(frames, trial)))


def _bytes(packets: list[av.Packet]) -> int:
    return sum(packet.size for packet in packets)


def _excerpts(
    container: InputContainer, stream: VideoStream, selection: Selection, info: SourceInfo
) -> Iterator[list[av.Packet]]:
    """Runs of packets, each from a key frame."""
    seconds = float((info.frames or 0) / info.rate)
    count = min(max(1, (info.frames or 0) // _FRAMES_PER_EXCERPT), _MOST_EXCERPTS)
    for number in range(count):
        if time := (selection.start or 0) + (seconds * (number + 0.5) / count if count > 1 else 0):
            with suppress(av.FFmpegError):  # A raw stream cannot seek, and is read on instead.
                container.seek((container.start_time or 0) + round(time * av.time_base))
        packets = (packet for packet in Demuxer(container).packets() if packet.stream_index == stream.index)
        if first := next((packet for packet in islice(packets, _EXCERPT_FRAMES) if packet.is_keyframe), None):
            yield [first, *islice(packets, _EXCERPT_FRAMES - 1)]


def _frames(
    stream: VideoStream, packets: list[av.Packet], info: SourceInfo, *more_steps: str
) -> Iterator[av.VideoFrame]:
    """In 8-bit 4:2:0 of one even size, and one for each field if the output has that."""
    decoder, filters = stream.codec_context, None
    width, height = (max(2, side - side % 2) for side in (decoder.width, decoder.height))
    by_fields = info.rate > 1.5 * Fraction(stream.average_rate or stream.guessed_rate or info.rate)
    steps = ["bwdif=mode=send_field"] * by_fields + [f"scale={width}:{height}", "format=yuv420p", *more_steps]
    decoder.flush_buffers()
    for packet in (*packets, None):
        with suppress(av.InvalidDataError):
            for frame in decoder.decode(packet):
                filters = filters or FilterChain(frame, steps)
                yield from filters.push(frame)
    yield from filters.push(None) if filters else ()


def _encode(frames: Iterable[av.VideoFrame], trial: _Trial) -> list[int]:
    """The size of each frame."""
    rate = Fraction(trial.info.rate).limit_denominator(65535)
    encoder = cast(av.VideoCodecContext, av.CodecContext.create(trial.codec, "w"))
    encoder.framerate, encoder.time_base = rate, 1 / rate
    encoder.thread_count = 1  # So that the result does not depend on the machine's cores.
    encoder.flags |= av.codec.context.Flags.global_header
    sizes: list[int] = []
    for number, frame in enumerate(frames):
        if not number:
            encoder.width, encoder.height, encoder.pix_fmt = frame.width, frame.height, frame.format.name
            open_codec(encoder, trial.options)
        frame.pts, frame.time_base, frame.pict_type = number, 1 / rate, PictureType.NONE
        sizes += (packet.size for packet in encoder.encode(frame))
    return sizes + [packet.size for packet in encoder.encode(None)] if encoder.is_open else []
