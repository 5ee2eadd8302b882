import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from itertools import islice

import av
import pytest
import typer
from typer.testing import CliRunner

from streamsr import StreamSRError, Subscriber
from streamsr.cli.commands.upscale import command
from streamsr.errors import UsageError
from tests.command import STREAMSR, error_line, streamsr
from tests.footage import clip_path
from tests.stream_servers import PASSWORD, motion_jpeg, web_server
from tests.systems import posix_only

CLIP = clip_path("carphone_pristine")
QUICK = ("--method", "lanczos", "--threads", "1")


def in_this_process(*arguments):
    app = typer.Typer()
    app.command()(command)
    CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@contextmanager
def publishing(tmp_path, *arguments, frames=10):
    """Yields the command, once a subscriber has had so many frames from it."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        endpoint = f"tcp://127.0.0.1:{free.getsockname()[1]}"
    line = [*STREAMSR, "upscale", *map(str, arguments), *QUICK, "--publish", endpoint]
    with subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        try:
            with Subscriber(endpoint, timeout=200) as subscriber:
                assert len(list(islice(subscriber, frames))) == frames
            yield process
        finally:
            process.kill()


def times_in(path):
    with av.open(str(path)) as container:
        return [frame.time for frame in container.decode(video=0)]


def test_a_real_video_is_upscaled_with_its_sound_statistics_and_one_closing_line(tmp_path):
    selection = ("--crop", "160x90+500+300", "--duration", "1")
    run = streamsr(
        "upscale", clip_path("bigbuckbunny"), "-o", "out.mp4", "--stats", "s.json", "--method", "robust",
        *selection, cwd=tmp_path, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"},
    )  # fmt: skip
    assert run.returncode == 0 and run.stdout == "", run.stderr
    said = [
        line for line in run.stderr.splitlines() if not line.startswith(("import time:", "streamsr: comp"))
    ]
    assert len(said) == 1 and said[0].startswith("streamsr: wrote out.mp4: 25 frames of 320x180 by robust")
    assert not {"cv2", "zmq", "aiohttp"} & {line.split()[-1] for line in run.stderr.splitlines()}
    with av.open(str(tmp_path / "out.mp4")) as container:
        assert [stream.codec_context.name for stream in container.streams] == ["h264", "aac"]
    assert times_in(tmp_path / "out.mp4") == pytest.approx([n / 25 for n in range(25)])
    stats = json.loads((tmp_path / "s.json").read_text())
    assert (stats["frames_in"], stats["frames_out"], stats["dropped"], stats["running"]) == (
        25,
        25,
        0,
        "robust",
    )
    assert stats["fps"] > 0 and 0 < stats["latency_ms"]["p50"] <= stats["latency_ms"]["p99"]
    assert set(stats["stages"]) == {"read", "upscale", "encode"}
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.mp4", "s.json"]


def test_threads_also_limits_opencv():
    code = (
        "from streamsr.cli import flags; flags.with_settings('threads')(lambda *, settings: 0)(threads='7')"
    )
    line = [sys.executable, "-c", f"{code}; import cv2; print(cv2.getNumThreads())"]
    assert subprocess.check_output(line, text=True) == "7\n"


def test_help_loads_nothing_heavy():
    run = streamsr("upscale", "--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert "--camera-size" in run.stdout
    assert not {"numpy", "av", "numba", "rich"} & {line.split()[-1] for line in run.stderr.splitlines()}


def test_failures_get_one_line_and_their_status(tmp_path):
    assert "gone.mp4" in error_line(streamsr("upscale", "gone.mp4", cwd=tmp_path), 1)
    assert "--sclae" in error_line(streamsr("upscale", CLIP, "--sclae", "2", cwd=tmp_path), 2)
    assert "--jpeg needs --publish" in error_line(streamsr("upscale", CLIP, "--jpeg", "80", cwd=tmp_path), 2)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("notes.txt -o out.mp4", "notes.txt"),
        ("CLIP -o taken.mp4", "taken.mp4 already exists"),
        ("CLIP -o out.mp4 --stats notes.txt", "notes.txt already exists"),
        ("CLIP -o out.mp4 --stats out.mp4", "both"),
        ("notes.txt -o out.mp4 --stats notes.txt --overwrite", "also the input"),
    ],
)
def test_bad_files_are_refused_and_nothing_is_touched(arguments, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mine = {"notes.txt": "mine", "taken.mp4": "mine"}
    for name, text in mine.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(StreamSRError, match=words) as caught:
        in_this_process(*(CLIP if word == "CLIP" else word for word in arguments.split()))
    assert not isinstance(caught.value, UsageError)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == mine


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("CLIP -o out.mp4 --method lanczos:step=2", "no option 'step'"),
        ("CLIP -o out.mp4 --encoder-option slow", "KEY=VALUE"),
        ("CLIP -o out.mp4 --camera-size 640x480", "need a camera"),
        ("CLIP -o out.mp4 --key a.key_secret", "--key needs"),
        ("CLIP -o out.mp4 --server-key a.key", "zmq"),
        ("CLIP --preview --crf 20", "--crf needs -o"),
        ("camera:absent -o out.mp4 --camera-rate 1/0", "--camera-rate"),
        ("camera:absent -o out.mp4 --camera-size 720p", "--camera-size"),
        ("camera:absent", "where the result should go"),
    ],
)
def test_wrong_usage_is_named(arguments, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(UsageError, match=words):
        in_this_process(*(CLIP if word == "CLIP" else word for word in arguments.split()))


@posix_only
def test_ctrl_c_ends_a_live_run_well_and_the_password_is_nowhere(tmp_path):
    with web_server(motion_jpeg()) as server:
        source = f"http://admin:{PASSWORD}@{server.host}/video"
        with publishing(tmp_path, source, "-o", "out.mp4", "--stats", "s.json") as process:
            process.send_signal(signal.SIGINT)
            process.send_signal(signal.SIGINT)
            said = process.communicate(timeout=100)[1]
    assert process.returncode == 0 and "wrote out.mp4" in said, said
    stats, times = json.loads((tmp_path / "s.json").read_text()), times_in(tmp_path / "out.mp4")
    assert len(times) == stats["frames_out"] > 0 and times[0] < 0.5
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.mp4", "s.json"]
    assert PASSWORD not in said and all(
        PASSWORD.encode() not in path.read_bytes() for path in tmp_path.iterdir()
    )


@posix_only
def test_ctrl_c_does_not_wait_for_a_silent_server(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        line = [*STREAMSR, "upscale", f"rtsp://127.0.0.1:{server.getsockname()[1]}/", "-o", "out.mp4", *QUICK]
        with subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.PIPE) as process, server.accept()[0]:
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=100)[1] == b"" and process.returncode == 0
    assert not list(tmp_path.iterdir())


def test_a_killed_recording_is_playable(tmp_path):
    with publishing(tmp_path, CLIP, "--loop", "-o", "out.mp4", frames=100):
        pass
    (left,) = tmp_path.iterdir()
    assert left.name != "out.mp4" and len(times_in(left)) >= 25


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_a_transcode_and_says_where_the_playable_part_is(number, tmp_path):
    line = [*STREAMSR, "upscale", "-", "-o", "out.mp4", *QUICK]
    with subprocess.Popen(line, cwd=tmp_path, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        # Far more than the pipe and the queues hold, so that frames are written by the time it is all sent.
        process.stdin.write(b"YUV4MPEG2 W160 H120 F25:1 Ip C420mpeg2\n" + 300 * (b"FRAME\n" + bytes(28800)))
        process.stdin.flush()
        process.send_signal(number)
        assert process.wait(100) == 128 + number
        said = process.stderr.read().decode()
    (left,) = tmp_path.iterdir()
    assert left.name != "out.mp4" and left.name in said
    assert f"stopped after {len(times_in(left))} frames" in said


def test_a_reader_that_leaves_ends_the_command_quietly(tmp_path):
    line = [*STREAMSR, "upscale", CLIP, "-o", "-", *QUICK]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"YUV4MPEG2 W352 H288")
        process.stdout.close()
        said = [line for line in process.stderr if b"compiling" not in line]
    assert (process.returncode, said) == (0, [])


@posix_only
def test_a_terminal_gets_a_bar_with_frames_speed_and_time_left(tmp_path):
    screen, terminal = os.openpty()
    line = [*STREAMSR, "upscale", CLIP, "-o", "out.mp4", "--duration", "0.5", "--realtime", *QUICK]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    shown = b""
    with subprocess.Popen(line, cwd=tmp_path, stdin=terminal, stderr=terminal, env=environment):
        os.close(terminal)
        with suppress(OSError):
            while chunk := os.read(screen, 4096):
                shown += chunk
    os.close(screen)
    assert all(words in shown for words in (b"/15 frames", b"/s", b"left", b"dropped", b"wrote out.mp4"))
