"""Audio and subtitles from a pipe, kept until the frames that they belong to have been upscaled."""

import os
import pickle
import tempfile
import threading
from collections import deque
from typing import IO

import av

from streamsr.errors import OutputError
from streamsr.media.pyav import packet_of

# More than this waits on disk. That happens only where audio runs for long without a frame.
_MEMORY_BYTES = 8 << 20
_BYTES_PER_PACKET = 500
_FIELDS = ("pts", "dts", "duration", "time_base", "is_keyframe")


class Backlog:
    """A queue of (stream index, packet) between two threads. Neither side ever waits."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._memory: deque[tuple[int, av.Packet]] = deque()
        self._bytes = 0
        self._disk: IO[bytes] | None = None
        self._read_from = 0
        self._branches: list[Backlog] = []

    def branch(self) -> "Backlog":
        """A queue for a second reader, with copies of what is in memory now and of all that follows."""
        branch = Backlog()
        for index, packet in self._memory:
            branch.put(index, _packet(*_contents(packet)))
        self._branches.append(branch)
        return branch

    def put(self, index: int, packet: av.Packet) -> None:
        for branch in self._branches:
            branch.put(index, _packet(*_contents(packet)))
        with self._lock:
            if self._disk is None and self._bytes < _MEMORY_BYTES:
                self._memory.append((index, packet))
                self._bytes += packet.size + _BYTES_PER_PACKET
                return
            try:
                self._disk = self._disk or tempfile.TemporaryFile()  # noqa: SIM115
                self._disk.seek(0, os.SEEK_END)
                pickle.dump((index, *_contents(packet)), self._disk)
            except OSError as error:
                raise OutputError(
                    f"cannot keep the audio in {tempfile.gettempdir()}: {error.strerror}."
                ) from error

    def take(self) -> tuple[int, av.Packet] | None:
        with self._lock:
            if self._memory:
                self._bytes -= self._memory[0][1].size + _BYTES_PER_PACKET
                return self._memory.popleft()
            if self._disk is None:
                return None
            self._disk.seek(self._read_from)
            index, data, values = pickle.load(self._disk)
            self._read_from = self._disk.tell()
            if not self._disk.read(1):
                self._disk.close()
                self._disk, self._read_from = None, 0
        return index, _packet(data, values)


def _contents(packet: av.Packet) -> tuple[bytes, list[object]]:
    return bytes(packet), [getattr(packet, name) for name in _FIELDS]


def _packet(data: bytes, values: list[object]) -> av.Packet:
    packet = packet_of(data)
    for name, value in zip(_FIELDS, values, strict=True):
        if value is not None:
            setattr(packet, name, value)
    return packet
