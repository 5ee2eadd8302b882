"""Real encoders, decoders and a deinterlacer, for the training clips."""

from fractions import Fraction

import av
import numpy as np
from numpy.random import Generator

from streamsr.media.planes import planes_of

Picture = list[np.ndarray]  # Luma, and perhaps U and V.

_TICK = Fraction(1, 25)
_DECODERS = {"libx264": "h264", "h263p": "h263"}
# The least and most quantizer step, for video that is in good shape and for video that is starved of bits.
_STEPS = {
    "mpeg2video": ((2, 7), (5, 14)),
    "mpeg4": ((2, 7), (6, 16)),
    "h263p": ((2, 7), (6, 16)),
    "mjpeg": ((2, 8), (6, 18)),
}


def compressed(
    rng: Generator,
    pictures: list[Picture],
    codec: str,
    *,
    is_heavy: bool = False,
    is_interlaced: bool = False,
) -> list[Picture]:
    if codec == "libx264":
        crf = rng.uniform(27, 39) if is_heavy else rng.triangular(14, 22, 28 if is_interlaced else 33)
        options = {"crf": f"{crf:.1f}", "preset": str(rng.choice(["medium", "medium", "veryfast"]))}
    else:
        least, most = _STEPS[codec][is_heavy]
        step = str(round(rng.triangular(least - 0.4, least + 0.3 * (most - least), most)))
        b_frames = {"mpeg2video": [0, 2, 2], "mpeg4": [0, 0, 0, 2]}.get(codec, [0])
        options = {"qmin": step, "qmax": step, "bf": str(rng.choice(b_frames)), "g": str(rng.integers(8, 19))}
    frames = _as_video(pictures)
    encoder = av.CodecContext.create(codec, "w")
    encoder.height, encoder.width, encoder.pix_fmt = frames[0].height, frames[0].width, frames[0].format.name
    encoder.time_base, encoder.framerate = _TICK, 1 / _TICK
    options |= {"threads": "1", "strict": "unofficial"}
    encoder.options = options | ({"flags": "+ilme+ildct"} if is_interlaced else {})
    decoder = av.CodecContext.create(_DECODERS.get(codec, codec), "r")
    decoder.thread_count = 1
    packets = [packet for frame in [*frames, None] for packet in encoder.encode(frame)]
    decoded = [frame for packet in [*packets, None] for frame in decoder.decode(packet)]
    return [_as_picture(frame, len(pictures[0])) for frame in decoded]


def deinterlaced(pictures: list[Picture]) -> list[Picture]:
    graph, frames = av.filter.Graph(), _as_video(pictures)
    inlet = graph.add_buffer(
        width=frames[0].width, height=frames[0].height, format=frames[0].format.name, time_base=_TICK
    )
    graph.link_nodes(inlet, graph.add("bwdif", "mode=send_field:parity=tff"), graph.add("buffersink"))
    graph.configure()
    for frame in [*frames, None]:
        graph.push(frame)
    return [_as_picture(graph.pull(), len(pictures[0])) for _ in range(2 * len(pictures))]


def _as_video(pictures: list[Picture]) -> list[av.VideoFrame]:
    (rows, columns), frames = pictures[0][0].shape, []
    chroma_rows = len(pictures[0][1]) if len(pictures[0]) > 1 else rows // 2
    for index, picture in enumerate(pictures):
        frame = av.VideoFrame(columns, rows, "yuv422p" if chroma_rows == rows else "yuv420p")
        for target, plane in zip(planes_of(frame), [*picture, 128, 128], strict=False):
            target[:] = np.rint(plane).clip(0, 255)
        frame.pts, frame.time_base = index, _TICK
        frames.append(frame)
    return frames


def _as_picture(frame: av.VideoFrame, count: int) -> Picture:
    return [plane.astype(np.float32) for plane in planes_of(frame)[:count]]
