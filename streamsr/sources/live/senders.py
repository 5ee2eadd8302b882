"""Which of a hub's senders is followed."""

import logging
import reprlib

log = logging.getLogger(__name__)

# After this many seconds of silence, another connection may be the same sender, restarted.
_HANDOVER_SECONDS = 1.0
_MOST_NAMES = 10
_MOST_CONNECTIONS = 1000


class Senders:
    """Follows one connection: the first, or with `name` the first that sends it, and only those frames.

    The text that imagezmq sends with a frame is often a name, but may be anything, such as a frame number.
    Senders also share names: every Raspberry Pi starts out as raspberrypi.
    """

    def __init__(self, name: str | None) -> None:
        self._is_named, self._name = name is not None, name
        self._text_varies = False
        self._followed: bytes | None = None
        self._last_heard = 0.0
        self._first_heard: dict[bytes, float] = {}
        self._other_names: list[str] = []

    def is_followed(self, connection: bytes, text: str, now: float) -> bool:
        """Note a frame that came at this time, in seconds, and say whether to keep it."""
        if connection not in self._first_heard:
            self._meet(connection, text, now)
        if self._is_named and text != self._name:
            self._note_name(text)
            return False
        if connection != self._followed and not self._may_take_over(connection, text, now):
            return False
        if self._name is None:
            self._name = text
            log.info("following the sender %s.", reprlib.repr(text))
        elif text != self._name and not self._text_varies:
            self._text_varies = True
            log.info("it also sends %s. If that is another camera, pass --sender.", reprlib.repr(text))
        self._followed, self._last_heard = connection, now
        return True

    def explain_silence(self) -> str | None:
        others = ", ".join(self._other_names)
        return f"{reprlib.repr(self._name)} is silent. Others that sent: {others}" if others else None

    def _may_take_over(self, connection: bytes, text: str, now: float) -> bool:
        if self._followed is None:
            return True
        # Without a steady name to go by, a restart shows as a connection that was not there before.
        is_same = (
            self._first_heard[connection] > self._last_heard if self._text_varies else text == self._name
        )
        return is_same and now - self._last_heard >= _HANDOVER_SECONDS

    def _meet(self, connection: bytes, text: str, now: float) -> None:
        if len(self._first_heard) == _MOST_CONNECTIONS:
            del self._first_heard[next(iter(self._first_heard))]
        self._first_heard[connection] = now
        if self._name not in (None, text) and not self._may_take_over(connection, text, now):
            self._note_name(text)

    def _note_name(self, text: str) -> None:
        shown = reprlib.repr(text)
        if shown not in self._other_names and len(self._other_names) < _MOST_NAMES:
            self._other_names.append(shown)
            log.info("ignoring the sender %s. Pass --sender to follow it.", shown)
