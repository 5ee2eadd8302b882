"""Reads a capture device on a thread of its own."""

import threading
import time
from queue import Empty, SimpleQueue

import av
from av.container import InputContainer

from streamsr.sources.live.connection import POLL_SECONDS, RETRY_SECONDS

# How long closing waits for a read to return, so that the camera is free for whoever opens it next.
_CLOSING_SECONDS = 0.5


class DeviceConnection:
    """A `Connection` whose reads return even if the driver's never do.

    Only its thread closes the device, so one that has stalled stays open until it answers or the process
    ends. With `lends_buffers`, packets point into the driver's memory, which vanishes on closing.
    """

    def __init__(self, container: InputContainer, *, lends_buffers: bool) -> None:
        self.container, self._lends_buffers = container, lends_buffers
        self._results: SimpleQueue[av.Packet | Exception | None] = SimpleQueue()
        self._may_read = threading.Semaphore(1)
        self._is_closing = False
        self._closed = threading.Event()
        threading.Thread(target=self._run, name="streamsr-camera", daemon=True).start()

    def read(self) -> av.Packet | None:
        try:
            result = self._results.get(timeout=POLL_SECONDS)
        except Empty:
            return None
        if isinstance(result, Exception):
            raise result
        self._may_read.release()
        return result

    def close(self) -> None:
        self._is_closing = True
        self._may_read.release()
        self._closed.wait(_CLOSING_SECONDS)

    def _run(self) -> None:
        while self._may_read.acquire() and not self._is_closing:
            try:
                self._results.put(self._next_packet())
            except Exception as error:
                self._results.put(error)
        self.container.close()
        self._closed.set()

    def _next_packet(self) -> av.Packet | None:
        try:
            # A demuxer of its own, since one that is kept holds on to its last packet.
            packet = next(self.container.demux())
        except BlockingIOError:  # AVFoundation raises it instead of waiting.
            time.sleep(RETRY_SECONDS)
            return None
        if not packet.size:
            if packet.pts is None:
                raise EOFError
            return None  # A frame that was damaged on its way. Decoding it would end the stream.
        return _copied(packet) if self._lends_buffers else packet


def _copied(packet: av.Packet) -> av.Packet:
    """A raw frame shares its packet's memory, and may outlive the device."""
    copy = av.Packet(packet.size)
    memoryview(copy)[:] = memoryview(packet)
    copy.stream, copy.time_base = packet.stream, packet.time_base
    copy.pts, copy.dts, copy.duration = packet.pts, packet.dts, packet.duration
    copy.is_keyframe = packet.is_keyframe
    return copy
