"""An iterator whose coming items can be looked at."""

from collections import deque
from collections.abc import Iterator
from itertools import count
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Lookahead(Generic[Item]):
    """What has been looked at waits in `held`, which another one can take over."""

    def __init__(self, items: Iterator[Item], held: deque[Item] | None = None) -> None:
        self._items, self._held = items, deque[Item]() if held is None else held
        self.has_seen_the_end = False

    def __iter__(self) -> Iterator[Item]:
        while self._held or self._hold_another():
            yield self._held.popleft()

    def coming(self) -> Iterator[Item]:
        """They are read only as far as this is."""
        for place in count():
            if place == len(self._held) and not self._hold_another():
                return
            yield self._held[place]

    def _hold_another(self) -> bool:
        if (item := next(self._items, None)) is None:
            self.has_seen_the_end = True
            return False
        self._held.append(item)
        return True
