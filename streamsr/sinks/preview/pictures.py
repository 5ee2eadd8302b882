"""The pictures that the page shows: our result, and Lanczos of the same frame."""

import json
import math
import struct

import av
from av.video.reformatter import Interpolation

from streamsr.sinks.bgr import BgrConverter, SharedFrameReformatter, encode_jpeg, encode_png
from streamsr.sinks.moment import Moment

# High enough that the coding error stays far below the difference on show.
_JPEG_QUALITY = 97
_LANCZOS = Interpolation.LANCZOS | Interpolation.ACCURATE_RND


class PictureCoder:
    """Use each instance from one thread at a time."""

    def __init__(self) -> None:
        self._resizers = SharedFrameReformatter(), SharedFrameReformatter()
        self._to_bgr = BgrConverter()

    def message(self, serial: int | None, moment: Moment, *, exact: bool, zoom: float = 1) -> bytes:
        """The length of a JSON header, the header, our picture, then Lanczos's if there is one.

        They are PNGs if `exact`, and otherwise JPEGs. A `zoom` below 1 reduces them by that factor.
        """
        frame, original = moment.delivery.frame, moment.delivery.original
        # Even sizes keep FFmpeg's conversion to BGR on its fast path.
        width, height = (min(side, 2 * math.ceil(side * zoom / 2)) for side in (frame.width, frame.height))

        # Both sides take the same road, so that any difference between them is the method's. One is freed
        # before the other is made, or the allocator would return the memory and fault it in again.
        def code(side: av.VideoFrame, resize: SharedFrameReformatter) -> bytes:
            bgr = self._to_bgr(resize(side, width=width, height=height, interpolation=_LANCZOS))
            return encode_png(bgr) if exact else encode_jpeg(bgr, _JPEG_QUALITY, full_chroma=True)

        pictures = list(map(code, [frame] if original is frame else [frame, original], self._resizers))
        header = {
            "serial": serial,
            "index": moment.delivery.index,
            "time": moment.time,
            "exact": exact,
            "size": [frame.width, frame.height],
            "original": [original.width, original.height],
            "lengths": [len(picture) for picture in pictures],
            **moment.made,
        }
        text = json.dumps(header).encode()
        return b"".join([struct.pack(">I", len(text)), text, *pictures])
