"""The date that a camcorder writes into its video, where FFmpeg does not look."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta

import av

# In an AVCHD frame, the user data that holds a list of tags of five bytes each.
_AVCHD_TAGS = bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66") + b"MDPM"
_AVCHD_DATE, _AVCHD_TIME = 0x18, 0x19
# A DV frame has sequences of blocks, of which the fourth to sixth hold packs of five bytes (IEC 61834).
_DV_SEQUENCE, _DV_BLOCK = 12000, 80
_DV_DATE, _DV_TIME = 0x62, 0x63


def recording_date(packet: av.Packet, codec: str) -> datetime | None:
    """In UTC. Where the camcorder states no time zone, its own time is taken for that."""
    with suppress(KeyError, ValueError, OverflowError):  # A clock that was never set gives no valid date.
        if codec == "dvvideo":
            return _dv_date(bytes(packet))
        if codec == "h264" and packet.is_keyframe:
            return _avchd_date(bytes(packet))
    return None


def _dv_date(frame: bytes) -> datetime | None:
    blocks = (at + n * _DV_BLOCK for at in range(0, len(frame), _DV_SEQUENCE) for n in (3, 4, 5))
    packs = _tags(b"".join(frame[at + 3 : at + _DV_BLOCK - 2] for at in blocks))
    (_, day, month, year), (_, second, minute, hour) = packs[_DV_DATE], packs.get(_DV_TIME, bytes(4))
    if 70 <= _decimal(year) < 90:  # Before DV. Software writes 1970 for no date.
        return None
    year = _decimal(year) + (1900 if year >= 0x90 else 2000)
    month, day, hour, minute = map(_decimal, (month & 0x1F, day & 0x3F, hour & 0x3F, minute & 0x7F))
    return datetime(year, month, day, hour, minute, _decimal(second & 0x7F), tzinfo=UTC)


def _avchd_date(frame: bytes) -> datetime | None:
    data = frame.partition(_AVCHD_TAGS)[2][:2048].replace(b"\0\0\3", b"\0\0")
    tags = _tags(data[1 : 1 + 5 * data[0]] if data else b"")
    zone, *digits = tags[_AVCHD_DATE] + tags[_AVCHD_TIME]
    century, year, month, day, hour, minute, second = map(_decimal, digits)
    ahead = timedelta(minutes=30 * (zone & 0x1F) * (-1 if zone & 0x20 else 1) * (zone != 0xFF))
    return datetime(100 * century + year, month, day, hour, minute, second, tzinfo=UTC) - ahead


def _tags(data: bytes) -> dict[int, bytes]:
    return {data[at]: data[at + 1 : at + 5] for at in range(0, len(data) - 4, 5)}


def _decimal(byte: int) -> int:
    return int(f"{byte:x}")
