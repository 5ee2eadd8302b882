"""The tables in which a transport stream lists its programmes and their tracks (ITU-T H.222.0, 2.4.4)."""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

from streamsr.media.text import as_text

PAT, PMT, SDT = 0x00, 0x02, 0x42  # The first byte of each kind of section.

_VIDEO_CODECS = (0x02, 0x10, 0x1B, 0x24, 0x33, 0xEA)
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_PRIVATE, _REGISTRATION, _LANGUAGE, _SERVICE = 0x06, 0x05, 0x0A, 0x48
# Stream types that one decoder serves, and the descriptors that say what a private stream holds.
_SAME_CODEC = {0x01: 0x02, 0x03: 0x04}
_PRIVATE_CODECS = {0x6A: 0x81, 0x7A: 0x87, 0x7B: 0x82, 0x56: 0x156, 0x59: 0x159}


class Track(NamedTuple):
    pid: int
    codec: int | bytes  # The same for tracks that can continue each other.
    language: bytes

    @property
    def is_video(self) -> bool:
        return self.codec in _VIDEO_CODECS


class Sections:
    """Joins the sections of one PID from its packets."""

    def __init__(self) -> None:
        self._begun = b""

    def add(self, packet: bytes) -> list[bytes]:
        """Those that this packet ends, without their checksums. Any that is damaged is left out."""
        payload = packet[5 + packet[4] :] if packet[3] & 0x20 else packet[4:]
        if not (packet[3] & 0x10 and payload):
            return []
        if not packet[1] & 0x40:
            return self._continued(payload) if self._begun else []
        ended = self._continued(payload[1 : 1 + payload[0]]) if self._begun else []
        self._begun = b""
        return ended + self._continued(payload[1 + payload[0] :])

    def _continued(self, data: bytes) -> list[bytes]:
        data, ended = self._begun + data, []
        while len(data) >= 3 and len(data) >= (length := 3 + _bits(data, 1, 12)):
            section, data = data[:length], data[length:]
            # MPEG's checksum is zlib's with the bits of each byte in the other order.
            if length >= 12 and section[5] & 1 and zlib.crc32(section.translate(_MIRRORED)) == 0xFFFFFFFF:
                ended.append(section[:-4])
        self._begun = b"" if data.startswith(b"\xff") else data
        return ended


def programme_maps(pat: bytes) -> dict[int, int]:
    """The PID of each programme's PMT, by its number."""
    entries = ((_bits(pat, at, 16), _bits(pat, at + 2, 13)) for at in range(8, len(pat) - 3, 4))
    return {number: pid for number, pid in entries if number}


def programme_number(pmt: bytes) -> int:
    return _bits(pmt, 3, 16)


def tracks_in(pmt: bytes) -> Iterator[Track]:
    for head, descriptors in _entries(pmt, 12 + _bits(pmt, 10, 12)):
        codec: int | bytes = _SAME_CODEC.get(head[0], head[0])
        if codec == _PRIVATE:
            stated = (known for tag, known in _PRIVATE_CODECS.items() if tag in descriptors)
            codec = next(stated, descriptors.get(_REGISTRATION, b"")[:4])
        yield Track(_bits(head, 1, 13), codec, descriptors.get(_LANGUAGE, b"")[:3])


def service_names(sdt: bytes) -> Iterator[tuple[int, str]]:
    """By programme number (ETSI EN 300 468). The bytes that choose a character set are left out."""
    for head, descriptors in _entries(sdt, 11):
        if len(service := descriptors.get(_SERVICE, b"")) > 1:
            name = service[3 + service[1] :]
            yield _bits(head, 0, 16), "".join(filter(str.isprintable, as_text(name)))


def _entries(section: bytes, at: int) -> Iterator[tuple[bytes, dict[int, bytes]]]:
    """Each has a head of five bytes, which ends in the length of its descriptors."""
    while at + 5 <= len(section):
        head, descriptors = section[at : at + 5], {}
        rest, at = section[at + 5 :][: _bits(head, 3, 12)], at + 5 + _bits(head, 3, 12)
        while len(rest) >= 2:
            descriptors[rest[0]], rest = rest[2 : 2 + rest[1]], rest[2 + rest[1] :]
        yield head, descriptors


def _bits(data: bytes, at: int, count: int) -> int:
    """The last bits of two bytes."""
    return int.from_bytes(data[at : at + 2]) & (1 << count) - 1
