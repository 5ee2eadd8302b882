"""The program that holds one connection to a server. `Relay` runs it, and says why it is a process.

Standard input brings pickles: the destination and a NUT file with the streams, then lists of packets.
Standard output takes an empty line once it is connected, and a line that names any error.
"""

import faulthandler
import io
import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from typing import Any

import av

# A server that takes nothing for this many seconds is given up.
_PATIENCE = 10


@contextmanager
def _watched() -> Iterator[None]:
    """End the process if the block hangs. This is Python's one timer that needs no GIL."""
    faulthandler.dump_traceback_later(_PATIENCE, exit=True)
    yield
    faulthandler.cancel_dump_traceback_later()


def _messages() -> Iterator[Any]:
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            yield pickle.load(sys.stdin.buffer)


def _relay() -> None:
    messages = _messages()
    url, muxer, options, header = next(messages)
    output = av.open(url, "w", format=muxer, container_options=options)
    with av.open(io.BytesIO(header), "r", format="nut") as template:
        streams = [output.add_stream_from_template(stream, opaque=True) for stream in template.streams]
    with _watched():
        output.start_encoding()
    print(flush=True)
    start: Fraction | None = None
    for packets in messages:
        start = packets[-1][1] if start is None else start
        with _watched():
            for index, time, is_keyframe, data in packets:
                if time >= start:
                    packet = av.Packet(data)
                    packet.stream, packet.is_keyframe = streams[index], is_keyframe
                    packet.time_base = tick = Fraction(streams[index].time_base or 1)
                    packet.pts = packet.dts = round((time - start) / tick)
                    output.mux_one(packet)
    with _watched():
        output.close()


if __name__ == "__main__":
    try:
        _relay()
    except av.FFmpegError as error:
        # Its full text holds the address, and so the password.
        print(type(error).__name__, error.strerror, flush=True)
