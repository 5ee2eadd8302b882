"""Matroska through standard output and through a named pipe."""

import os
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import streamsr
from tests.command import STREAMSR, in_process
from tests.media import BEEP, FLASH, PATTERN, decode, flashes_and_beeps, make, probe

named_pipes = pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no named pipes")


def through_named_pipe(pipe, source, *flags):
    os.mkfifo(pipe)
    with ThreadPoolExecutor(1) as player:
        played = player.submit(pipe.read_bytes)
        assert in_process("upscale", source, "-o", pipe, "--method", "lanczos", *flags) == 0
    assert pipe.is_fifo()
    saved = pipe.with_name("played")
    saved.write_bytes(played.result())
    return saved


def test_standard_output_carries_audio_and_subtitles_in_step(tmp_path):
    cues = tmp_path / "cues.srt"
    cues.write_text("1\n00:00:02,000 --> 00:00:02,500\nNow\n")
    source = make(tmp_path / "in.mp4", f"{FLASH} {BEEP} -i", cues, "-c:s", "mov_text")
    flags = ["-o", "-", "--container", "mkv", "--method", "lanczos", "--start", "0.6"]
    played = tmp_path / "played.mkv"
    played.write_bytes(
        subprocess.run([*STREAMSR, "upscale", source, *flags], capture_output=True, check=True).stdout
    )
    assert [stream["codec_name"] for stream in probe(played)["streams"]] == ["rawvideo", "aac", "subrip"]
    (flash,), (beep,) = flashes_and_beeps(played)
    assert flash == pytest.approx(1.4, abs=0.03) and beep == pytest.approx(flash, abs=0.03)
    assert "00:00:01,4" in make(tmp_path / "out.srt", "-i", played).read_text()


@named_pipes
@pytest.mark.parametrize("pixels", ["yuv420p", "yuv422p", "yuv444p", "yuv420p10le"])
def test_a_named_pipe_gets_every_pixel_and_the_aspect(pixels, tmp_path):
    source = make(tmp_path / "in.mkv", f"{PATTERN} -aspect 16:9 -c:v ffv1 -pix_fmt {pixels}")
    played = through_named_pipe(tmp_path / "pipe.mkv", source)
    exact = streamsr.upscale_file(source, tmp_path / "exact.mkv", method="lanczos", codec="ffv1").path
    for ours, expected in zip(decode(played), decode(exact), strict=True):
        assert ours.format.name == pixels
        assert np.array_equal(*(frame.to_ndarray(format="rgb48le") for frame in (ours, expected)))
    width, height = map(int, probe(played)["streams"][0]["display_aspect_ratio"].split(":"))
    assert width / height == pytest.approx(16 / 9, abs=0.01)


@named_pipes
@pytest.mark.parametrize(
    ("flags", "expected"),
    [([], ("yuv4mpegpipe", "rawvideo")), (["--container", "mkv", "--crf", "20"], ("matroska,webm", "h264"))],
)
def test_a_pipe_gets_y4m_and_no_compression_unless_asked(flags, expected, tmp_path):
    played = probe(through_named_pipe(tmp_path / "pipe", make(tmp_path / "in.mp4", PATTERN), *flags))
    assert (played["format"]["format_name"], played["streams"][0]["codec_name"]) == expected


def test_closing_the_player_is_a_quiet_end(tmp_path):
    source = make(tmp_path / "in.mp4", f"-f lavfi -i testsrc2=s=128x96:d=3 {BEEP}")
    command = [*STREAMSR, "upscale", source, "-o", "-", "--container", "mkv", "--method", "lanczos"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        assert len(run.stdout.read(1000)) == 1000
        run.stdout.close()
        assert (run.stderr.read(), run.wait()) == (b"", 0)


@named_pipes
def test_a_container_that_cannot_apply_is_refused(tmp_path, capsys):
    source = make(tmp_path / "in.mp4", PATTERN)
    os.mkfifo(tmp_path / "pipe.mp4")
    for flags in (["-o", tmp_path / "out.mp4", "--container", "mkv"], ["-o", tmp_path / "pipe.mp4"]):
        assert in_process("upscale", source, *flags) == 2
        assert "--container" in capsys.readouterr().err
