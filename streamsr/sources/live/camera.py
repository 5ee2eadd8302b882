"""Lists the machine's cameras, and finds the one that the user names."""

import re
import sys
from contextlib import suppress
from dataclasses import dataclass

import av
import av.logging
from av.device import DeviceInfo

from streamsr.errors import InputError
from streamsr.media.ffmpeg_log import ffmpeg_log
from streamsr.media.pyav import open_input
from streamsr.sources.live.v4l2 import captures

_DSHOW_ENTRY = re.compile(r'^"(.*)" \((.*)\)\n +Alternative name "(.*)"$', re.MULTILINE)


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
    cameras = []
    for position, device in enumerate(_video_devices(driver)):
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
        raise not_found(source)
    return matches[0]


def not_found(source: str) -> InputError:
    cameras = list_cameras()
    way_out = f"Choose from {_choices(cameras)}." if cameras else "No camera is connected."
    return InputError(f"{source} was not found. {way_out}")


def _video_devices(driver: str) -> list[DeviceInfo]:
    try:
        found = av.enumerate_input_devices(driver)
    except (av.FFmpegError, ValueError):
        found = _logged_dshow_devices() if driver == "dshow" else []
    # Video4Linux does not fill in the media types.
    return [d for d in found if (captures(d.name) if driver == "v4l2" else "video" in d.media_types)]


def _logged_dshow_devices() -> list[DeviceInfo]:
    """DirectShow's list fails as a whole if there is no audio device, but the one that it logs does not."""
    with ffmpeg_log(av.logging.INFO) as logged, suppress(av.FFmpegError, ValueError):
        open_input("dummy", {"list_devices": "true"}, format="dshow").close()
    entries = _DSHOW_ENTRY.findall("".join(text for *_, text in logged))
    return [DeviceInfo(device, name, False, kinds.split(", ")) for name, kinds, device in entries]


def _choices(cameras: list[Camera]) -> str:
    return ", ".join(f"{camera.source} ({camera.name})" for camera in cameras)
