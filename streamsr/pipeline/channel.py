"""The short queue between two stages."""

import threading
from collections import deque
from collections.abc import Iterator
from typing import Generic, TypeVar

T = TypeVar("T")


class Channel(Generic[T]):
    """From one thread to another. When it is full, `put` waits, or if it is lossy drops the oldest item."""

    def __init__(self, capacity: int, *, lossy: bool) -> None:
        self._capacity, self._lossy = capacity, lossy
        self._items: deque[T] = deque()
        self._changed = threading.Condition()
        self._closed = False

    def put(self, item: T) -> int:
        """Return how many older items were dropped to make room. A closed channel takes nothing."""
        with self._changed:
            self._changed.wait_for(lambda: self._lossy or self._closed or len(self._items) < self._capacity)
            if self._closed:
                return 0
            full = len(self._items) == self._capacity
            if full:
                self._items.popleft()
            self._items.append(item)
            self._changed.notify_all()
            return int(full)

    def close(self, *, discard: bool = False) -> None:
        """The reader still gets the items that wait, unless they are discarded."""
        with self._changed:
            self._closed = True
            if discard:
                self._items.clear()
            self._changed.notify_all()

    def __iter__(self) -> Iterator[T]:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._items or self._closed)
                if not self._items:
                    return
                item = self._items.popleft()
                self._changed.notify_all()
            yield item
