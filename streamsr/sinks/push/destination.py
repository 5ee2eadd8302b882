"""Where a push goes, and how FFmpeg is to send it there."""

import re
from dataclasses import dataclass, field

from streamsr.errors import UsageError
from streamsr.net.addresses import scheme_of
from streamsr.net.endpoints import Address, parse_address
from streamsr.net.tls import tls_options

# Over UDP a lost packet damages the video until the next key frame, and a lost server goes unnoticed.
_RTSP = "rtsp", {"rtsp_transport": "tcp"}
_RTMP = "flv", {"flvflags": "no_duration_filesize", "tcp_nodelay": "1"}
# A datagram holds seven whole packets. With its length stated, a player need not await the next frame.
_UDP = "mpegts", {"pkt_size": "1316", "omit_video_pes_length": "0", "pes_payload_size": "0"}
_MUXERS = {"rtsp": _RTSP, "rtsps": _RTSP, "rtmp": _RTMP, "rtmps": _RTMP, "udp": _UDP}
_PORTS = {"rtsp": 554, "rtsps": 322, "rtmp": 1935, "rtmps": 443}
# Video never waits for audio, nor in a buffer.
_NO_DELAY = {"max_interleave_delta": "1", "flush_packets": "1"}


@dataclass(frozen=True, kw_only=True)
class Destination:
    name: str  # Safe to print. Any part of a path may be a stream key, so it has none.
    scheme: str
    server: Address = field(repr=False)
    url: str = field(repr=False)
    format: str
    options: dict[str, str]


def parse_destination(url: str) -> Destination:
    """No error repeats the address, since a mistyped one may hold its secret anywhere."""
    scheme = scheme_of(url)
    if scheme not in _MUXERS:
        known = ", ".join(f"{name}://" for name in _MUXERS)
        lack = " This build of FFmpeg has no SRT." if scheme == "srt" else ""
        raise UsageError(f"--push needs an address that begins with one of {known}.{lack}")
    rest = url.partition("://")[2]
    authority = re.split("[/?#]", rest)[0]
    place, path = authority.rpartition("@")[2], rest.removeprefix(authority)
    address = parse_address(place) or parse_address(f"{place}:{_PORTS.get(scheme)}")
    if address is None or address.host == "*" or address.port == 0 or re.search(r"[\s\0]", url):
        example = "udp://127.0.0.1:1234" if scheme == "udp" else f"{scheme}://USER:PASSWORD@HOST:PORT/PATH"
        raise UsageError(
            f"--push needs an address such as {example}. In a password, write / ? # and space as "
            "%2F %3F %23 and %20."
        )
    muxer, options = _MUXERS[scheme]
    return Destination(
        # An @ further on suggests that what looks like the host is part of a password.
        name=f"{scheme}://{'...' if '@' in path else place}",
        scheme=scheme,
        server=address,
        url=f"{scheme}://{rest}",
        format=muxer,
        options=options | _NO_DELAY | (tls_options() if scheme.endswith("s") else {}),
    )
