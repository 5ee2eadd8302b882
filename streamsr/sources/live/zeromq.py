"""A streamsr or imagezmq publisher, or the senders to a hub, as a live source."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import chain, islice
from pathlib import Path

import av

from streamsr.errors import InputError
from streamsr.limits import check_input_size
from streamsr.media.source_info import SourceInfo
from streamsr.net.endpoints import is_hub
from streamsr.settings import Selection
from streamsr.sources.live.clock import LiveClock, stamp
from streamsr.sources.live.hub import Hub
from streamsr.sources.live.inbox import Inbox, Received, SilenceError, check_timeout
from streamsr.sources.live.receiver import Receiver
from streamsr.sources.normalize import Normalizer

logger = logging.getLogger(__name__)

_EVERYTHING = Selection()
# The wire carries no frame rate, so it is measured on the first frames, unless they are too far apart.
_MEASURING_FRAMES, _MEASURING_GAP_SECONDS = 5, 0.5
_FALLBACK_RATE = Fraction(30)
_MOST_RATE = 240


class ZeroMQSource:
    """The constructor returns once frames come. `timeout` is in seconds without a frame."""

    passthrough = None

    def __init__(
        self,
        endpoint: str,
        selection: Selection = _EVERYTHING,
        *,
        key: Path | None = None,
        server_key: Path | None = None,
        sender: str | None = None,
        timeout: float | None = None,
    ) -> None:
        check_timeout(timeout)
        self._receiver: Inbox = (
            Hub(endpoint, sender=sender)
            if is_hub(endpoint)
            else Receiver(endpoint, key=key, server_key=server_key, check_size=check_input_size)
        )
        try:
            if timeout is None:
                logger.info("waiting for frames from %s", endpoint)
            opening = list(islice(self._received(timeout), 1))
            if not opening:
                raise InputError(f"{endpoint} ended before its first frame.")
            with suppress(SilenceError):
                for received in islice(self._received(_MEASURING_GAP_SECONDS), _MEASURING_FRAMES - 1):
                    opening.append(received)
            self._rate = _rate_of(opening)
            frames = self._stamped(chain(opening[-1:], self._received(timeout)))
            first = next(frames)
            normalizer = Normalizer(first, name=endpoint, selection=selection, rate=self._rate)
            self._frames = normalizer.normalize(chain([first], frames))
            self._info = replace(normalizer.info, frames=None, live=True)
        except BaseException:
            self.close()
            raise

    @property
    def info(self) -> SourceInfo:
        return self._info

    @property
    def dropped(self) -> int:
        """How many frames so far came faster than they could be decoded and read."""
        return self._receiver.overtaken

    def open_audio(self) -> None:
        return None

    def frames(self) -> Iterator[av.VideoFrame]:
        return self._frames

    def close(self) -> None:
        """Any thread may call it, and `frames` then ends."""
        self._receiver.close()

    interrupt = close

    def _received(self, timeout: float | None) -> Iterator[Received]:
        while received := self._receiver.receive(timeout):
            yield received

    def _stamped(self, messages: Iterator[Received]) -> Iterator[av.VideoFrame]:
        clock = LiveClock()
        for received in messages:
            frame = av.VideoFrame.from_ndarray(received.picture, "bgr24")
            stamp(frame, clock.advance(_number(received, "pts"), received.arrived), self._rate)
            yield frame


def _number(received: Received, key: str) -> float | None:
    """Other publishers may leave our keys out, or put anything in them."""
    value = received.header.get(key)
    return float(value) if isinstance(value, int | float) and abs(value) < 2**53 else None


def _rate_of(opening: list[Received]) -> Fraction:
    """By the publisher's own count and clock where it sends them, which drops and jitter do not disturb."""
    first, last = opening[0], opening[-1]

    def gain(key: str) -> float:
        before, after = _number(first, key), _number(last, key)
        return 0 if before is None or after is None else after - before

    for frames, seconds in (gain("index"), gain("pts")), (len(opening) - 1, last.arrived - first.arrived):
        if 0 < frames <= seconds * _MOST_RATE:
            return Fraction(max(1, round(frames / seconds)))
    return _FALLBACK_RATE
