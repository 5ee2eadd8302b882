"""The sink that serves the preview page, from a thread of its own."""

import asyncio
import logging
import os
import socket
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from fractions import Fraction
from importlib import import_module
from importlib.resources import files

import av
from aiohttp import web
from aiohttp.typedefs import Handler

from streamsr.net.endpoints import Address
from streamsr.sinks.moment import Moment
from streamsr.sinks.preview.access import Gate, listen
from streamsr.sinks.preview.feed import Feed
from streamsr.sinks.preview.run import Run, Timeline, Tuning
from streamsr.sinks.preview.tab import Tab
from streamsr.sinks.sink import Delivery

logger = logging.getLogger(__name__)
# aiohttp reports each malformed request with a traceback, which is of no use to the user.
_request_logger = logging.getLogger(f"{__name__}.requests")
_request_logger.disabled = True

# Spelt out, because Windows takes these from its registry, where they are often wrong.
_CONTENT_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_MAX_REQUEST_BYTES = 4096
# How long closing waits for a tab, which may be stalled.
_GOODBYE_SECONDS = 0.1
# A live frame's history is kept in memory, up to so many frames and pixels.
_HISTORY_FRAMES, _HISTORY_PIXELS = 150, 40_000_000


class Preview:
    """Serves the page at `url`. `address` is HOST:PORT, by default on loopback.

    `status` and `look` are called twice a second for each tab. `Run` says what the rest are.
    """

    def __init__(
        self,
        address: str | None,
        *,
        title: str,
        status: Callable[[], Mapping[str, object]],
        look: Callable[[bool], Mapping[str, object] | None] = lambda is_paused: None,
        tuning: Tuning | None = None,
        timeline: Timeline | None = None,
        start: float = 0.0,
        open_browser: bool = True,
        pixel_aspect: Fraction = Fraction(1),
    ) -> None:
        listener = listen(address)
        import_module("cv2")  # Now, so that a tab that joins later does not hold up the video.
        bound = Address(*listener.getsockname()[:2])
        self._gate = Gate(bound)
        self.url = self._gate.url
        self._run = Run(
            title=title,
            pixel_aspect=pixel_aspect,
            status=status,
            look=look,
            tuning=tuning,
            timeline=timeline,
            start=start,
        )
        self._earlier: deque[av.VideoFrame] = deque(maxlen=_HISTORY_FRAMES)
        self._is_complete = False
        self._feed = Feed()
        self._loop, self._stop = asyncio.new_event_loop(), asyncio.Event()
        self._tabs: dict[Tab, asyncio.Transport] = {}
        started: Future[None] = Future()
        self._thread = threading.Thread(
            target=self._work, args=(listener, started), name="streamsr-preview", daemon=True
        )
        self._thread.start()
        started.result()
        self._announce(bound)
        if open_browser:
            _open_in_browser(self.url)

    def write(self, delivery: Delivery) -> None:
        original, timeline = delivery.original, self._run.timeline
        moment = Moment(delivery, timeline.time_of(original) if timeline else None, tuple(self._earlier))
        self._loop.call_soon_threadsafe(self._feed.offer, moment)
        if self._run.tuning and not timeline:
            self._earlier.append(original)
            if len(self._earlier) * original.width * original.height > _HISTORY_PIXELS:
                self._earlier.popleft()

    def close(self, complete: bool) -> None:
        self._is_complete = complete
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join()

    def _announce(self, bound: Address) -> None:
        if bound.is_loopback:
            logger.info("preview at %s", self.url)
            return
        hint = " On another device, put this machine's address before the port." if bound.is_wildcard else ""
        logger.warning("the preview is on the network, unencrypted, for whoever has %s%s", self.url, hint)

    def _work(self, listener: socket.socket, started: Future[None]) -> None:
        try:
            self._loop.run_until_complete(self._serve(listener, started))
        except Exception as error:
            started.set_exception(error)
        finally:
            self._feed.close()
            self._loop.close()
            listener.close()

    async def _serve(self, listener: socket.socket, started: Future[None]) -> None:
        app = web.Application(middlewares=[self._gate.admit], client_max_size=_MAX_REQUEST_BYTES)
        app.router.add_get(f"{self._gate.root}socket", self._connect)
        for asset in files(__package__).joinpath("static").iterdir():
            if content_type := _CONTENT_TYPES.get(asset.name.rpartition(".")[2]):
                path = self._gate.root + asset.name.removesuffix("index.html")
                app.router.add_get(path, _constant_handler(asset.read_bytes(), content_type))
        runner = web.AppRunner(
            app, access_log=None, logger=_request_logger, shutdown_timeout=_GOODBYE_SECONDS
        )
        await runner.setup()
        await web.SockSite(runner, listener).start()
        started.set_result(None)
        await self._stop.wait()
        goodbyes = asyncio.gather(*(tab.say_goodbye(self._is_complete) for tab in self._tabs))
        with suppress(TimeoutError):
            await asyncio.wait_for(goodbyes, _GOODBYE_SECONDS)
        for transport in self._tabs.values():
            transport.abort()
        await runner.cleanup()
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)

    async def _connect(self, request: web.Request) -> web.StreamResponse:
        # The pictures are compressed already.
        connection = web.WebSocketResponse(compress=False, max_msg_size=_MAX_REQUEST_BYTES)
        await connection.prepare(request)
        if (transport := request.transport) is not None:
            tab = Tab(connection, self._feed, self._run)
            self._tabs[tab] = transport
            try:
                await tab.serve()
            finally:
                del self._tabs[tab]
        return connection


def _constant_handler(body: bytes, content_type: str) -> Handler:
    async def handle(request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=content_type, charset="utf-8", headers=_HEADERS)

    return handle


def _open_in_browser(url: str) -> None:
    has_screen = any(name in os.environ for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))
    if sys.platform == "linux" and not has_screen:
        return
    # In a process of its own, or the browser would chatter into a video on standard output and die at Ctrl-C.
    command = [sys.executable, "-I", "-m", "webbrowser", "-t", url]
    silent = subprocess.DEVNULL
    opener = subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent, start_new_session=True)
    threading.Thread(target=opener.wait, daemon=True).start()
