"""Whether a source has alpha, and what becomes of it."""

import logging
from dataclasses import replace
from typing import cast

import av
from av.video.stream import VideoStream

from streamsr.media.alpha import flatten, has_alpha, with_alpha
from streamsr.media.planes import Layout

log = logging.getLogger(__name__)


class Transparency:
    """Alpha is kept if the output can hold it. Otherwise pictures are laid on white, and video on black."""

    def __init__(self, first: av.VideoFrame, stream: VideoStream | None, *, name: str, keep: bool) -> None:
        self._is_used = _uses_alpha(first, stream)
        self._on_white = stream is None or is_animation(stream)
        self.is_kept = self._is_used and keep
        if self._is_used and not keep:
            log.warning(
                "%s has an alpha channel, which is dropped. .png, .webp, .gif, .webm and "
                "--codec prores or ffv1 keep it.",
                name,
            )

    def layout(self, opaque: Layout) -> Layout:
        """The one to convert the frames to."""
        return replace(opaque, name=with_alpha(opaque.name)) if self._is_used else opaque

    def apply(self, frame: av.VideoFrame) -> av.VideoFrame:
        return flatten(frame, on_white=self._on_white) if self._is_used and not self.is_kept else frame


def is_animation(stream: VideoStream) -> bool:
    return stream.container.format.name in ("gif", "apng")


def decoder_of(stream: VideoStream) -> av.VideoCodecContext:
    """FFmpeg's own decoders of VP8 and VP9 ignore alpha."""
    own, tags = stream.codec_context, {key.lower(): value for key, value in stream.metadata.items()}
    if own.name not in ("vp8", "vp9") or tags.get("alpha_mode") != "1":
        return own
    decoder = cast(
        av.VideoCodecContext, av.CodecContext.create({"vp8": "libvpx", "vp9": "libvpx-vp9"}[own.name], "r")
    )
    for setting in ("options", "colorspace", "color_range", "color_primaries", "color_trc"):
        setattr(decoder, setting, getattr(own, setting))
    return decoder


def _uses_alpha(first: av.VideoFrame, stream: VideoStream | None) -> bool:
    muxer = stream.container.format.name if stream is not None else None
    if first.format.has_palette or muxer == "gif":  # These have room for alpha whether or not they use it.
        return bool(first.to_ndarray(format="rgba")[..., 3].min() < 255)
    if muxer == "avi" and has_alpha(first.format):  # Capture programs leave the fourth byte of RGB32 at 0.
        return bool(first.to_ndarray(format="rgba")[..., 3].any())
    return has_alpha(first.format)
