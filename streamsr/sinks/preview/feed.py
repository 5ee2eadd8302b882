"""The newest frame, coded once for all tabs and only when one asks."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from streamsr.sinks.moment import Moment
from streamsr.sinks.preview.pictures import PictureCoder

# The part of one core that live coding may take from the upscaler. More makes a large preview smoother.
_CORE_SHARE = 0.5
# Above this zoom, reducing a frame costs more than it saves in coding.
_LEAST_ZOOM, _MOST_REDUCED_ZOOM = 0.1, 0.75


@dataclass(frozen=True)
class Coded:
    serial: int
    moment: Moment
    zoom: float
    message: bytes


class Feed:
    """Lives on the server's event loop."""

    def __init__(self) -> None:
        self._coder = PictureCoder()
        self._thread = ThreadPoolExecutor(1, "streamsr-preview-coder")
        self._turn, self._arrival = asyncio.Lock(), asyncio.Event()
        self._newest: Moment | None = None
        self._coded: Coded | None = None
        self.serial = 0
        self._rested = 0.0

    def offer(self, moment: Moment) -> None:
        self.serial, self._newest = self.serial + 1, moment
        self._arrival.set()
        self._arrival.clear()

    async def newer_than(self, serial: int, zoom: float) -> Coded:
        """A frame with all the pixels that a tab can show at this zoom."""
        zoom = max(zoom, _LEAST_ZOOM) if zoom < _MOST_REDUCED_ZOOM else 1
        while self.serial <= serial:
            await self._arrival.wait()
        wanted = self.serial
        async with self._turn:
            if self._coded is None or self._coded.serial < wanted or self._coded.zoom < zoom:
                await asyncio.sleep(self._rested - time.monotonic())
                serial, moment, started = self.serial, self._newest, time.monotonic()
                assert moment is not None
                message = await self._code(serial, moment, exact=False, zoom=zoom)
                self._coded = Coded(serial, moment, zoom, message)
                self._rested = started + (time.monotonic() - started) / _CORE_SHARE
            return self._coded

    async def exactly(self, serial: int | None, moment: Moment) -> bytes:
        async with self._turn:
            return await self._code(serial, moment, exact=True)

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)

    async def _code(self, serial: int | None, moment: Moment, *, exact: bool, zoom: float = 1) -> bytes:
        return await asyncio.wrap_future(
            self._thread.submit(self._coder.message, serial, moment, exact=exact, zoom=zoom)
        )
