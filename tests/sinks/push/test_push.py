import json
import logging
import signal
import socket
import subprocess
import threading
from collections import Counter
from fractions import Fraction
from itertools import islice, pairwise

import av
import numpy as np
import pytest

from streamsr.errors import OutputError
from streamsr.media.colour import colour_of
from streamsr.media.source_info import SourceInfo
from streamsr.sinks.push.destination import parse_destination
from streamsr.sinks.push.sink import Push, default_bitrate
from tests.broadcast import PATIENCE, closing_sink, delivery, playing, wait_until, yuv_frame
from tests.command import STREAMSR, error_line, streamsr
from tests.media import BEEP, FLASH, PATTERN, decode, flashes_and_beeps, make, probe, rgb
from tests.mediamtx import MediaMTX
from tests.stream_servers import PASSWORD
from tests.systems import linux_only, posix_only

INFO = SourceInfo("test", 64, 48, Fraction(25), live=True, colour=colour_of(yuv_frame()))


def push(url, counts=None, *, size=(64, 48), bitrate=None):
    counts = Counter() if counts is None else counts

    def count(figure, more):
        counts[figure] += more

    return Push(parse_destination(url), INFO, size, bitrate=bitrate, audio=None, count=count)


def watch(url, frames=1):
    options = {"rtsp_transport": "tcp", "analyzeduration": "1", "fpsprobesize": "0"}
    with av.open(url, container_options=options, timeout=PATIENCE) as player:
        return list(islice(player.decode(video=0), frames))


def is_playable(url):
    """The log cannot tell: a push that had to wait for the kernels to compile connects anew."""
    command = ["ffprobe", "-v", "error", "-probesize", "32", "-show_streams", url]
    return subprocess.run(command, capture_output=True).returncode == 0


def is_red(frame):
    return np.allclose(rgb(frame)[20, 20], [255, 0, 0], atol=6)


@pytest.fixture
def server(tmp_path):
    with MediaMTX(tmp_path) as running:
        yield running


@posix_only
@posix_only
@pytest.mark.parametrize("scheme", ["rtsp", "rtmp"])
def test_a_player_gets_the_video_and_its_audio_in_sync(server, scheme, tmp_path):
    source, played, stats = make(tmp_path / "in.mkv", f"{FLASH} {BEEP}"), tmp_path / "p.mkv", tmp_path / "s"
    url = server.push_url(scheme, "live/stream-key")
    command = [*STREAMSR, "upscale", source, "--loop", "--method", "lanczos", "--push", url, "--stats", stats]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        try:
            while "pushing to" not in (said := run.stderr.readline()):
                assert said
            wait_until(lambda: is_playable(server.url("rtmp", "live/stream-key")))
            make(
                played,
                "-fpsprobesize 0 -i",
                server.url("rtmp", "live/stream-key"),
                "-t",
                3.5,
                "-c",
                "copy",
            )
        finally:
            run.send_signal(signal.SIGINT)
        said += run.stderr.read()
    assert run.returncode == 0, said
    streams = {stream["codec_name"]: stream for stream in probe(played)["streams"]}
    assert streams.keys() == {"h264", "aac"}
    assert (streams["h264"]["width"], streams["h264"]["has_b_frames"]) == (64, 0)
    flashes, beeps = flashes_and_beeps(played)
    # A busy machine drops frames, so a flash may be seen late, or not at all.
    assert beeps and all(min(abs(flash - 0.04 - beep) for beep in beeps) < 0.12 for flash in flashes)
    figures = json.loads(stats.read_text(encoding="utf-8"))
    assert figures["stages"]["push"]["frames"] > 0 and figures["sinks"]["push"]["reconnections"] == 0
    assert not any(secret in said + stats.read_text(encoding="utf-8") for secret in (PASSWORD, "stream-key"))


@pytest.mark.parametrize("through_pipe", [False, True])
def test_udp_carries_mpeg_ts_and_a_file_beside_it_is_paced_and_keeps_its_audio(tmp_path, through_pipe):
    source = make(tmp_path / "in.mkv", f"{FLASH} {BEEP} -c:a aac")
    datagrams, out, stats = [], tmp_path / "out.mkv", tmp_path / "stats.json"
    with socket.socket(type=socket.SOCK_DGRAM) as player, source.open("rb") as pipe:
        player.bind(("127.0.0.1", 0))
        listening = threading.Thread(target=lambda: datagrams.extend(iter(lambda: player.recv(9000), b"")))
        listening.start()
        flags = [
            "--push",
            f"udp://127.0.0.1:{player.getsockname()[1]}",
            "--bitrate",
            "300k",
            "--stats",
            stats,
        ]
        flags += ["-o", out, "--crf", 20, "--method", "lanczos"]
        run = streamsr("upscale", "-" if through_pipe else source, *flags, stdin=pipe)
        player.sendto(b"", player.getsockname())
        listening.join()
    assert run.returncode == 0 and "0.3 Mbit/s" in run.stderr, run.stderr
    assert json.loads(stats.read_text(encoding="utf-8"))["seconds"] > 2.8
    assert all(len(datagram) % 188 == 0 and len(datagram) <= 1316 for datagram in datagrams)
    (tmp_path / "played.ts").write_bytes(b"".join(datagrams))
    for path in (tmp_path / "played.ts", out):
        [beep] = flashes_and_beeps(path)[1]
        assert beep - decode(path, audio=0)[0].time == pytest.approx(2, abs=0.1)


def test_rtmp_carries_silence_where_the_source_has_no_audio(server, tmp_path):
    # The video begins late on its clock, and most of its frames are dropped.
    with playing(push(server.push_url("rtmp")), lambda index: delivery(1000 + 3 * index)):
        server.wait_for_stream()
        played = make(
            tmp_path / "played.mkv", "-fpsprobesize 0 -i", server.url("rtmp"), "-t", 2, "-c", "copy"
        )
    [stream] = [stream for stream in probe(played)["streams"] if stream["codec_type"] == "audio"]
    assert (stream["codec_name"], stream["sample_rate"], stream["channels"]) == ("aac", "48000", 2)
    audio, video = decode(played, audio=0), decode(played)
    assert not any(frame.to_ndarray().any() for frame in audio)
    assert np.diff([frame.time for frame in audio]) == pytest.approx(1024 / 48000, abs=0.002)
    assert audio[0].time < video[0].time + 0.2 and audio[-1].time > video[-1].time - 0.2


def test_rtsp_gets_no_audio_where_the_source_has_none(server):
    with playing(push(server.push_url("rtsp"))):
        server.wait_for_stream()
    assert "1 track (H264)" in server.log


def test_key_frames_come_every_second_even_when_most_frames_are_dropped(server):
    with playing(push(server.push_url("rtsp")), lambda index: delivery(5 * index)):
        frames = watch(server.url("rtsp"), 30)
    keys = [frame.time for frame in frames if frame.key_frame and frame.time is not None]
    assert len(keys) > 2 and np.median([later - earlier for earlier, later in pairwise(keys)]) < 1.01
    assert is_red(frames[-1])


def test_a_connection_that_waited_too_long_for_its_first_frame_is_renewed_quietly(
    server, monkeypatch, caplog
):
    monkeypatch.setattr("streamsr.sinks.push.link._MOST_IDLE", -1)
    counts = Counter()
    with closing_sink(push(server.push_url("rtsp"), counts)) as sink:
        sink.write(delivery())
        wait_until(lambda: server.log.count("is publishing") == 2)
    assert not +counts and "lost" not in caplog.text


def test_the_default_bitrate_suits_the_size():
    assert default_bitrate((1280, 720), Fraction(30)) == 4_000_000
    assert 6e6 < default_bitrate((1920, 1080), Fraction(30)) < 10e6


def test_a_wrong_password_or_port_fails_before_any_work(server, tmp_path):
    source, out = make(tmp_path / "in.mkv", PATTERN), tmp_path / "out.mp4"
    run = streamsr("upscale", source, "-o", out, "--push", server.push_url("rtsp", password="letmein"))
    assert "password is missing or wrong" in error_line(run) and "letmein" not in run.stderr
    assert not list(tmp_path.glob("*out*"))
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(OutputError, match=r"cannot push to rtmp://127.0.0.1:\d+: "):
            push(f"rtmp://127.0.0.1:{deaf.getsockname()[1]}/live/key")


def test_an_rtmp_server_that_takes_video_before_it_refuses_the_password_ends_the_run(server):
    with closing_sink(push(server.push_url("rtmp", password="letmein"))) as sink:
        frames = map(delivery, range(10**6))
        with pytest.raises(OutputError, match="refused the stream"):
            wait_until(lambda: sink.write(next(frames)))


@pytest.mark.parametrize("scheme", ["rtsp", "rtmp"])
def test_a_server_that_restarts_is_rejoined(server, scheme, caplog):
    counts = Counter()
    with playing(push(server.push_url(scheme), counts)):
        server.wait_for_stream()
        server.stop()
        server.start()
        server.wait_for_stream()
        assert is_red(*watch(server.url("rtsp")))
    assert counts["reconnections"] == 1 and counts["dropped"] > 0
    [warning] = [record.message for record in caplog.records if record.levelno == logging.WARNING]
    assert "Reconnecting" in warning and PASSWORD not in warning


@posix_only
@posix_only
def test_a_server_that_stalls_holds_up_neither_writing_nor_closing(server):
    counts, size = Counter(), (256, 256)
    noise = np.random.default_rng(0).integers(0, 255, (2, *size), np.uint8)
    frames = (delivery(index, yuv_frame([noise[index % 2], 128, 128], size)) for index in range(10**6))
    with closing_sink(push(server.push_url("rtsp"), counts, size=size, bitrate=10**8)) as sink:
        server.process.send_signal(signal.SIGSTOP)
        wait_until(lambda: sink.write(next(frames)) or counts["dropped"] > 50)
    wait_until(lambda: "streamsr-link" not in [thread.name for thread in threading.enumerate()])


@linux_only
@pytest.mark.parametrize("scheme", ["rtsps", "rtmps"])
def test_tls_needs_a_trusted_certificate(scheme, tmp_path, monkeypatch):
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem"
    names = "-subj /CN=localhost -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        ["openssl", *request.split(), *names.split()], cwd=tmp_path, check=True, capture_output=True
    )
    with MediaMTX(tmp_path, tls=(tmp_path / "key.pem", tmp_path / "cert.pem")) as server:
        with pytest.raises(OutputError, match="certificate"):
            push(server.push_url(scheme))
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert.pem"))
        with playing(push(server.push_url(scheme))):
            server.wait_for_stream()
            played = make(tmp_path / "played.mkv", "-fpsprobesize 0 -i", server.url("rtmps"), "-frames:v", 1)
    assert is_red(*decode(played))
