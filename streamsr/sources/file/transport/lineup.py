"""Follows the programmes of a transport stream, and their tracks, as they move to new numbers and PIDs."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from streamsr.sources.file.transport import tables
from streamsr.sources.file.transport.tables import Track

PAT_PID, SDT_PID, NULL_PID = 0x00, 0x11, 0x1FFF


@dataclass
class Programme:
    number: int
    name: str = ""
    tracks: list[Track] = field(default_factory=list)  # All that it has had, each on its first PID.
    moves: dict[int, int] = field(default_factory=dict)  # That first PID, by the one that a track has now.
    changes_codec: bool = False  # Its video has ended, and gone on in another.

    @property
    def title(self) -> str:
        return f"programme {self.number}" + (f" ({self.name})" if self.name else "")

    @property
    def pids(self) -> set[int]:
        return {track.pid for track in self.tracks}

    @property
    def has_moved(self) -> bool:
        return any(now != first for now, first in self.moves.items())


class Lineup:
    """Give it the sections of `table_pids`, in their order."""

    def __init__(self) -> None:
        self.programmes: list[Programme] = []
        self.table_pids = {PAT_PID, SDT_PID}
        self.has_ever_moved = False
        self._current: dict[int, Programme] = {}  # By the number that each has now.
        self._names: dict[int, str] = {}

    @property
    def moves(self) -> dict[int, int]:
        """The first PID of each track that is on another now, by that other."""
        pairs = (pair for programme in self._current.values() for pair in programme.moves.items())
        return {now: first for now, first in pairs if now != first}

    def read(self, section: bytes) -> bool:
        """Return whether it lists a track on another PID than its first."""
        if section[0] == tables.PAT and not section[7]:  # One of several parts would not tell what is gone.
            self._follow_programmes(tables.programme_maps(section))
        elif section[0] == tables.SDT:
            self._names = dict(tables.service_names(section)) | self._names
        elif section[0] == tables.PMT and (programme := self._current.get(tables.programme_number(section))):
            programme.moves = self._followed(programme, list(tables.tracks_in(section)))
            self.has_ever_moved |= programme.has_moved
            return programme.has_moved
        for programme in self.programmes:
            programme.name = self._names.get(programme.number, "")
        return False

    def _follow_programmes(self, maps: dict[int, int]) -> None:
        """Where recordings are joined, a new programme takes the place of one that has gone."""
        known = {programme.number: programme for programme in self.programmes} | self._current
        current = {number: known[number] for number in maps if number in known}
        gone = [each for each in self.programmes if all(each is not other for other in current.values())]
        for number in (number for number in maps if number not in known):
            if not gone:
                self.programmes.append(Programme(number))
            current[number] = gone.pop(0) if gone else self.programmes[-1]
        self._current, self.table_pids = current, {PAT_PID, SDT_PID, *maps.values()}

    def _followed(self, programme: Programme, listed: list[Track]) -> dict[int, int]:
        """A track continues the free one of its codec that is most like it, or else is a new one."""

        def likeness(pair: tuple[Track, Track]) -> tuple[bool, bool, bool]:
            now, first = pair
            is_same = now.pid == first.pid
            return programme.moves.get(now.pid) == first.pid, now.language == first.language, is_same

        moves: dict[int, int] = {}
        pairs = [(now, first) for now in listed for first in programme.tracks if now.codec == first.codec]
        for now, first in sorted(pairs, key=likeness, reverse=True):
            if now.pid not in moves and first.pid not in moves.values():
                moves[now.pid] = first.pid
        videos = {track.pid for track in programme.tracks if track.is_video}
        for track in (track for track in listed if track.pid not in moves):
            programme.changes_codec |= track.is_video and bool(videos) and videos.isdisjoint(moves.values())
            moves[track.pid] = self._free_pid(track, programme, listed)
            programme.tracks.append(track._replace(pid=moves[track.pid]))
        return moves

    def _free_pid(self, track: Track, programme: Programme, listed: Iterable[Track]) -> int:
        """Its own, unless another track of the programme began there."""
        if track.pid not in programme.pids:
            return track.pid
        taken = self.table_pids.union(*(each.pids for each in self.programmes), (each.pid for each in listed))
        return next((pid for pid in range(NULL_PID - 1, SDT_PID, -1) if pid not in taken), NULL_PID)
