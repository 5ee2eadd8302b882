"""Damage in a GIF. FFmpeg takes all that follows it for one frame, and does not tell."""

import re
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from typing import Literal, cast

import av

from streamsr.media.pyav import open_codec, packet_of
from streamsr.sources.file.delays import as_browsers_play
from streamsr.sources.file.opening import DECODER_OPTIONS

_EXTENSION, _IMAGE, _TRAILER = b"!,;"
_SCREEN_BYTES, _DESCRIPTOR_BYTES = 13, 10
# The graphic control extension, with which a frame begins. Its group is the delay in hundredths of a second.
_FRAME_START = re.compile(rb"!\xf9\x04.(..).\0[,!]", re.DOTALL)


def condition_of(gif: bytes) -> Literal["whole", "truncated", "damaged"]:
    """Where its chain of blocks leads."""
    try:
        at = _SCREEN_BYTES + _palette_bytes(gif[10])
        while gif[at] in (_EXTENSION, _IMAGE):
            at += 2 if gif[at] == _EXTENSION else _DESCRIPTOR_BYTES + _palette_bytes(gif[at + 9]) + 1
            while gif[at]:
                at += gif[at] + 1
            at += 1
    except IndexError:
        return "truncated"
    return "whole" if gif[at] == _TRAILER and not _FRAME_START.search(gif, at) else "damaged"


def salvage(gif: bytes) -> Iterator[tuple[av.VideoFrame | None, Fraction]]:
    """Each frame whose start can be found, or None if it cannot be decoded, and its delay."""
    decoder = cast(av.VideoCodecContext, av.CodecContext.create("gif", "r"))
    open_codec(decoder, DECODER_OPTIONS)
    starts = [found.start() for found in _FRAME_START.finditer(gif)]
    for start, end in pairwise([0, *starts[1:], len(gif)]):
        control, packet = _FRAME_START.search(gif, start, end), packet_of(gif[start:end])
        delay = as_browsers_play(Fraction(int.from_bytes(control[1], "little") if control else 0, 100))
        try:
            frames = decoder.decode(packet)
        except av.FFmpegError:
            frames = []
        yield next(iter(frames), None), delay


def _palette_bytes(flags: int) -> int:
    return 3 << (flags & 7) + 1 if flags & 0x80 else 0
