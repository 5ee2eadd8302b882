"""The headers of AAC (ISO/IEC 14496-3): one for a whole track, or in ADTS one before each frame."""

from typing import NamedTuple, Self

import av

FRAME_SAMPLES = 1024

_RATES = dict(enumerate((96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000)))
_CHANNELS = {1: 1, 2: 2, 3: 3, 5: 5, 6: 6, 7: 8}
_ADTS_BYTES, _ADTS_SYNC = 7, 0xFFF


class AacHeader(NamedTuple):
    """Each is the number that stands for it."""

    profile: int
    rate_code: int
    channel_code: int

    @classmethod
    def of_track(cls, extradata: bytes) -> Self:
        bits = int.from_bytes(extradata[:2])
        return cls(bits >> 11, bits >> 7 & 15, bits >> 3 & 15)

    @classmethod
    def of_frame(cls, packet: av.Packet) -> Self | None:
        """None unless it is ADTS."""
        bits = int.from_bytes(memoryview(packet)[:4])
        return cls((bits >> 14 & 3) + 1, bits >> 10 & 15, bits >> 6 & 7) if bits >> 20 == _ADTS_SYNC else None

    @property
    def rate(self) -> int | None:
        return _RATES.get(self.rate_code)

    @property
    def channels(self) -> int | None:
        return _CHANNELS.get(self.channel_code)

    def as_adts(self, frame: bytes) -> bytes:
        """It has no checksum, and a variable bitrate."""
        shape = self.profile - 1 << 8 | self.rate_code << 4 | self.channel_code
        bits = _ADTS_SYNC << 44 | 1 << 40 | shape << 30 | _ADTS_BYTES + len(frame) << 13 | 0x7FF << 2
        return bits.to_bytes(_ADTS_BYTES) + frame
