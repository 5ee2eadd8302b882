"""Choosing a mode on macOS and Windows, against models of how FFmpeg's two devices match and refuse one.

They follow `configure_video_device` in avfoundation.m and `dshow_cycle_formats` in dshow.c.
"""

import errno
import logging
from contextlib import closing
from fractions import Fraction

import av
import av.logging
import pytest

from streamsr.errors import InputError
from streamsr.media.pyav import open_input
from streamsr.settings import Access, Selection
from streamsr.sources.live.camera import Camera
from streamsr.sources.live.capture import open_camera

# Each mode is a size and its highest rate.
MACBOOK = [(size, 30) for size in ("1920x1080", "1280x720", "1080x1920", "640x480", "1552x1552")]
USB_WEBCAM = [("1280x720", 10), ("640x480", 30), ("1280x720", 30)]


def refuse(driver, text):
    av.logging.log(av.logging.ERROR, driver, text)
    raise av.FFmpegError(errno.EIO, "Input/output error")


def avfoundation(modes, size, rate):
    fitting = [mode for mode in modes if size in (None, mode[0])]
    if not fitting:
        refuse("avfoundation", f"Selected video size ({size}) is not supported by the device.\n")
    rate = float(rate or Fraction(30000, 1001))
    if not any(abs(rate - highest) < 0.01 for _, highest in fitting):
        refuse("avfoundation", f"Selected framerate ({rate:f}) is not supported by the device.\n")
    return fitting[-1][0], 1_000_000


def dshow(modes, size, rate):
    for own_size, highest in modes:
        if size in (None, own_size) and (not rate or 10**7 // rate >= round(10**7 / highest)):
            return own_size, rate or highest
    refuse("dshow", "Could not set video options\n")


@pytest.fixture
def opened(monkeypatch):
    def open_model(driver, modes, **access):
        def open_device(name, options, format):
            size, rate = driver(modes, options.get("video_size"), Fraction(options.get("framerate", 0)))
            return open_input(f"color=s={size}:r={rate},format=uyvy422", format="lavfi")

        monkeypatch.setattr("streamsr.sources.live.capture.open_input", open_device)
        camera = Camera("camera:0", "Webcam", driver.__name__, "0")
        with closing(open_camera(camera, selection=Selection(), access=Access(**access))) as source:
            return source.info.width, source.info.height, float(source.info.rate)

    return open_model


@pytest.mark.parametrize(
    ("driver", "modes", "asked", "expected"),
    [
        (avfoundation, MACBOOK, {}, (640, 480, 30)),
        (avfoundation, MACBOOK, {"camera_rate": Fraction(30)}, (640, 480, 30)),
        (avfoundation, MACBOOK, {"camera_size": (1280, 720)}, (1280, 720, 30)),
        (avfoundation, MACBOOK[:3], {}, (1280, 720, 30)),
        (avfoundation, [("1920x1080", 60)], {}, (1920, 1080, 60)),
        (avfoundation, [("352x288", 25)], {}, (352, 288, 25)),
        (dshow, USB_WEBCAM, {}, (640, 480, 30)),
        (dshow, USB_WEBCAM, {"camera_size": (1280, 720)}, (1280, 720, 30)),
        (dshow, [("640x480", 15), ("1280x720", 30)], {}, (1280, 720, 30)),
        (dshow, [("720x480", 15), ("720x480", 30000 / 1001)], {}, (720, 480, 29.97)),
        (dshow, [("720x576", 25)], {}, (720, 576, 25)),
    ],
)
def test_a_usual_size_at_the_full_rate_comes_first_and_any_mode_last(
    opened, driver, modes, asked, expected, caplog
):
    caplog.set_level(logging.INFO, "streamsr")
    assert opened(driver, modes, **asked) == pytest.approx(expected, abs=0.001)
    [message] = caplog.messages
    assert message.startswith("camera:0 gives {}x{} at {} fps,".format(*expected))


@pytest.mark.parametrize("driver", [avfoundation, dshow])
@pytest.mark.parametrize("asked", [{"camera_size": (800, 600)}, {"camera_rate": Fraction(90)}])
def test_what_the_user_asked_for_is_not_given_up(opened, driver, asked):
    with pytest.raises(InputError, match="no such video mode"):
        opened(driver, MACBOOK, **asked)


def test_a_busy_camera_is_tried_only_once(opened):
    attempts = []

    def dshow(modes, size, rate):
        attempts.append(size)
        refuse("dshow", "Could not run graph (sometimes caused by a device already in use)\n")

    with pytest.raises(InputError, match="is busy"):
        opened(dshow, USB_WEBCAM)
    assert len(attempts) == 1
