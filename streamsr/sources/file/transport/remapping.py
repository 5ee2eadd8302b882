"""Puts tracks that move to new PIDs back on their first, before FFmpeg reads them.

FFmpeg would take them for new streams, which PyAV cannot see once a file is open.
"""

import os
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from streamsr.sources.file.transport.lineup import NULL_PID, Lineup
from streamsr.sources.file.transport.tables import Sections

_SYNC, _PACKET = 0x47, 188
_SPACINGS = (188, 192, 204)  # Camcorders and some receivers add bytes to each packet.
_WITNESSES = 5  # Sync bytes in a row that show where packets begin.
_START_BYTES = 4096  # A transport stream has packets within so many.
# A file is sampled in blocks, each long enough to hold the tables. More would find a shorter move.
_BLOCK, _MOST_BLOCKS = 1 << 20, 128


class Remapper:
    """Rewrites a transport stream as it passes. Its length stays, and so do bytes that are no packet."""

    def __init__(self, lineup: Lineup | None = None) -> None:
        self.lineup = lineup or Lineup()
        self._held = bytearray()
        self._spacing = self._next = 0  # Of the packets, if they are found, and where the next one begins.
        self._sections = defaultdict[int, Sections](Sections)
        self._last_sections: dict[int, tuple[list[bytes], bool]] = {}
        self._moves = self.lineup.moves
        self._switched: set[int] = set()  # PIDs on which the next packet comes from elsewhere than the last.

    def feed(self, data: bytes) -> bytes:
        """The bytes that are ready. No data ends the stream."""
        block = self._held + data
        at = self._next
        while at + _PACKET <= len(block):
            if not (self._spacing and block[at] == _SYNC):
                at, self._spacing = _find_packets(block, at)
                if not self._spacing:
                    break
            starts = np.arange(at, len(block) - _PACKET + 1, self._spacing)
            in_step = np.frombuffer(block, np.uint8)[starts] == _SYNC
            at += self._spacing * self._rewrite(
                block, starts if in_step.all() else starts[: in_step.argmin()]
            )
        ready = min(at, len(block)) if data else len(block)
        self._held, self._next = block[ready:], max(0, at - ready)
        return bytes(block[:ready])

    def _rewrite(self, block: bytearray, starts: NDArray[np.int_]) -> int:
        """Rewrite packets up to the next change in the tables, and return how many."""
        data = np.frombuffer(block, np.uint8)
        pids = (data[starts + 1] & 0x1F).astype(int) << 8 | data[starts + 2]
        moves, table_pids, switched = self._moves, self.lineup.table_pids, self._switched
        for place in np.flatnonzero(np.isin(pids, list(table_pids))):
            start = starts[place]
            if self._lists_a_move(int(pids[place]), bytes(block[start : start + _PACKET])):
                _set_pid(data, start, NULL_PID)  # FFmpeg drops a table that lacks its end.
            if self._moves is not moves or self.lineup.table_pids != table_pids:
                starts, pids = starts[: place + 1], pids[: place + 1]
                break
        for now, first in moves.items():
            _set_pid(data, starts[pids == now], first)
        for pid in [pid for pid in switched if pid in pids]:
            switched.remove(pid)
            start = starts[pids == pid][0]
            if data[start + 3] & 0x20 and data[start + 4]:
                data[start + 5] |= 0x80  # Its counter starts anew, which is no damage.
        self._switched |= {now for now, _ in moves.items() ^ self._moves.items()}
        self._switched |= set(moves.values()) - set(self._moves.values())
        return len(starts)

    def _lists_a_move(self, pid: int, packet: bytes) -> bool:
        if not (sections := self._sections[pid].add(packet)):
            return False
        if sections != self._last_sections.get(pid, ([], False))[0]:
            if not pid:  # The same PMT may now mean another programme.
                self._last_sections.clear()
            self._last_sections[pid] = sections, any([self.lineup.read(section) for section in sections])  # noqa: C419
            if self.lineup.moves != self._moves:
                self._moves = self.lineup.moves
        return self._last_sections[pid][1]


class RemappedPipe:
    """Passes on whatever is no transport stream as it is."""

    def __init__(self, read: Callable[[int], bytes]) -> None:
        self._read, self._remapper, self._ready = read, Remapper(), b""
        self._is_transport: bool | None = None

    @property
    def lineup(self) -> Lineup:
        return self._remapper.lineup

    def read(self, size: int) -> bytes:
        while not self._ready:
            data = self._read(size)
            while self._is_transport is None and 0 < len(data) < _PACKET * _WITNESSES + _PACKET:
                if not (more := self._read(size)):
                    break
                data += more
            if self._is_transport is None:
                self._is_transport = _is_transport(data)
            self._ready = self._remapper.feed(data) if self._is_transport else data
            if not data:
                break
        taken, self._ready = self._ready[:size], self._ready[size:]
        return taken


class RemappedFile:
    """`lineup` is that of the whole file, so that a track gets one PID wherever reading begins."""

    def __init__(self, path: Path, lineup: Lineup) -> None:
        self._path, self._lineup, self._size = path, lineup, path.stat().st_size
        self._position = self._fed = self._made = 0  # Of the reader, and what has gone in and come out.
        self._restart(0)

    def read(self, size: int) -> bytes:
        while self._made <= self._position < self._size:
            with self._path.open("rb") as file:  # PyAV would not close a file that stayed open.
                file.seek(self._fed)
                data = file.read(_BLOCK)
            self._block, self._fed = self._remapper.feed(data), self._fed + len(data)
            self._made += len(self._block)
            if not data:
                break
        taken = self._block[len(self._block) - (self._made - self._position) :][:size]
        self._position += len(taken)
        return taken

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, self._size)[whence]
        if not self._made - len(self._block) <= position <= self._made + _BLOCK:
            self._restart(max(0, position - _BLOCK))  # Early enough to meet the tables.
        self._position = position
        return position

    def tell(self) -> int:
        return self._position

    def _restart(self, position: int) -> None:
        lineup = deepcopy(self._lineup)
        for programme in lineup.programmes:
            programme.moves = {}
        self._remapper, self._block = Remapper(lineup), b""
        self._position = self._fed = self._made = position


def lineup_of(path: Path) -> Lineup:
    """From samples of a file. It is empty unless that is a transport stream."""
    with suppress(OSError), path.open("rb") as file:
        if _is_transport(file.read(_START_BYTES)):
            status = os.fstat(file.fileno())
            return _sampled(path.absolute(), status.st_size, status.st_mtime_ns)
    return Lineup()


@lru_cache(maxsize=4)
def _sampled(path: Path, size: int, modified: int) -> Lineup:
    remapper = Remapper()
    with path.open("rb") as file:
        for start in range(0, size, max(_BLOCK, (size - _BLOCK) // _MOST_BLOCKS)):
            file.seek(start)
            remapper.feed(file.read(_BLOCK))
    return remapper.lineup


def _is_transport(start: bytes) -> bool:
    """A flat frame of raw video can be all sync bytes."""
    at, spacing = _find_packets(start[:_START_BYTES], 0)
    return at < 2 * spacing and start[at : at + _PACKET].count(_SYNC) < _PACKET // 4


def _find_packets(block: bytes | bytearray, at: int) -> tuple[int, int]:
    """Where the next packet begins, and their spacing. Without any: from where to look again, and 0."""
    last = len(block) - max(_SPACINGS) * (_WITNESSES - 1)
    while 0 <= (found := block.find(_SYNC, at)) < last:
        for spacing in _SPACINGS:
            if block[found : found + spacing * _WITNESSES : spacing].count(_SYNC) == _WITNESSES:
                return found, spacing
        at = found + 1
    return max(at, last), 0


def _set_pid(data: NDArray[np.uint8], starts: NDArray[np.int_], pid: int) -> None:
    data[starts + 1] = data[starts + 1] & 0xE0 | pid >> 8
    data[starts + 2] = pid & 0xFF
