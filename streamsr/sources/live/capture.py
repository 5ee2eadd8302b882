"""Opens a camera in the best of its modes, and explains why it would not open."""

import errno
import logging
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import NoReturn

import av
import av.logging
from av.container import InputContainer

from streamsr.errors import InputError
from streamsr.media.ffmpeg_log import ffmpeg_log
from streamsr.media.pyav import open_input
from streamsr.settings import Access, Selection
from streamsr.sources.live.camera import Camera, not_found
from streamsr.sources.live.connection import Outage, interruptibly, reason_for
from streamsr.sources.live.device import DeviceConnection
from streamsr.sources.live.modes import FULL_RATE, RATE_TOLERANCE, Mode, modes_to_try
from streamsr.sources.live.source import LiveSource
from streamsr.sources.live.v4l2 import matrix_and_range

log = logging.getLogger(__name__)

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


class NoSuchModeError(InputError):
    """The camera is there, but refuses the size or the rate."""


def open_camera(camera: Camera, *, selection: Selection, access: Access) -> LiveSource:
    def give_up(outage: Outage) -> NoReturn:
        if isinstance(outage.cause, TimeoutError):
            raise InputError(f"{camera.source} stopped sending frames.")
        raise InputError(f"{camera.source} was unplugged or switched off ({reason_for(outage.cause)}).")

    asked = Mode(size=access.camera_size, rate=access.camera_rate)
    opening = _open_v4l2 if camera.driver == "v4l2" else _open_first_accepted
    try:
        container, mode = opening(camera, asked, access.timeout)
    except TimeoutError as error:
        raise InputError(f"{camera.source} sent no frame: {reason_for(error)}.") from None
    source = LiveSource(
        DeviceConnection(container, lends_buffers=camera.driver == "v4l2"),
        name=camera.source,
        selection=selection,
        timeout=access.timeout,
        reconnect=give_up,
        rate=mode.rate,
    )
    if any(mode.lacks(asked)):
        log.warning("%s does not have the mode asked for, and gives %s.", camera.source, mode)
    else:
        log.info("%s gives %s.", camera.source, mode)
    return source


def open_arguments(camera: Camera, mode: Mode) -> tuple[str, dict[str, str]]:
    """The file name and the options that FFmpeg's device takes."""
    options = {"video_size": f"{mode.size[0]}x{mode.size[1]}"} if mode.size else {}
    if mode.rate:
        options["framerate"] = str(mode.rate)
    if camera.driver == "avfoundation":
        return f"{camera.device}:none", options
    if camera.driver == "dshow":
        # The default buffer of 3 MB is less than one raw 1080p frame.
        return f"video={camera.device}", options | {"rtbufsize": "64M"}
    return camera.device, options | ({"input_format": mode.codec} if mode.codec else {})


def explain_failure(camera: Camera, error: Exception, logged: str) -> InputError:
    """Say whether a camera that would not open is missing, busy, forbidden, or lacks the mode."""
    causes = (code for words, code in _LOGGED_CAUSES.items() if words in logged.lower())
    code = next(causes, getattr(error, "errno", None))
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return not_found(camera.source)
    if code == errno.EBUSY:
        return InputError(f"{camera.source} is busy. Close the program that is using it.")
    if code in (errno.EACCES, errno.EPERM):
        return InputError(f"permission to use {camera.source} is denied. {_PERMISSION_HINTS[camera.driver]}")
    if code == errno.ENOTTY:
        return InputError(f"{camera.source} is not a camera. `streamsr list` shows those that are.")
    if code == errno.EINVAL:
        return NoSuchModeError(
            f"{camera.source} has no such video mode. Try another --camera-size or --camera-rate."
        )
    return InputError(f"cannot open {camera.source}: {reason_for(error)}.")


def _open_first_accepted(camera: Camera, asked: Mode, timeout: float | None) -> tuple[InputContainer, Mode]:
    """AVFoundation and DirectShow give exactly the mode that they are asked for, or fail."""
    *preferred, last = modes_to_try(camera.driver, asked)

    def attempt(mode: Mode) -> tuple[InputContainer, Mode]:
        container = _open(camera, mode, timeout)
        given = _mode_of(container)
        # AVFoundation states no rate, and FFmpeg's guess can be that of its clock: a million.
        return container, replace(given, rate=mode.rate) if camera.driver == "avfoundation" else given

    for mode in preferred:
        with suppress(NoSuchModeError):
            return attempt(mode)
    return attempt(last)


def _open_v4l2(camera: Camera, asked: Mode, timeout: float | None) -> tuple[InputContainer, Mode]:
    container = _open_best(camera, asked, timeout)
    mode = _mode_of(container)
    if mode.codec == "rawvideo":
        # The decoder tags its frames with these. Untagged, 720p would be taken for BT.709.
        decoder = container.streams.video[0].codec_context
        decoder.colorspace, decoder.color_range = matrix_and_range(camera.device)
    return container, mode


def _open_best(camera: Camera, asked: Mode, timeout: float | None) -> InputContainer:
    """Video4Linux prefers raw video, which USB 2 carries only small or slow, and falls back in silence.

    Modes are tried and not looked up, since not every driver lists them. Raw video wins a tie.
    """
    container = _open(camera, asked, timeout)
    first = _mode_of(container)
    is_slow = not asked.rate and first.rate and first.rate < FULL_RATE * (1 - RATE_TOLERANCE)
    if not (is_slow or any(first.lacks(asked))):
        return container
    container.close()
    wanted = Mode(size=asked.size or first.size, rate=asked.rate or FULL_RATE, codec="mjpeg")

    def shortfall(mode: Mode) -> tuple[tuple[bool, bool], int, Fraction]:
        rate_gap = abs((mode.rate or Fraction(0)) - (wanted.rate or 0))
        return mode.lacks(asked), abs(mode.area - wanted.area), rate_gap

    with suppress(InputError):  # It has no Motion JPEG.
        container = _open(camera, wanted, timeout)
        if shortfall(_mode_of(container)) < shortfall(first):
            return container
        container.close()
    # The driver remembers the size that was tried last.
    return _open(camera, replace(asked, size=first.size), timeout)


def _open(camera: Camera, mode: Mode, timeout: float | None) -> InputContainer:
    device, options = open_arguments(camera, mode)
    if camera.driver == "v4l2":
        # Packets kept from probing would be handed back to the driver only after it has been closed.
        options["fflags"] = "nobuffer"
    with ffmpeg_log(av.logging.ERROR) as logged:
        try:
            return interruptibly(lambda: open_input(device, options, format=camera.driver), timeout=timeout)
        except (av.FFmpegError, ValueError) as error:
            raise explain_failure(camera, error, " ".join(text for *_, text in logged)) from error


def _mode_of(container: InputContainer) -> Mode:
    for video in container.streams.video:
        if decoder := video.codec_context:
            rate = Fraction(video.guessed_rate or 0) or None
            return Mode(size=(decoder.width, decoder.height), rate=rate, codec=decoder.name)
    return Mode()
