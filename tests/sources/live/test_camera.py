import errno
import os
import sys
from fractions import Fraction
from itertools import cycle, islice

import av
import av.logging
import pytest
from av.device import DeviceInfo

from streamsr.errors import InputError
from streamsr.settings import Access, Selection
from streamsr.sources.live import capture
from streamsr.sources.live.camera import Camera, find_camera, list_cameras
from streamsr.sources.live.capture import explain_failure, open_arguments, open_camera
from streamsr.sources.live.modes import Mode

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
    monkeypatch.setattr("streamsr.sources.live.camera.captures", lambda node: True)
    devices = [DeviceInfo(name, description, False, kinds) for name, description, kinds in DEVICES[platform]]
    monkeypatch.setattr(av, "enumerate_input_devices", lambda driver: devices)


def opened(camera, **access):
    return open_camera(camera, selection=Selection(), access=Access(**access))


def lavfi(extra=""):
    return Camera("camera:0", "test", "lavfi", f"testsrc2=s=64x48:r=50{extra},format=yuyv422")


def test_a_camera_gives_planar_frames_with_their_times():
    source = opened(lavfi())
    frames = list(islice(source.frames(), 5))
    source.close()
    assert (source.info.width, source.info.height, source.info.rate, source.info.live) == (64, 48, 50, True)
    assert all(frame.format.is_planar for frame in frames)
    assert [frame.time for frame in frames] == pytest.approx([0, 0.02, 0.04, 0.06, 0.08])


def test_a_camera_that_stops_is_reported_as_unplugged():
    source = opened(lavfi(":d=0.1"))
    with pytest.raises(InputError, match="camera:0 was unplugged"):
        list(source.frames())


def test_a_mode_that_the_camera_did_not_take_gets_a_warning(caplog):
    opened(lavfi(), camera_size=(64, 48), camera_rate=Fraction(50)).close()
    assert not caplog.text
    opened(lavfi(), camera_size=(640, 480)).close()
    assert "gives 64x48 at 50 fps" in caplog.text


def test_a_device_with_no_frame_ready_is_asked_again(monkeypatch):
    class Hesitant:
        """Like AVFoundation, which raises instead of waiting."""

        def __init__(self, container):
            self.container, self.streams, self.format = container, container.streams, container.format
            self.close, self.is_ready = container.close, cycle([False, True])

        def demux(self):
            if not next(self.is_ready):
                raise av.BlockingIOError(errno.EAGAIN, "try again")
            return self.container.demux()

    real_open = capture.open_input
    monkeypatch.setattr(capture, "open_input", lambda *given, **named: Hesitant(real_open(*given, **named)))
    source = opened(lavfi())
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
        arguments = open_arguments(find_camera(wanted), Mode(size=(640, 360), rate=Fraction(30000, 1001)))
        assert arguments == (device, {"video_size": "640x360", "framerate": "30000/1001", **extra})


def test_windows_lists_its_cameras_when_it_has_no_audio_device(monkeypatch):
    def fail(driver):
        raise av.FFmpegError(errno.EIO, "I/O error")

    def log_devices(file, options, format):
        """Message for message as `dshow_cycle_devices` logs them."""
        assert (options, format) == ({"list_devices": "true"}, "dshow")
        for name, kinds, device in [
            ('Card "HD" (2)', [" (audio", ", video", ")"], r"@device_pnp_\\?\pci#1"),
            ("Unplugged", [" (none)"], "@device_sw_gone"),
            ("USB Webcam", [" (video", ")"], "@device_pnp_usb"),
        ]:
            for text in (f'"{name}"', *kinds, "\n", f'  Alternative name "{device}"\n'):
                av.logging.log(av.logging.INFO, "dshow", text)
        av.logging.log(av.logging.ERROR, "dshow", "Could not enumerate audio only devices (or none found).\n")
        raise av.ExitError(0, "Immediate exit requested")

    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(av, "enumerate_input_devices", fail)
    monkeypatch.setattr("streamsr.sources.live.camera.open_input", log_devices)
    assert list_cameras() == [
        Camera("camera:0", 'Card "HD" (2)', "dshow", r"@device_pnp_\\?\pci#1"),
        Camera("camera:1", "USB Webcam", "dshow", "@device_pnp_usb"),
    ]


@pytest.mark.parametrize(("wanted", "words"), [("webcam", "fits several"), ("5", "was not found")])
def test_a_wrong_name_lists_the_cameras(monkeypatch, wanted, words):
    pretend(monkeypatch, "win32")
    with pytest.raises(InputError, match=rf"{words}.*camera:1 \(USB Webcam\)"):
        find_camera(wanted)


@pytest.mark.skipif(sys.platform != "linux", reason="Video4Linux")
def test_video4linux_tells_a_missing_device_from_one_that_is_no_camera(tmp_path):
    device = tmp_path / "video0"
    with pytest.raises(InputError, match="was not found"):
        opened(find_camera(str(device)))
    device.touch()
    with pytest.raises(InputError, match="is not a camera"):
        opened(find_camera(str(device)))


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
