"""One browser tab's WebSocket.

The tab asks for each frame when it has drawn the last, so a stalled tab is sent none and costs nothing.
It sends {"next": true}, with the "zoom" at which it draws; {"exact": SERIAL} for a frame again without
loss; {"method": NAME}; or a slider's {"sharpen": VALUE} or {"denoise": VALUE}.
"""

import asyncio
import json
import logging
import threading
from collections import deque
from collections.abc import Awaitable, Callable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeVar

from aiohttp import WSMsgType, web

from streamsr.errors import StreamSRError, UsageError
from streamsr.sinks.preview.feed import Coded, Feed

logger = logging.getLogger(__name__)

T = TypeVar("T")

_STATUS_SECONDS = 0.5
_SLIDERS = ("sharpen", "denoise")


@dataclass(frozen=True)
class Run:
    """What the page may know of the run, and do to it."""

    title: str
    pixel_aspect: Fraction
    status: Callable[[], Mapping[str, object]]
    methods: Sequence[str]
    switch: Callable[[str], None] | None
    adjust: Callable[[Mapping[str, object]], None] | None


class Tab:
    def __init__(self, socket: web.WebSocketResponse, feed: Feed, run: Run) -> None:
        self._socket, self._feed, self._run = socket, feed, run
        self._wants_frame, self._wants_method = asyncio.Event(), asyncio.Event()
        self._sliders: dict[str, object] = {}  # The newest values, until they are applied.
        self._has_sliders = asyncio.Event()
        self._method, self._zoom = "", 1.0
        # The frame on show, and the one that may be on its way.
        self._sent: deque[Coded] = deque(maxlen=2)

    async def serve(self) -> None:
        """Until the tab leaves."""
        jobs = (self._report, self._show, self._listen, self._switch, self._adjust)
        tasks = [asyncio.create_task(self._guard(job)) for job in jobs]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()

    async def _guard(self, job: Callable[[], Awaitable[None]]) -> None:
        # The preview is only a viewer: its trouble must not end a recording.
        try:
            await job()
        except ConnectionError:
            pass
        except Exception as error:
            logger.warning("the preview dropped a tab: %s: %s", type(error).__name__, error)

    async def _report(self) -> None:
        run = self._run
        methods = list(run.methods) if run.switch else []
        hello = {"title": run.title, "pixel_aspect": float(run.pixel_aspect), "methods": methods}
        await self._socket.send_json({"hello": hello | {"adjustable": run.adjust is not None}})
        while True:
            await self._socket.send_json({"status": dict(run.status())})
            await asyncio.sleep(_STATUS_SECONDS)

    async def _show(self) -> None:
        while True:
            await self._wants_frame.wait()
            self._wants_frame.clear()
            coded = await self._feed.newer_than(self._sent[-1].serial if self._sent else 0, self._zoom)
            self._sent.append(coded)
            await self._socket.send_bytes(coded.message)

    async def _listen(self) -> None:
        async for message in self._socket:
            request: Any = None
            if message.type == WSMsgType.TEXT:
                with suppress(ValueError, RecursionError):
                    request = json.loads(message.data)
            match request:
                case {"next": True, "zoom": float(zoom)}:
                    self._zoom = zoom
                    self._wants_frame.set()
                case {"next": True}:
                    self._zoom = 1.0
                    self._wants_frame.set()
                case {"exact": int(serial)}:
                    await self._send_exactly(serial)
                case {"method": str(name)}:
                    self._method = name
                    self._wants_method.set()
                case {"sharpen": _} | {"denoise": _}:
                    self._sliders |= {name: request[name] for name in _SLIDERS if name in request}
                    self._has_sliders.set()

    async def _send_exactly(self, serial: int) -> None:
        coded = next((sent for sent in self._sent if sent.serial == serial), None)
        if coded is not None:
            await self._socket.send_bytes(await self._feed.exactly(coded))

    async def _switch(self) -> None:
        while True:
            await self._wants_method.wait()
            self._wants_method.clear()
            try:
                # Names only: an option could make a method read a file of the page's choosing.
                if self._run.switch is None or self._method not in self._run.methods:
                    raise UsageError("that method is not on offer.")
                await asyncio.wrap_future(_in_background(self._run.switch, self._method))
            except StreamSRError as error:
                await self._socket.send_json({"refusal": str(error)})

    async def _adjust(self) -> None:
        while True:
            await self._has_sliders.wait()
            self._has_sliders.clear()
            values, self._sliders = self._sliders, {}
            try:
                if self._run.adjust is None:
                    raise UsageError("only a live run can be adjusted.")
                await asyncio.wrap_future(_in_background(self._run.adjust, values))
            except StreamSRError as error:
                await self._socket.send_json({"refusal": str(error)})
            await self._socket.send_json({"adjusted": dict(self._run.status())})


def _in_background(change: Callable[[T], None], wanted: T) -> Future[None]:
    """Not in an executor, whose threads would hold up Ctrl-C while a method compiles."""
    done: Future[None] = Future()
    done.set_running_or_notify_cancel()

    def work() -> None:
        try:
            change(wanted)
            done.set_result(None)
        except Exception as error:
            done.set_exception(error)

    threading.Thread(target=work, name="streamsr-switch", daemon=True).start()
    return done
