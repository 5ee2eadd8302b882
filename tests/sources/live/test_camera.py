import errno
import os
import sys
from fractions import Fraction
from itertools import islice

import av
import pytest
from av.device import DeviceInfo

from streamsr.errors import InputError
from streamsr.settings import Selection
from streamsr.sources.live.camera import (
    Camera,
    CameraSource,
    explain_failure,
    find_camera,
    list_cameras,
    open_arguments,
)

DEVICES = {
    "linux": [("/dev/video2", "USB Webcam", []), ("/dev/video0", "Built-in Webcam", [])],
    "darwin": [
        ("0", "Built-in Webcam", ["video"]),
        ("1", "USB Webcam", ["video"]),
        ("2", "Capture screen 0", ["video"]),
        ("0", "Microphone", ["audio"]),
    ],
    "win32": [
        ("@device_cm_microphone", "Microphone", ["audio"]),
        ("@device_pnp_inner", "Built-in Webcam", ["video"]),
        ("@device_pnp_usb", "USB Webcam", ["video"]),
    ],
}


def pretend(monkeypatch, platform):
    monkeypatch.setattr(sys, "platform", platform)
    devices = [DeviceInfo(name, description, False, kinds) for name, description, kinds in DEVICES[platform]]
    monkeypatch.setattr(av, "enumerate_input_devices", lambda driver: devices)


def lavfi(extra=""):
    return Camera("camera:0", "test", "lavfi", f"testsrc2=s=64x48:r=50{extra},format=yuyv422")


def test_a_camera_gives_planar_frames_with_their_times():
    source = CameraSource(lavfi(), Selection())
    frames = list(islice(source.frames(), 5))
    source.close()
    assert (source.info.width, source.info.height, source.info.rate, source.info.live) == (64, 48, 50, True)
    assert all(frame.format.is_planar for frame in frames)
    assert [frame.time for frame in frames] == pytest.approx([0, 0.02, 0.04, 0.06, 0.08])


def test_a_camera_that_stops_is_reported_as_unplugged():
    source = CameraSource(lavfi(":d=0.1"), Selection())
    with pytest.raises(InputError, match="camera:0 was unplugged"):
        list(source.frames())


def test_a_mode_that_the_camera_did_not_take_gets_a_warning(caplog):
    CameraSource(lavfi(), Selection(), size=(64, 48), rate=Fraction(50)).close()
    assert not caplog.text
    CameraSource(lavfi(), Selection(), size=(640, 480)).close()
    assert "gives 64x48 at 50 frames a second" in caplog.text


def test_a_device_with_no_frame_ready_is_asked_again(monkeypatch):
    class Hesitant:
        """Like AVFoundation, which raises instead of waiting."""

        def __init__(self, container):
            self.container, self.streams, self.format = container, container.streams, container.format

        def __enter__(self):
            return self

        def __exit__(self, *error):
            self.container.close()

        def demux(self):
            yield next(self.container.demux())
            raise av.BlockingIOError(errno.EAGAIN, "try again")

    connect = CameraSource._connect
    monkeypatch.setattr(CameraSource, "_connect", lambda source: Hesitant(connect(source)))
    source = CameraSource(lavfi(), Selection())
    assert [frame.time for frame in islice(source.frames(), 3)] == pytest.approx([0, 0.02, 0.04])
    source.close()


@pytest.mark.parametrize(
    ("platform", "number", "device", "extra"),
    [
        ("linux", "2", "/dev/video2", {}),
        ("darwin", "1", "1:none", {}),
        ("win32", "1", "video=@device_pnp_usb", {"rtbufsize": "64M"}),
    ],
)
def test_each_platform_gets_the_arguments_that_ffmpeg_documents(monkeypatch, platform, number, device, extra):
    pretend(monkeypatch, platform)
    listed = [(camera.source, camera.name) for camera in list_cameras()]
    assert listed == [("camera:0", "Built-in Webcam"), (f"camera:{number}", "USB Webcam")]
    for wanted in (number, "usb", "USB Webcam"):
        arguments = open_arguments(find_camera(wanted), (640, 360), Fraction(30000, 1001))
        assert arguments == (device, {"video_size": "640x360", "framerate": "30000/1001", **extra})


def test_macos_always_gets_a_frame_rate(monkeypatch):
    pretend(monkeypatch, "darwin")
    assert open_arguments(find_camera("0"), None, None) == ("0:none", {"framerate": "30"})


@pytest.mark.parametrize(("wanted", "words"), [("webcam", "fits several"), ("5", "was not found")])
def test_a_wrong_name_lists_the_cameras(monkeypatch, wanted, words):
    pretend(monkeypatch, "win32")
    with pytest.raises(InputError, match=rf"{words}.*camera:1 \(USB Webcam\)"):
        find_camera(wanted)


@pytest.mark.skipif(sys.platform != "linux", reason="Video4Linux")
def test_video4linux_tells_a_missing_device_from_one_that_is_no_camera(tmp_path):
    device = tmp_path / "video0"
    with pytest.raises(InputError, match="was not found"):
        CameraSource(find_camera(str(device)), Selection())
    device.touch()
    with pytest.raises(InputError, match="is not a camera"):
        CameraSource(find_camera(str(device)), Selection())


@pytest.mark.parametrize(
    ("driver", "code", "logged", "words"),
    [
        ("v4l2", errno.EBUSY, "", "is busy"),
        ("v4l2", errno.EACCES, "", "`video` group"),
        ("dshow", errno.EIO, "Could not run graph (sometimes caused by a device already in use", "is busy"),
        ("dshow", errno.EIO, "Could not set video options", "--camera-size"),
        ("avfoundation", errno.EIO, "Failed to create AV capture input device: Cannot use Webcam", "Privacy"),
        (
            "avfoundation",
            errno.EIO,
            "Selected framerate (7.0) is not supported by the device",
            "--camera-rate",
        ),
    ],
)
def test_a_failure_to_open_names_its_cause(driver, code, logged, words):
    error = explain_failure(
        Camera("camera:0", "Webcam", driver, "0"), OSError(code, os.strerror(code)), logged
    )
    assert words in str(error) and "camera:0" in str(error)
