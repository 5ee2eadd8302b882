"""The pictures that the page shows: our result, and Lanczos of the same frame."""

import json
import struct

from av.video.reformatter import Interpolation, VideoReformatter

from streamsr.sinks.bgr import BgrConverter, encode_jpeg, encode_png, private_copy
from streamsr.sinks.sink import Delivery

# High enough that the coding error stays far below the difference on show.
_JPEG_QUALITY = 97


class PictureCoder:
    """Use each instance from one thread at a time."""

    def __init__(self) -> None:
        self._enlarger, self._to_bgr = VideoReformatter(), BgrConverter()

    def message(self, serial: int, delivery: Delivery, *, exact: bool) -> bytes:
        """The length of a JSON header, the header, our picture, then Lanczos's if there is one.

        They are PNGs if `exact`, and otherwise JPEGs.
        """
        frame, original = delivery.frame, delivery.original
        frames = [frame]
        if original is not frame:
            lanczos = Interpolation.LANCZOS | Interpolation.ACCURATE_RND
            frames.append(
                self._enlarger.reformat(
                    private_copy(original), frame.width, frame.height, interpolation=lanczos, threads=1
                )
            )
        # Both sides take the same road from here, so that any difference between them is the method's.
        pictures = [
            encode_png(bgr) if exact else encode_jpeg(bgr, _JPEG_QUALITY, full_chroma=True)
            for bgr in map(self._to_bgr, frames)
        ]
        header = {
            "serial": serial,
            "index": delivery.index,
            "exact": exact,
            "original": [original.width, original.height],
            "lengths": [len(picture) for picture in pictures],
        }
        text = json.dumps(header).encode()
        return b"".join([struct.pack(">I", len(text)), text, *pictures])
