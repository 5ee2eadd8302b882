"""One finished segment on disk: its packets, then a JSON description, then that one's length."""

import json
import os
import secrets
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, Final

import av
from av.packet import PacketSideData, packet_sidedata_type_from_literal

SUFFIX, PART_SUFFIX = ".segment", ".part"
# Before each packet: pts, dts, duration, the time base as two numbers, flags, its size.
_PACKET = struct.Struct(">qqqIIBI")
_IS_KEY, _HAS_ALPHA = 1, 2
# VP9's alpha is side data. It follows its packet, after its own size.
_ALPHA: Final = "matroska_block_additional"
_LENGTH = struct.Struct(">I")
_NO_TIME = -(2**63)
_BLOCK_BYTES = 1 << 20


@dataclass(frozen=True)
class Seam:
    """How a segment lies in the input. Frames are given by their time and checksum."""

    follows: str | None  # The frame before its first.
    last: str
    is_final: bool  # No frame comes after it.
    damaged: int  # Frames that could not be decoded.


@dataclass(frozen=True)
class Segment:
    path: Path
    index: int
    frames: int
    seam: Seam
    mark: dict[str, Any]  # What its sink needs in order to resume after it.
    length: int  # Of the packets, in bytes.
    checksum: int

    def is_intact(self) -> bool:
        checksum, left = 0, self.length
        with suppress(OSError), self.path.open("rb") as file:
            while block := file.read(min(left, _BLOCK_BYTES)):
                checksum, left = zlib.crc32(block, checksum), left - len(block)
        return not left and checksum == self.checksum

    def packets(self) -> Iterator[av.Packet]:
        with self.path.open("rb") as file:
            while file.tell() < self.length:
                pts, dts, duration, above, below, flags, size = _PACKET.unpack(file.read(_PACKET.size))
                packet = av.Packet(size)
                file.readinto(memoryview(packet))
                packet.pts, packet.dts = (None if time == _NO_TIME else time for time in (pts, dts))
                packet.duration, packet.time_base = duration, Fraction(above, below)
                packet.is_keyframe = bool(flags & _IS_KEY)
                if flags & _HAS_ALPHA:
                    (size,) = _LENGTH.unpack(file.read(_LENGTH.size))
                    alpha = PacketSideData(packet_sidedata_type_from_literal(_ALPHA), size)  # type: ignore[call-arg]
                    file.readinto(memoryview(alpha))
                    packet.set_sidedata(alpha)
                yield packet


def pack(packets: Iterable[av.Packet]) -> bytes:
    pieces = []
    for packet in packets:
        times = (_NO_TIME if time is None else time for time in (packet.pts, packet.dts))
        tick = Fraction(packet.time_base).as_integer_ratio()
        alpha = bytes(packet.get_sidedata(_ALPHA)) if packet.has_sidedata(_ALPHA) else b""
        flags = _IS_KEY * packet.is_keyframe | _HAS_ALPHA * bool(alpha)
        pieces += [_PACKET.pack(*times, packet.duration or 0, *tick, flags, packet.size), bytes(packet)]
        pieces += [_LENGTH.pack(len(alpha)), alpha] if alpha else []
    return b"".join(pieces)


def read_segment(path: Path, job: str) -> Segment | None:
    """None if the description is damaged, or is another job's."""
    with suppress(OSError, ValueError, KeyError, TypeError), path.open("rb") as file:
        end = file.seek(-_LENGTH.size, os.SEEK_END)
        (size,) = _LENGTH.unpack(file.read())
        length = file.seek(end - min(size, _BLOCK_BYTES))
        told = json.loads(file.read(end - length))
        if told["job"] == job:
            seam = Seam(told["follows"], told["last"], told["final"], told["damaged"])
            return Segment(path, told["index"], told["frames"], seam, told["mark"], length, told["crc32"])
    return None


class SegmentWriter:
    """The file gets its name once it is whole. A checksum stands in for waiting on the disk."""

    def __init__(self, folder: Path, job: str, index: int) -> None:
        self.index, self.frames = index, 0
        self._job, self._checksum = job, 0
        self._path = folder / f"{index:06}{SUFFIX}"
        # A worker that was given up for dead may still be writing the same segment.
        self._part = folder / f"{index:06}-{secrets.token_hex(4)}{PART_SUFFIX}"
        self._file = self._part.open("xb")

    def add(self, packed: bytes) -> None:
        self._file.write(packed)
        self._checksum = zlib.crc32(packed, self._checksum)

    def finish(self, seam: Seam, mark: dict[str, Any]) -> None:
        description = {
            "job": self._job,
            "index": self.index,
            "frames": self.frames,
            "follows": seam.follows,
            "last": seam.last,
            "final": seam.is_final,
            "damaged": seam.damaged,
            "mark": mark,
            "crc32": self._checksum,
        }
        text = json.dumps(description).encode()
        with self._file:
            self._file.write(text + _LENGTH.pack(len(text)))
        self._part.replace(self._path)

    def abandon(self) -> None:
        with suppress(OSError):
            self._file.close()
        with suppress(OSError):
            self._part.unlink()
