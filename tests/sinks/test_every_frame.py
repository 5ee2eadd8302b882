import json
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path

import cv2
import imagezmq
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from zmq.auth import create_certificates

from streamsr import StreamSRError, Subscriber
from streamsr.errors import OutputError
from streamsr.sinks.every_frame import EveryFramePublisher
from streamsr.sinks.publisher import Publisher
from streamsr.sources.locate import open_source
from tests.broadcast import ANY_PORT, PATIENCE, delivery, needs_ipc, playing, yuv_frame
from tests.command import STREAMSR, error_line, streamsr
from tests.media import decode, make
from tests.systems import posix_only

# Many times what the queues and the system's buffers hold.
LARGE = {"frames": 60, "size": (640, 480)}


@contextmanager
def publishing(frames=5, size=(64, 48), *, endpoint=ANY_PORT, timeout=PATIENCE, complete=True, **options):
    """The endpoint, and the future of a thread that feeds the sink as the pipeline would."""
    sink = EveryFramePublisher(Publisher(endpoint, name="x", **options), timeout=timeout, start_timeout=None)

    def feed():
        is_whole = False
        try:
            for index in range(frames):
                sink.write(delivery(index, yuv_frame([index, 128, 128], size, full_range=True)))
            is_whole = complete
        finally:
            sink.close(is_whole)

    with ThreadPoolExecutor(1) as pool:
        try:
            yield sink.endpoint, pool.submit(feed)
        finally:
            sink.interrupt()


def subscribe(endpoint, **options):
    return Subscriber(endpoint, every_frame=True, timeout=PATIENCE, **options)


def levels(frames, pause=0.0):
    return [time.sleep(pause) or int(frame[0, 0, 1]) for frame in frames]


@pytest.mark.parametrize("endpoint", [ANY_PORT, pytest.param("ipc://frames", marks=needs_ipc)])
def test_a_slow_loop_gets_every_frame_in_order_and_ends(endpoint, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    with publishing(**LARGE, endpoint=endpoint) as (endpoint, run), subscribe(endpoint) as frames:
        assert levels(frames, pause=0.01) == list(range(60))
        run.result(PATIENCE)
        assert list(frames) == []
    assert not caplog.text


@settings(max_examples=10)
@given(st.integers(1, 40), st.sampled_from([None, 100]), st.sampled_from([0, 0.003]))
def test_no_length_or_pace_loses_a_frame(count, quality, pause):
    with publishing(count, jpeg_quality=quality) as (endpoint, run), subscribe(endpoint) as frames:
        assert levels(frames, pause) == list(range(count))
        run.result(PATIENCE)


def test_the_timeout_is_for_one_frame_even_if_all_fit_in_the_buffers():
    with publishing(30, (8, 8), timeout=1) as (endpoint, run), subscribe(endpoint) as frames:
        assert levels(frames, pause=0.06) == list(range(30))
        run.result(PATIENCE)


def test_a_loop_that_counts_its_frames_need_not_wait_for_the_end():
    with publishing(5) as (endpoint, run):
        with subscribe(endpoint) as frames:
            assert levels(islice(frames, 5)) == list(range(5))
        run.result(PATIENCE)


def test_it_works_with_keys(tmp_path):
    public, secret = create_certificates(tmp_path, "server")
    with publishing(**LARGE, key=Path(secret)) as (endpoint, run):
        assert levels(subscribe(endpoint, server_key=public)) == list(range(60))
        run.result(PATIENCE)


def test_imagezmq_gets_every_frame_and_then_an_empty_one():
    with publishing(**LARGE) as (endpoint, run):
        with imagezmq.ImageHub(endpoint, REQ_REP=False) as hub:
            hub.zmq_socket.rcvtimeo = 1000 * PATIENCE
            assert levels(hub.recv_image()[1] for _ in range(60)) == list(range(60))
            assert hub.recv_image()[1].size == 0
        run.result(PATIENCE)


def test_readers_of_the_newest_frame_end_with_the_stream_too(caplog):
    with publishing(20) as (endpoint, run), Subscriber(endpoint, timeout=PATIENCE) as frames:
        assert levels(frames, pause=0.05)[-1] == 19
        run.result(PATIENCE)
    with publishing(20) as (endpoint, run), closing(open_source(f"zmq+{endpoint}")) as source:
        assert list(source.frames())
        run.result(PATIENCE)
    assert not caplog.text


@pytest.mark.parametrize("stream", [LARGE, {"frames": 10, "size": (8, 8)}])
def test_a_subscriber_that_leaves_or_stops_reading_fails_the_run(stream):
    with publishing(**stream) as (endpoint, run):
        with subscribe(endpoint) as frames:
            next(frames)
        with pytest.raises(OutputError, match="before the last frame"):
            run.result(PATIENCE)
    with publishing(**stream, timeout=0.5) as (endpoint, run), subscribe(endpoint) as frames:
        next(frames)
        with pytest.raises(OutputError, match=r"no frame for 0\.5 s.*--timeout"):
            run.result(PATIENCE)


def test_a_stream_that_is_cut_short_gives_its_frames_and_then_an_error():
    with publishing(3, complete=False) as (endpoint, _), subscribe(endpoint) as frames:
        assert levels(islice(frames, 3), pause=0.1) == [0, 1, 2]
        with pytest.raises(StreamSRError, match="stopped before the last frame"):
            next(frames)


def test_a_subscriber_is_told_of_frames_that_it_cannot_get(caplog):
    with playing(Publisher(ANY_PORT, name="x")) as publisher, subscribe(publisher.endpoint) as frames:
        next(frames)
    assert "--every-frame" in caplog.text and "every_frame" not in frames.header
    with publishing(200, (640, 480)) as (endpoint, _), subscribe(endpoint) as first:
        next(first)
        with subscribe(endpoint) as second, ThreadPoolExecutor(1) as pool:
            late = pool.submit(levels, second)
            levels(first, pause=0.005)
            joined = late.result(PATIENCE)[0]
    assert late.result() == list(range(joined, 200)) and f"had sent {joined} frames" in caplog.text


@pytest.fixture
def clip(tmp_path):
    return make(tmp_path / "in.mkv", "-f lavfi -i testsrc2=s=320x240:r=30:d=1 -c:v ffv1")


@contextmanager
def running(clip, *flags, endpoint=ANY_PORT):
    """The endpoint and the process, once that waits for a subscriber."""
    flags = ["--method", "lanczos", "--publish", endpoint, "--every-frame", *map(str, flags)]
    with subprocess.Popen([*STREAMSR, "upscale", clip, *flags], stderr=subprocess.PIPE, text=True) as run:
        try:
            said = ""
            while "waiting for a subscriber" not in said:
                line = run.stderr.readline()
                assert line, said
                said += line
            assert "warning" not in said
            yield re.search(r"publishing on (\S+)", said)[1], run
        finally:
            run.kill()


def test_the_command_gives_a_late_and_slow_loop_the_frames_of_its_output(clip, tmp_path):
    out, stats = tmp_path / "out.mkv", tmp_path / "stats.json"
    with running(clip, "-o", out, "--codec", "ffv1", "--stats", stats, "--timeout", 60) as (endpoint, run):
        received = [time.sleep(0.05) or frame for frame in subscribe(endpoint)]
        assert run.wait(PATIENCE) == 0
    np.testing.assert_array_equal(received, [frame.to_ndarray(format="bgr24") for frame in decode(out)])
    figures = json.loads(stats.read_text(encoding="utf-8"))
    assert (len(received), figures["frames_out"], figures["dropped"]) == (30, 30, 0)


def test_the_recipe_in_the_manual_reads_a_code_in_every_frame(tmp_path):
    recipes = (Path(__file__).parents[2] / "docs" / "recipes.md").read_text(encoding="utf-8")
    [program] = [
        block for block in re.findall(r"```python\n(.*?)```", recipes, re.S) if "every_frame" in block
    ]
    Image.fromarray(cv2.QRCodeEncoder.create().encode("BOX 42")).save(tmp_path / "code.png")
    moving = "scale=iw*3:ih*3:flags=neighbor,pad=128:128:16:16:white,crop=112:112:n:0,format=yuv420p"
    clip = make(
        tmp_path / "in.mkv", "-loop 1 -i", tmp_path / "code.png", "-vf", moving, "-t", 0.2, "-c:v", "ffv1"
    )
    with running(clip) as (endpoint, run):
        command = [sys.executable, "-c", program.replace("tcp://127.0.0.1:5555", endpoint)]
        printed = subprocess.run(command, capture_output=True, text=True, check=True, timeout=PATIENCE).stdout
        assert run.wait(PATIENCE) == 0
    assert printed.splitlines() == [f"{index / 25} BOX 42" for index in range(5)]


def test_a_subscriber_that_is_killed_ends_the_command_with_an_error(clip):
    program = (
        "import os, sys, streamsr\nfor _ in streamsr.Subscriber(sys.argv[1], every_frame=True): os._exit(9)"
    )
    with running(clip) as (endpoint, run):
        subprocess.run([sys.executable, "-c", program, endpoint], timeout=PATIENCE)
        assert run.wait(PATIENCE) == 1
        assert "the subscriber left" in run.stderr.read()


@posix_only
@pytest.mark.parametrize("taken", [0, 2])
def test_ctrl_c_ends_the_wait_for_a_subscriber(clip, taken):
    with running(clip, "--timeout", 0) as (endpoint, run):
        frames = subscribe(endpoint) if taken else iter(())
        assert len(list(islice(frames, taken))) == taken
        run.send_signal(signal.SIGINT)
        assert run.wait(PATIENCE) == 130
        if taken:
            with pytest.raises(StreamSRError, match="stopped before the last frame"):
                list(frames)
        else:
            assert "stopped after 0 frames" in run.stderr.read()


def test_the_wait_for_the_first_subscriber_can_be_limited(clip):
    flags = ["--method", "lanczos", "--publish", ANY_PORT, "--every-frame", "--timeout", 0.2, "-q"]
    assert "nobody subscribed" in error_line(streamsr("upscale", clip, *flags))


def test_it_is_refused_where_nothing_can_wait(clip, mock_camera):
    flags = ["--every-frame", "--publish", ANY_PORT, "-q"]
    assert "needs --publish" in error_line(streamsr("upscale", clip, "--every-frame"), 2)
    assert "--loop" in error_line(streamsr("upscale", clip, *flags, "--loop"), 2)
    run = streamsr("upscale", "camera:0", *flags, env=mock_camera())
    assert run.returncode == 2 and "needs a file" in run.stderr
