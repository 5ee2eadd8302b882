"""Live audio from source to recording. Files stand in for connections, so that nothing depends on timing."""

import subprocess
from contextlib import closing
from itertools import islice

import av
import pytest

from streamsr.pipeline.timeline import from_zero
from streamsr.settings import Selection
from streamsr.sinks.file import open_file_sink
from streamsr.sinks.sink import Delivery
from streamsr.sources.live.source import LiveSource
from streamsr.sources.locate import open_source
from tests.broadcast import closing_sink
from tests.command import streamsr
from tests.media import BEEP, FLASH, decode, flashes_and_beeps, make, probe
from tests.mediamtx import MediaMTX

G711 = "-c:a pcm_alaw -ar 8000"


class Replay:
    def __init__(self, path, keep=lambda packet: True):
        self.container = av.open(path)
        self._packets = filter(keep, self.container.demux())
        self.close = self.container.close

    def read(self):
        if (packet := next(self._packets, None)) is None:
            raise EOFError
        return packet


def camera(*connections):
    later = iter(connections[1:])
    return LiveSource(
        connections[0],
        name="camera",
        selection=Selection(),
        timeout=None,
        reconnect=lambda _: next(later, None),
    )


def sent(path, audio=G711, beep=BEEP):
    return make(path, f"{FLASH} {beep} -c:v mjpeg {audio}")


def record(source, path, *, frames=slice(None), keep=lambda frame: True):
    origin = []
    with (
        closing(source),
        closing_sink(
            open_file_sink(path, source.info, (32, 32), open_audio=source.open_audio, recording=True)
        ) as sink,
    ):
        for frame in filter(
            keep, from_zero(islice(source.frames(), frames.start, frames.stop), origin.append)
        ):
            sink.write(Delivery(frame, frame, 0, 0, *origin))
    return path


def assert_in_sync(path, count):
    flashes, beeps = flashes_and_beeps(path)
    assert len(flashes) == count and beeps == pytest.approx(flashes, abs=0.045)


@pytest.mark.parametrize(
    ("suffix", "codec"),
    {"mp4": "aac", "mov": "aac", "mkv": "flac", "webm": "opus", "ts": "aac", "avi": "pcm_s16le"}.items(),
)
def test_g711_is_converted_for_the_container_and_stays_in_sync_past_dropped_frames(tmp_path, suffix, codec):
    source = camera(Replay(sent(tmp_path / "in.nut")))
    # The first half second goes by while the kernels load.
    path = record(
        source, tmp_path / f"out.{suffix}", frames=slice(12, None), keep=lambda f: not 0.2 < f.time < 1.2
    )
    assert probe(path)["streams"][1]["codec_name"] == codec
    assert_in_sync(path, 1)


def test_it_stays_in_sync_across_reconnections_with_other_clocks_and_codecs(tmp_path):
    first = sent(tmp_path / "a.nut")
    mute = make(tmp_path / "b.nut", "-f lavfi -i color=black:s=32x32:r=25:d=3 -c:v mjpeg")
    other = sent(tmp_path / "c.nut", "-c:a mp2 -ar 44100 -ac 2 -output_ts_offset 500")
    assert_in_sync(record(camera(*map(Replay, (first, mute, other, first))), tmp_path / "out.mp4"), 3)


def test_lost_audio_packets_become_silence(tmp_path):
    def keep(packet):
        return packet.stream.type == "video" or not 0.5 < (packet.pts or 0) * packet.time_base < 1.5

    assert_in_sync(record(camera(Replay(sent(tmp_path / "in.nut"), keep)), tmp_path / "out.avi"), 1)


def test_audio_on_a_clock_of_its_own_is_placed_by_its_arrival(tmp_path):
    def shift(packet):
        if packet.stream.type == "audio" and packet.pts is not None:
            packet.pts = packet.dts = packet.pts + int(1000 / packet.time_base)
        return True

    assert_in_sync(record(camera(Replay(sent(tmp_path / "in.nut"), shift)), tmp_path / "out.mkv"), 1)


def test_a_track_that_never_sounds_does_not_keep_the_recording_from_the_disk(tmp_path):
    path = sent(tmp_path / "in.nut")
    source = camera(*(Replay(path, lambda packet: packet.stream.type == "video") for _ in range(2)))
    sink = open_file_sink(
        tmp_path / "out.mp4", source.info, (32, 32), open_audio=source.open_audio, recording=True
    )
    with closing(source), closing_sink(sink):
        for frame in source.frames():
            sink.write(Delivery(frame, frame, 0, 0))
        assert len(decode(*tmp_path.glob("*out*"))) > 100


def test_each_pass_of_a_loop_has_its_audio(tmp_path):
    source = open_source(make(tmp_path / "in.mp4", f"{FLASH} {BEEP}"), Selection(start=1), loop=True)
    assert_in_sync(record(source, tmp_path / "out.mp4", frames=slice(500)), 10)


def test_the_command_records_the_audio_of_a_real_rtsp_stream(tmp_path):
    clip, out = make(tmp_path / "in.mkv", f"{FLASH} {BEEP} -g 5 -bf 0 {G711}"), tmp_path / "out.mp4"
    with MediaMTX(tmp_path) as server:
        sending = ["ffmpeg", "-v", "error", "-nostdin", "-re", "-stream_loop", "-1", "-i", clip, "-c", "copy"]
        sending += ["-rtsp_transport", "tcp", "-f", "rtsp", server.push_url("rtsp")]
        with subprocess.Popen(sending) as ip_camera:
            try:
                server.wait_for_stream()
                run = streamsr(
                    "upscale", server.url("rtsp"), "-o", out, "--method", "lanczos", "--duration", 3.5
                )
            finally:
                ip_camera.kill()
    assert run.returncode == 0, run.stderr
    assert flashes_and_beeps(out)[1] and probe(out)["streams"][1]["codec_name"] == "aac"
