"""Cameras, through FFmpeg's capture devices."""

import errno
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction

import av
import av.logging
from av.container import InputContainer

from streamsr.errors import InputError
from streamsr.media.pyav import open_input
from streamsr.settings import Selection
from streamsr.sources.live.source import LiveSource, reason_for

log = logging.getLogger(__name__)

# AVFoundation asks for 29.97 frames a second by default, which few cameras have.
_MACOS_RATE = 30
_PERMISSION_HINTS = {
    "v4l2": "Add your user to the `video` group, and log in again.",
    "avfoundation": "Allow your terminal under System Settings > Privacy & Security > Camera.",
    "dshow": "Allow desktop apps under Settings > Privacy & security > Camera.",
}
# AVFoundation and DirectShow report every failure as an I/O error, and give the cause only in the log.
_LOGGED_CAUSES = {
    "in use": errno.EBUSY,
    "not authorized": errno.EACCES,
    "cannot use": errno.EACCES,
    "unable to bindtoobject": errno.EACCES,
    "not supported by the device": errno.EINVAL,
    "could not set video options": errno.EINVAL,
    "could not find video device": errno.ENOENT,
    "device not found": errno.ENOENT,
    "invalid device index": errno.ENOENT,
}


@dataclass(frozen=True)
class Camera:
    source: str  # What the user types, such as camera:0.
    name: str
    driver: str  # FFmpeg's input device.
    device: str  # What that driver calls it.


def platform_driver() -> str:
    return {"darwin": "avfoundation", "win32": "dshow"}.get(sys.platform, "v4l2")


def list_cameras() -> list[Camera]:
    driver = platform_driver()
    try:
        found = av.enumerate_input_devices(driver)
    except (av.FFmpegError, ValueError):
        return []
    # Video4Linux does not fill in the media types.
    devices = [d for d in found if driver == "v4l2" or "video" in d.media_types]
    cameras = []
    for position, device in enumerate(devices):
        number = str(position) if driver == "dshow" else device.name.removeprefix("/dev/video")
        if not device.description.startswith("Capture screen"):
            cameras.append(Camera(f"camera:{number}", device.description, driver, device.name))
    return sorted(cameras, key=lambda camera: (len(camera.source), camera.source))


def find_camera(wanted: str) -> Camera:
    """By number, by name or a part of it, or on Linux by the path of its device."""
    wanted = wanted.strip() or "0"
    source, driver = f"camera:{wanted}", platform_driver()
    # Not through the list, which leaves out a camera that we may not open.
    if driver == "v4l2" and (wanted.isdecimal() or wanted.startswith("/")):
        return Camera(
            source, wanted, driver, wanted if wanted.startswith("/") else f"/dev/video{int(wanted)}"
        )
    cameras = list_cameras()
    matches = [c for c in cameras if source == c.source or wanted.casefold() == c.name.casefold()]
    if not matches and not wanted.isdecimal():
        matches = [c for c in cameras if wanted.casefold() in c.name.casefold()]
    if len(matches) > 1:
        raise InputError(f"{source} fits several cameras. Choose from {_choices(matches)}.")
    if not matches:
        raise _missing(source)
    return matches[0]


def open_arguments(
    camera: Camera, size: tuple[int, int] | None, rate: Fraction | None
) -> tuple[str, dict[str, str]]:
    """The file name and the options that FFmpeg's device takes."""
    options = {"video_size": f"{size[0]}x{size[1]}"} if size else {}
    if rate or camera.driver == "avfoundation":
        options["framerate"] = str(rate or _MACOS_RATE)
    if camera.driver == "avfoundation":
        return f"{camera.device}:none", options
    if camera.driver == "dshow":
        # The default buffer of 3 MB is less than one raw 1080p frame.
        return f"video={camera.device}", options | {"rtbufsize": "64M"}
    return camera.device, options


class CameraSource(LiveSource):
    def __init__(
        self,
        camera: Camera,
        selection: Selection,
        *,
        size: tuple[int, int] | None = None,
        rate: Fraction | None = None,
        timeout: float | None = None,
    ) -> None:
        self._camera, self._size, self._rate = camera, size, rate
        super().__init__(camera.source, selection, timeout)

    def _connect(self) -> InputContainer:
        container = self._open()
        # Video4Linux falls back to another mode in silence. Over USB 2 the larger modes exist only as MJPEG.
        if self._camera.driver == "v4l2" and not self._is_as_asked(container):
            container.close()
            try:
                container = self._open(input_format="mjpeg")
            except InputError:
                container = self._open()
        if not self._is_as_asked(container):
            video = container.streams.video[0]
            size = f"{video.codec_context.width}x{video.codec_context.height}"
            mode = f"{size} at {float(video.guessed_rate or 0):.4g} frames a second"
            log.warning("%s does not have the mode asked for, and gives %s.", self._name, mode)
        return container

    def _reconnect(self, cause: Exception) -> InputContainer | None:
        if isinstance(cause, TimeoutError):
            raise InputError(f"{self._name} stopped sending frames.")
        raise InputError(f"{self._name} was unplugged or switched off ({reason_for(cause)}).")

    def _open(self, **extra: str) -> InputContainer:
        device, options = open_arguments(self._camera, self._size, self._rate)
        with _ffmpeg_errors() as logged:
            try:
                return open_input(device, options | extra, format=self._camera.driver, timeout=self._timeout)
            except (av.FFmpegError, ValueError) as error:
                raise explain_failure(self._camera, error, " ".join(text for *_, text in logged)) from error

    def _is_as_asked(self, container: InputContainer) -> bool:
        return all(
            self._size in (None, (video.codec_context.width, video.codec_context.height))
            and (self._rate is None or abs(float(video.guessed_rate or 0) / self._rate - 1) < 0.02)
            for video in container.streams.video
        )


def explain_failure(camera: Camera, error: Exception, logged: str) -> InputError:
    """Say whether a camera that would not open is missing, busy, forbidden, or lacks the mode."""
    causes = (code for words, code in _LOGGED_CAUSES.items() if words in logged.lower())
    code = next(causes, getattr(error, "errno", None))
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return _missing(camera.source)
    if code == errno.EBUSY:
        return InputError(f"{camera.source} is busy. Close the program that is using it.")
    if code in (errno.EACCES, errno.EPERM):
        return InputError(f"permission to use {camera.source} is denied. {_PERMISSION_HINTS[camera.driver]}")
    if code == errno.ENOTTY:
        return InputError(f"{camera.source} is not a camera. `streamsr list` shows those that are.")
    if code == errno.EINVAL:
        return InputError(
            f"{camera.source} has no such video mode. Try another --camera-size or --camera-rate."
        )
    return InputError(f"cannot open {camera.source}: {reason_for(error)}.")


def _missing(source: str) -> InputError:
    cameras = list_cameras()
    way_out = f"Choose from {_choices(cameras)}." if cameras else "No camera is connected."
    return InputError(f"{source} was not found. {way_out}")


def _choices(cameras: list[Camera]) -> str:
    return ", ".join(f"{camera.source} ({camera.name})" for camera in cameras)


@contextmanager
def _ffmpeg_errors() -> Iterator[list[tuple[int, str, str]]]:
    level = av.logging.get_level()
    av.logging.set_level(av.logging.ERROR)
    try:
        with av.logging.Capture() as logged:
            yield logged
    finally:
        av.logging.set_level(level)
