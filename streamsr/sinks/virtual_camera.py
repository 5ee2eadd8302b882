"""Shows frames to other programs as a webcam, through pyvirtualcam."""

import logging
import sys
import threading
import time
from collections import deque
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from streamsr.errors import OutputError
from streamsr.media.geometry import output_pixel_aspect
from streamsr.media.source_info import SourceInfo
from streamsr.sinks.i420 import I420Converter
from streamsr.sinks.sink import Count, Delivery

if TYPE_CHECKING:
    from pyvirtualcam import Camera

log = logging.getLogger(__name__)

_OBS = "Install OBS Studio, start and stop its virtual camera once, and leave that off"
_V4L2LOOPBACK = (
    "Install v4l2loopback (on Debian and Ubuntu: sudo apt install v4l2loopback-dkms), and load it with: "
    "sudo modprobe v4l2loopback exclusive_caps=1"
)
# One spare frame evens out jitter. If it has not been needed for this many frames, it is only delay.
_SPARE_FRAMES = 30
# At a size whose rows CoreVideo pads, pyvirtualcam copies nothing, and the camera shows green. Which sizes
# those are depends on the machine. This is the one that its author recommends.
_MACOS_SIZE = 1280, 720


class VirtualCamera:
    """From the first frame on, it sends at the source's rate, and repeats a frame if no new one is there."""

    def __init__(self, device: str | None, info: SourceInfo, size: tuple[int, int], *, count: Count) -> None:
        # A webcam's pixels are square.
        width, height = float(size[0] * output_pixel_aspect(info, *size)), size[1]
        canvas = _MACOS_SIZE if sys.platform == "darwin" else None
        zoom = min(canvas[0] / width, canvas[1] / height) if canvas else 1
        shown = _even(width * zoom), _even(height * zoom)
        self._convert = I420Converter(*shown, canvas=canvas)
        self._camera = _open_camera(device, *(canvas or shown), float(info.rate))
        self._period, self._count = 1 / float(info.rate), count
        self._waiting: deque[NDArray[np.uint8]] = deque(maxlen=2)
        self._closed = threading.Event()
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._run, name="streamsr-camera-clock", daemon=True)
        count("repeated", 0)

    def write(self, delivery: Delivery) -> None:
        if self._failure is not None:
            raise OutputError(f"the virtual camera has failed: {self._failure}") from self._failure
        picture = self._convert(delivery.frame)
        self._count("dropped", len(self._waiting) == self._waiting.maxlen)
        self._waiting.append(picture)
        if self._thread.ident is None:
            camera = self._camera
            log.info("the virtual camera is %s, at %dx%d", camera.device, camera.width, camera.height)
            self._thread.start()

    def close(self, complete: bool) -> None:
        self._closed.set()
        if self._thread.ident is not None:
            self._thread.join()
        self._camera.close()

    def _run(self) -> None:
        try:
            self._keep_pace()
        except Exception as error:
            self._failure = error

    def _keep_pace(self) -> None:
        # Ticks that fall between the frames' arrivals are the least likely to miss one.
        due, spared = time.perf_counter() + self._period / 4, 0
        while not self._closed.wait(max(0, due - time.perf_counter())):
            if self._waiting:
                picture = self._waiting.popleft()
            else:
                self._count("repeated", 1)
            spared = spared + 1 if self._waiting else 0
            if spared > _SPARE_FRAMES:
                picture, spared = self._waiting.popleft(), 0
                self._count("dropped", 1)
            self._camera.send(picture)
            # After a pause of the whole machine, a burst of frames would help nobody.
            due = max(due + self._period, time.perf_counter() - self._period)
        while self._waiting:
            self._camera.send(self._waiting.popleft())


def _even(side: float) -> int:
    """4:2:0 needs an even size."""
    return max(2, round(side) // 2 * 2)


def _open_camera(device: str | None, width: int, height: int, rate: float) -> "Camera":
    driver = _V4L2LOOPBACK if sys.platform == "linux" else _OBS
    try:
        import pyvirtualcam
    except ImportError:
        raise OutputError(
            f"--virtual-camera needs pyvirtualcam: pip install pyvirtualcam. It needs a driver too. {driver}."
        ) from None
    try:
        return pyvirtualcam.Camera(width, height, rate, fmt=pyvirtualcam.PixelFormat.I420, device=device)
    except RuntimeError as error:
        # It reports a line for each driver, and then advice of its own.
        cause = str(error).splitlines()[0].partition("backend: ")[2].partition(" Did you")[0].rstrip(".!")
        raise OutputError(f"cannot open {device or 'a virtual camera'}: {cause}. {driver}.") from None
