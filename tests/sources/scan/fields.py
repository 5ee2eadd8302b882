"""Videos woven from the fields of a scene, so that each frame that comes out can be traced to its moment."""

import re
from fractions import Fraction
from functools import cache

import av
import numpy as np
from PIL import Image

from streamsr.media.filter_chain import FilterChain
from streamsr.media.planes import planes_of

WIDTH, HEIGHT = 96, 64
PAL, NTSC = Fraction(25), Fraction(30000, 1001)
_MOMENTS = 400


@cache
def _panorama():
    coarse = np.random.default_rng(0).integers(30, 220, (HEIGHT // 8, (WIDTH + 2 * _MOMENTS) // 8), np.uint8)
    return np.asarray(
        Image.fromarray(coarse).resize((WIDTH + 2 * _MOMENTS, HEIGHT), Image.Resampling.BICUBIC)
    )


def pan(moment):
    return _panorama()[:, 2 * moment : 2 * moment + WIDTH]


def small_subject(moment):
    """A small patch moves in front of fine, still detail."""
    scene = np.random.default_rng(1).integers(60, 200, (HEIGHT, WIDTH), np.uint8)
    scene[20:44, 30:50] = pan(moment)[20:44, 30:50]
    return scene


def moments_of(frames, scene=pan):
    """The moment that each frame is closest to."""
    scenes = np.array([scene(moment) for moment in range(_MOMENTS)], np.int16)[:, 20:44, 30:50]
    return [int(np.abs(scenes - luma(frame)[20:44, 30:50]).sum(axis=(1, 2)).argmin()) for frame in frames]


def luma(frame):
    return planes_of(frame)[0]


def progressive(moments):
    """This and the next two give the moment of each field in turn."""
    return [moment for moment in moments for _ in range(2)]


def interlaced(moments):
    return list(moments)


def telecined(moments, pulldown=(2, 3)):
    return [moment for place, moment in enumerate(moments) for _ in range(pulldown[place % len(pulldown)])]


def weave(fields, order="tff", scene=pan):
    first = int(order == "bff")
    for early, late in zip(fields[::2], fields[1::2], strict=False):
        picture = scene(late).copy()
        picture[first::2] = scene(early)[first::2]
        yield picture


def frames_of(pictures, rate=PAL, flag="prog", pixels="yuv420p"):
    for number, picture in enumerate(pictures):
        height, width = picture.shape
        frame = av.VideoFrame(width, height, pixels)
        level = 2 ** (frame.format.components[0].bits - 8)
        for plane, values in zip(planes_of(frame), (picture.astype(int), 128, 128), strict=True):
            plane[:] = values * level + level // 4
        frame.pts, frame.duration, frame.time_base = number, 1, 1 / rate
        yield from FilterChain(frame, [f"setfield={flag(number) if callable(flag) else flag}"]).push(frame)


def write(path, pictures, rate=PAL, flag="prog", codec="mpeg2video", pixels="yuv420p"):
    """`flag` is prog, tff or bff."""
    options = {"qmin": "3", "qmax": "3", "bf": "2", "g": "15"} if codec == "mpeg2video" else {}
    options |= {} if flag == "prog" else {"flags": "+ildct+ilme"}
    frames = list(frames_of(pictures, rate, flag, pixels))
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate, options=options)
        stream.width, stream.height, stream.pix_fmt = frames[0].width, frames[0].height, pixels
        for frame in (*frames, None):
            container.mux(stream.encode(frame))
    return path


def soft_telecine(path, moments):
    """An MPEG-2 elementary stream of whole frames, with the repeat-field flags of 3:2 pulldown."""
    data = bytearray(write(path, map(pan, moments), NTSC, "tff").read_bytes())
    opens = shown = coded = 0
    for header in re.finditer(rb"\x00\x00\x01(?:\xb8|\x00|\xb5[\x80-\x8f])", bytes(data)):
        at = header.start() + 4
        if data[at - 1] == 0xB8:  # A group of pictures.
            opens = coded
        elif data[at - 1] == 0:
            shown, coded = opens + (data[at] << 2 | data[at + 1] >> 6), coded + 1
        else:  # top_field_first and repeat_first_field; then chroma_420_type and progressive_frame.
            data[at + 3] = data[at + 3] & 0x7D | (0x82, 0x00, 0x02, 0x80)[shown % 4] | 1
            data[at + 4] |= 0x80
    path.write_bytes(data)
    return path
