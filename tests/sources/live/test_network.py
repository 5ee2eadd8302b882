import re
import socket
import ssl
import subprocess
import threading
import time
import traceback
from contextlib import closing
from dataclasses import replace
from itertools import islice, pairwise
from statistics import median

import pytest

from streamsr.errors import InputError
from streamsr.settings import Access
from streamsr.sources.locate import open_source
from tests.footage import clip_path
from tests.media import PATTERN, make, read
from tests.stream_servers import PASSWORD, files_in, motion_jpeg, rtsp_server, send_jpegs, silence, web_server
from tests.systems import linux_only


def stream(address, timeout=60):
    return closing(open_source(address, access=Access(timeout=timeout)))


def is_red(frame):
    red, green, blue = frame.to_ndarray(format="rgb24").mean(axis=(0, 1))
    return red > 220 and max(green, blue) < 40


def refusal(address, timeout=60):
    with pytest.raises(InputError) as caught, stream(address, timeout) as source:
        list(source.frames())
    assert PASSWORD not in "".join(traceback.format_exception(caught.value))
    return str(caught.value)


def test_rtsp_logs_in_and_survives_a_restart_of_the_server(caplog):
    with rtsp_server() as port:
        assert "password is missing or wrong" in refusal(f"rtsp://admin:{PASSWORD}x@127.0.0.1:{port}/main")
        source = open_source(f"rtsp://admin:{PASSWORD}@127.0.0.1:{port}/main", access=Access(timeout=60))
        frames = source.frames()
        seen = list(islice(frames, 8))
    assert (source.info.name, source.info.live) == (f"rtsp://127.0.0.1:{port}/main", True)
    with closing(source), rtsp_server(port):
        while "Reconnecting" not in caplog.text:
            seen.append(next(frames))
        seen += islice(frames, 3)
    steps = [later.time - earlier.time for earlier, later in pairwise(seen)]
    assert min(steps) > 0 and median(steps) == pytest.approx(1 / 20, rel=0.02)
    assert max(steps) > 0.2, "the outage shows in the timestamps"
    assert all(map(is_red, seen)) and PASSWORD not in caplog.text


def test_motion_jpeg_gets_its_true_times_and_not_ffmpegs_25_a_second():
    with web_server(motion_jpeg(rate=8)) as server, stream(f"http://{server.host}/video") as source:
        frames = list(islice(source.frames(), 9))
    assert source.info.live and all(map(is_red, frames))
    assert frames[-1].time - frames[0].time > 1.5 * 8 / 25


@pytest.mark.parametrize(
    "camera", [motion_jpeg(3), motion_jpeg(12, then=silence)], ids=["hangs up", "falls silent"]
)
def test_a_stream_that_is_lost_is_opened_again(camera, monkeypatch):
    monkeypatch.setattr("streamsr.sources.live.network._SILENCE_SECONDS", 2)
    with web_server(camera) as server, stream(f"http://{server.host}/video") as source:
        frames = list(islice(source.frames(), 14))
    assert len(frames) == 14 and server.requests >= 2


def test_reconnecting_backs_off_and_gives_up():
    def break_down(request):
        request.server.answer = lambda request: request.send_error(503)

    with web_server(motion_jpeg(20, then=break_down)) as server:
        message = refusal(f"http://admin:{PASSWORD}@{server.host}/video", timeout=2)
    assert f"no frame came from http://{server.host}/video for 2 s" in message
    assert 2 <= server.requests <= 4


def test_a_late_reconnection_is_as_patient_as_the_first_connection(monkeypatch):
    """The attempt has under 1 s left, and the connection that it makes must ride out a pause of 1.3 s."""
    monkeypatch.setattr("streamsr.sources.live.network._FIRST_PAUSE", 2.1)

    def pause_and_continue(request):
        request.server.closing.wait(1.3)
        send_jpegs(request, frames=100, rate=100)

    def restart(request):
        request.server.answer = motion_jpeg(20, 100, then=pause_and_continue)

    with web_server(motion_jpeg(20, 100, then=restart)) as server:
        with stream(f"http://{server.host}/video", timeout=3) as source:
            assert len(list(islice(source.frames(), 50))) == 50
        assert server.requests == 2


def test_an_interrupt_ends_endless_reconnecting():
    def break_down(request):
        request.server.answer = lambda request: (source.interrupt(), request.send_error(503))

    with (
        web_server(motion_jpeg(20, then=break_down)) as server,
        stream(f"http://{server.host}/", None) as source,
    ):
        reader = threading.Thread(target=list, args=[source.frames()], daemon=True)
        reader.start()
        reader.join(60)
        assert not reader.is_alive()


@pytest.mark.parametrize("scheme", ["http", "rtsp"])
def test_a_server_that_refuses_or_says_nothing_gets_one_clear_line(scheme):
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        address = f"{scheme}://admin:{PASSWORD}@127.0.0.1:{server.getsockname()[1]}/main"
        assert "connection refused" in refusal(address)
        server.listen()
        assert "does not answer" in refusal(address, timeout=0.3)


@pytest.mark.parametrize(("status", "words"), [(401, "password"), (404, "nothing at"), (200, "not a video")])
def test_a_web_page_is_refused_with_its_cause(status, words):
    with web_server(lambda request: request.send_error(status)) as server:
        assert words in refusal(f"http://{server.host}/page?pwd={PASSWORD}")


def test_a_file_on_a_web_server_is_read_whole():
    clip = clip_path("carphone_pristine")
    with web_server(files_in(clip.parent)) as server:
        place = f"{server.host}/{clip.name}"
        with stream(f"http://admin:{PASSWORD}@{place}") as source:
            assert not source.info.live and source.info.name == f"http://{place}"
            assert len(list(source.frames())) == 120


def paused_at(data, position, seconds):
    """Answers with the data, and is silent for a while on the way."""

    def answer(request):
        request.send_response(200)
        request.send_header("Content-Length", str(len(data)))
        request.end_headers()
        request.wfile.write(data[:position])
        if not request.server.closing.wait(seconds):
            request.wfile.write(data[position:])

    return answer


@pytest.mark.parametrize("share", [0, 0.8], ids=["before its header", "half-way"])
def test_a_file_may_be_silent_for_the_whole_timeout_and_no_longer(share, tmp_path, monkeypatch):
    monkeypatch.setattr("streamsr.sources.live.network._SILENCE_SECONDS", 0.1)
    data = make(tmp_path / "in.avi", f"{PATTERN} -c:v rawvideo").read_bytes()
    with web_server(paused_at(data, int(share * len(data)), 0.5)) as server:
        with stream(f"http://{server.host}/in.avi") as source:
            assert len(list(source.frames())) == 25
        server.answer = paused_at(data, int(share * len(data)), None)
        assert re.search("stopped answering|does not answer", refusal(f"http://{server.host}/", timeout=0.5))


@pytest.mark.parametrize(
    ("name", "codec"), [("in.avi", "mpeg4"), ("in.avi", "libx264"), ("in.ts", "libx264")]
)
def test_a_file_with_b_frames_reads_the_same_from_a_server_as_from_disk(name, codec, tmp_path):
    info, expected = read(make(tmp_path / name, f"{PATTERN} -c:v {codec} -bf 2"))
    with web_server(files_in(tmp_path)) as server, stream(f"http://{server.host}/{name}") as source:
        frames = list(source.frames())
    assert replace(source.info, name=info.name) == info
    assert [frame.time for frame in frames] == [frame.time for frame in expected]
    assert [frame.time - frames[0].time for frame in frames] == pytest.approx([n / 25 for n in range(25)])


def test_audio_that_begins_late_is_found_on_a_server_too(tmp_path):
    recipe = "-f lavfi -i testsrc2=s=64x48:r=25:d=4 -itsoffset 3 -f lavfi -i sine=d=1:r=48000 -c:a aac"
    make(tmp_path / "in.ts", recipe)
    with web_server(files_in(tmp_path)) as server, stream(f"http://{server.host}/in.ts") as source:
        [audio] = source.passthrough.open_streams().container.streams.audio
        assert audio.codec_context.sample_rate == 48000


def test_a_text_file_on_a_server_is_not_drawn_as_video(tmp_path):
    (tmp_path / "notes.txt").write_text("Only some notes.\n" * 400)
    with web_server(files_in(tmp_path)) as server:
        assert "not a video" in refusal(f"http://{server.host}/notes.txt")


def test_a_live_playlist_is_played_at_its_own_pace(tmp_path):
    pattern = "-f lavfi -i testsrc2=s=64x48:r=20:d=2 -g 20 -hls_time 1 -hls_flags omit_endlist live.m3u8"
    subprocess.run(["ffmpeg", "-v", "error", *pattern.split()], cwd=tmp_path, check=True)
    began = time.monotonic()
    with web_server(files_in(tmp_path)) as server, stream(f"http://{server.host}/live.m3u8") as source:
        last = list(islice(source.frames(), 11))[-1]
        assert source.info.live and time.monotonic() - began >= last.time == pytest.approx(0.5)


@linux_only
def test_https_needs_a_trusted_certificate(tmp_path, monkeypatch):
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem"
    names = "-subj /CN=localhost -addext subjectAltName=IP:127.0.0.1,DNS:localhost"
    subprocess.run(
        ["openssl", *request.split(), *names.split()], cwd=tmp_path, check=True, capture_output=True
    )
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "cert.pem", tmp_path / "key.pem")
    with web_server(motion_jpeg(), tls) as server:
        assert "certificate" in refusal(f"https://{server.host}/video")
        assert server.requests == 0
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert.pem"))
        with stream(f"https://{server.host}/video") as source:
            assert is_red(next(source.frames()))
