"""One browser tab's WebSocket.

The tab asks for each frame when it has drawn the last, so a stalled tab is sent none and costs nothing.
It sends {"next": true}, with the "zoom" at which it draws, and {"exact": SERIAL} for a frame again without
loss. Its commands are {"pause": SERIAL}, {"resume": true}, {"seek": SECONDS}, {"step": FRAMES}, and a new
"method", "quality", "sharpen" or "denoise". Each status says how many commands it takes into account.
"""

import asyncio
import json
import logging
from collections import deque
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from typing import Any

from aiohttp import WSMsgType, web

from streamsr.errors import StreamSRError, UsageError
from streamsr.sinks.preview.feed import Coded, Feed
from streamsr.sinks.preview.pause import Pause
from streamsr.sinks.preview.run import Run, in_background

logger = logging.getLogger(__name__)

_STATUS_SECONDS = 0.5
_LOOK = ("method", "quality", "sharpen", "denoise")
_LATEST_SEEK, _LONGEST_STEP = 10**7, 1000


class Tab:
    def __init__(self, socket: web.WebSocketResponse, feed: Feed, run: Run) -> None:
        self._socket, self._feed, self._run = socket, feed, run
        self._wants_frame, self._wants_look = asyncio.Event(), asyncio.Event()
        self._zoom, self._serial, self._commands = 1.0, 0, 0
        # The frame on show, and the one that may be on its way.
        self._sent: deque[Coded] = deque(maxlen=2)
        self._pause: Pause | None = None
        self._tasks: set[asyncio.Task[None]] = set()
        self._holding: asyncio.Task[None] | None = None
        self._has_left = asyncio.Event()

    async def serve(self) -> None:
        """Until the tab leaves."""
        for job in (self._report, self._show, self._listen, self._apply):
            self._start(job)
        try:
            await self._has_left.wait()
        finally:
            self._resume()
            for task in self._tasks:
                task.cancel()

    async def say_goodbye(self, complete: bool) -> None:
        """The tab answers by leaving."""
        with suppress(ConnectionError):
            await self._socket.send_json({"ended": {"complete": complete}})
            await self._has_left.wait()

    def _start(self, job: Callable[[], Awaitable[None]]) -> asyncio.Task[None]:
        task = asyncio.create_task(self._guard(job))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def _guard(self, job: Callable[[], Awaitable[None]]) -> None:
        # The preview is only a viewer: its trouble must not end a recording.
        try:
            await job()
        except ConnectionError:
            pass
        except Exception as error:
            logger.warning("the preview dropped a tab: %s: %s", type(error).__name__, error)
        self._has_left.set()

    async def _report(self) -> None:
        run = self._run
        hello: dict[str, object] = {
            "title": run.title,
            "pixel_aspect": float(run.pixel_aspect),
            "methods": list(run.tuning.methods) if run.tuning else [],
            "adjustable": run.tuning is not None,
        }
        if run.timeline:
            info = run.timeline.info
            hello["timeline"] = {"start": run.start, "seconds": info.seconds, "rate": float(info.rate)}
        await self._socket.send_json({"hello": hello})
        while True:
            await self._send_status()
            await asyncio.sleep(_STATUS_SECONDS)

    async def _send_status(self) -> None:
        run, pause = self._run, self._pause
        if pause:
            pause.follow_look()  # Another tab may have changed it.
        if run.tuning and run.tuning.is_pending:  # Whichever tab chose it, since that one may have left.
            self._wants_look.set()
        is_pending = (pause and pause.is_pending) or (run.tuning and run.tuning.is_pending)
        own = {"look": run.look(pause is not None), "pending": bool(is_pending), "commands": self._commands}
        await self._socket.send_json({"status": {**run.status(), **own}})

    async def _show(self) -> None:
        while True:
            await self._wants_frame.wait()
            self._wants_frame.clear()
            coded = await self._feed.newer_than(self._serial, self._zoom)
            self._serial = max(self._serial, coded.serial)
            self._sent.append(coded)
            await self._socket.send_bytes(coded.message)

    async def _listen(self) -> None:
        async for message in self._socket:
            request: Any = None
            if message.type == WSMsgType.TEXT:
                with suppress(ValueError, RecursionError):
                    request = json.loads(message.data)
            match request:
                case {"next": True}:
                    zoom = request.get("zoom")
                    self._zoom = zoom if isinstance(zoom, float) else 1.0
                    self._wants_frame.set()
                case {"exact": int(serial)}:
                    await self._send_exactly(serial)
                case dict():
                    try:
                        await self._obey(request)
                    except StreamSRError as error:
                        await self._socket.send_json({"refusal": str(error)})
                    self._commands += 1
                    await self._send_status()

    async def _obey(self, command: Mapping[str, object]) -> None:
        match command:
            case {"pause": int(serial)} if not self._pause and (coded := self._find(serial)):
                self._pause = Pause(self._run, coded.moment)
                await self._send_exactly(serial)
                self._holding = self._start(self._hold)
            case {"resume": True}:
                self._resume()
            case {"seek": int(time) | float(time)} if self._pause and 0 <= time < _LATEST_SEEK:
                self._pause.seek(time)
            case {"step": int(frames)} if self._pause and abs(frames) <= _LONGEST_STEP:
                self._pause.step(frames)
            case _ if changes := {name: command[name] for name in _LOOK if name in command}:
                if self._run.tuning is None:
                    raise UsageError("only a live run can be adjusted.")
                self._run.tuning.choose(changes)

    def _find(self, serial: int) -> Coded | None:
        return next((sent for sent in self._sent if sent.serial == serial), None)

    async def _send_exactly(self, serial: int) -> None:
        if coded := self._find(serial):
            await self._socket.send_bytes(await self._feed.exactly(serial, coded.moment))

    async def _hold(self) -> None:
        while pause := self._pause:
            try:
                async for moment in pause.renderings():
                    await self._socket.send_bytes(await self._feed.exactly(None, moment))
            except StreamSRError as error:
                await self._socket.send_json({"refusal": str(error)})
            await self._send_status()

    def _resume(self) -> None:
        if self._holding:
            self._holding.cancel()
        if self._pause:
            self._pause.end()
            if self._run.timeline:  # What was played before the pause is from another place.
                self._serial = self._feed.serial
        self._pause = self._holding = None

    async def _apply(self) -> None:
        while await self._wants_look.wait() and (tuning := self._run.tuning):
            self._wants_look.clear()
            try:
                await in_background(tuning.apply)
            except StreamSRError as error:
                await self._socket.send_json({"refusal": str(error)})
            await self._send_status()
