"""A resumed job gives what an unbroken run gives."""

import random
import shutil
import signal
import subprocess
import sys
import time

import av
import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import streamsr
from streamsr.media.planes import planes_of
from streamsr.settings import Selection
from streamsr.sources.file.video_reader import VideoReader
from tests.command import STREAMSR
from tests.footage import psnr, shrink
from tests.jobs.stopping import LOSSLESS, contents, names, resume, stop_after, unbroken, wait_until
from tests.media import COMBING, copy, decode, make, probe, rgb
from tests.systems import posix_only

PATTERN = "-f lavfi -i testsrc2=s=64x48:r=25:d=4"
# Sparse around the seam at 2 s, and dense on both sides of it.
VARIABLE = f"{PATTERN} -vf select='not(between(n,30,70))+not(mod(n,12))' -vsync vfr"
SOURCES = {
    "open-gop.mp4": f"{PATTERN} -f lavfi -i sine=d=4 -x264-params open-gop=1:keyint=16:bframes=3:b-adapt=0",
    "variable.mkv": VARIABLE,
    "gap.mkv": f"{PATTERN} -vf setpts=PTS+gte(N\\,40)*3/TB -vsync vfr",
    "interlaced.mkv": f"{PATTERN} -vf {COMBING},setfield=tff -flags +ildct+ilme -c:v mpeg2video -bf 2",
    "offset.ts": f"{PATTERN} -f lavfi -i sine=d=4 -g 12 -output_ts_offset 100",
    "no-times.h264": f"{PATTERN} -g 12",
    "b-frames.avi": f"{PATTERN} -c:v mpeg4 -bf 2",
}


@pytest.mark.parametrize("name", SOURCES)
def test_every_kind_of_source_resumes_to_the_same_frames_times_and_sound(name, tmp_path, short_segments):
    source, target = make(tmp_path / name, SOURCES[name]), tmp_path / "out.mkv"
    expected = contents(unbroken(source, tmp_path / "whole.mkv"))
    frames = len(expected[0, "video"])
    stop_after(frames * 6 // 10, source, target, **LOSSLESS)
    assert resume(source, target, **LOSSLESS) < frames * 0.7
    assert contents(target) == expected
    assert names(tmp_path) == sorted([name, "out.mkv", "whole.mkv"])


def test_the_size_of_the_first_frame_holds_after_a_resume(tmp_path, short_segments):
    parts = [make(tmp_path / f"{s}.ts", f"-f lavfi -i testsrc2=s={s}:d=2 -g 10") for s in ("64x48", "32x24")]
    source = tmp_path / "joined.ts"
    source.write_bytes(b"".join(part.read_bytes() for part in parts))
    stop_after(90, source, tmp_path / "out.mkv", **LOSSLESS)
    assert resume(source, tmp_path / "out.mkv", **LOSSLESS) < 40
    assert contents(tmp_path / "out.mkv") == contents(unbroken(source, tmp_path / "whole.mkv"))


def test_a_seek_that_finds_another_frame_is_not_trusted(four_seconds, tmp_path, short_segments, monkeypatch):
    expected = contents(unbroken(four_seconds, tmp_path / "whole.mkv"))
    stop_after(85, four_seconds, tmp_path / "out.mkv", **LOSSLESS)
    frames = VideoReader.frames

    def a_frame_late(reader):
        for frame in frames(reader):
            frame.pts += frame.duration * (reader._from is not None)
            yield frame

    monkeypatch.setattr(VideoReader, "frames", a_frame_late)
    assert resume(four_seconds, tmp_path / "out.mkv", **LOSSLESS) < 40
    assert contents(tmp_path / "out.mkv") == expected


def test_a_selection_is_resumed_within_its_bounds(four_seconds, tmp_path, short_segments):
    part = {"start": 0.5, "duration": 2.7}
    stop_after(60, four_seconds, tmp_path / "out.mkv", **LOSSLESS, **part)
    result = streamsr.upscale_file(four_seconds, tmp_path / "out.mkv", resume=True, **LOSSLESS, **part)
    expected = contents(unbroken(four_seconds, tmp_path / "whole.mkv", selection=Selection(**part)))
    assert contents(result.path) == expected and result.frames == len(expected[0, "video"])


@pytest.mark.parametrize(
    ("suffix", "codec"),
    [("mp4", None), ("mkv", "hevc"), ("webm", None), ("mp4", "av1"), ("ts", None), ("avi", None)],
)
def test_segments_of_each_codec_join_at_a_variable_rate(suffix, codec, tmp_path, short_segments):
    source, target = make(tmp_path / "in.mkv", VARIABLE), tmp_path / f"out.{suffix}"
    stop_after(45, source, target, method="lanczos", codec=codec)
    assert resume(source, target, method="lanczos", codec=codec) < 40
    whole = unbroken(source, tmp_path / f"whole.{suffix}", codec=codec)
    for frame, expected in zip(decode(target), decode(whole), strict=True):
        assert frame.time == expected.time and psnr(rgb(frame), rgb(expected)) > 30


def test_every_segment_keeps_the_hdr_levels(tmp_path, short_segments):
    tags = "-color_trc smpte2084 -pix_fmt yuv420p10le -x264-params cll=900,300"
    source, target = make(tmp_path / "in.mp4", f"{PATTERN} {tags}"), tmp_path / "out.mp4"
    stop_after(60, source, target, method="lanczos")
    resume(source, target, method="lanczos")
    keys = [frame for frame in decode(target) if frame.key_frame]
    levels = [list(np.frombuffer(frame.side_data["CONTENT_LIGHT_LEVEL"], np.uint32, 2)) for frame in keys]
    assert levels == [[900, 300]] * 4
    assert probe(target)["streams"][0]["color_transfer"] == "smpte2084"


@pytest.mark.parametrize("name", ["out.y4m", "new", "existing"])
def test_y4m_and_pictures_are_continued_in_place(name, tmp_path, short_segments):
    source = make(tmp_path / "in.mkv", VARIABLE)
    results = []
    for folder in (tmp_path / "resumed", tmp_path / "whole"):
        (folder / "existing").mkdir(parents=True)
        if folder.name == "whole":
            unbroken(source, folder / name, codec=None)
        else:
            stop_after(45, source, folder / name, method="lanczos")
            assert resume(source, folder / name, method="lanczos") < 40
        results.append({n: (folder / n).is_file() and (folder / n).read_bytes() for n in names(folder)})
    assert results[0] == results[1]


def test_a_folder_of_pictures_is_resumed_as_a_source(four_seconds, tmp_path, short_segments):
    source = copy(four_seconds, tmp_path / "frames", duration=2.4)
    stop_after(55, source, tmp_path / "out.mkv", **LOSSLESS)
    assert resume(source, tmp_path / "out.mkv", **LOSSLESS) == 15
    assert contents(tmp_path / "out.mkv") == contents(unbroken(source, tmp_path / "whole.mkv"))


def test_damage_before_the_stop_is_still_reported_once(tmp_path, short_segments, caplog):
    source = make(tmp_path / "in.mkv", f"{PATTERN} -c:v mjpeg")
    with av.open(str(source)) as container:
        spoiled = [bytes(packet) for packet in container.demux()][10:13]
    whole = source.read_bytes()
    for packet in spoiled:
        whole = whole.replace(packet, bytes(len(packet)))
    source.write_bytes(whole)
    stop_after(60, source, tmp_path / "out.mkv", **LOSSLESS)
    resume(source, tmp_path / "out.mkv", **LOSSLESS)
    warnings = [record.message for record in caplog.records if record.levelname == "WARNING"]
    caplog.clear()
    unbroken(source, tmp_path / "whole.mkv")
    assert warnings == caplog.messages and "is damaged" in warnings[0]


@pytest.mark.parametrize("method", ["robust", "refined"])
def test_no_frame_of_a_very_slow_pan_is_a_tenth_of_a_decibel_worse(method, tmp_path):
    spectrum = np.fft.fft2(data.page()[:96, :96])
    shifted = (ndimage.fourier_shift(spectrum, (0.012 * n, 0.02 * n)) for n in range(290))
    truths = [np.fft.ifft2(each).real.clip(0, 255) for each in shifted]
    frames = (b"FRAME\n" + shrink(truth, 2).round().astype(np.uint8).tobytes() for truth in truths)
    source = tmp_path / "in.y4m"
    source.write_bytes(b"YUV4MPEG2 W48 H48 F25:1 Ip Cmono\n" + b"".join(frames))
    options = LOSSLESS | {"method": method}
    stop_after(270, source, tmp_path / "out.mkv", **options)
    assert resume(source, tmp_path / "out.mkv", **options) == 150 + 40
    resumed, whole = (
        np.array(
            [psnr(planes_of(frame)[0], truth) for frame, truth in zip(decode(path), truths, strict=True)]
        )
        for path in (tmp_path / "out.mkv", unbroken(source, tmp_path / "whole.mkv", method))
    )
    assert max(whole - resumed) < 0.1


def command(source, *more):
    flags = ["--method", "lanczos", "--codec", "ffv1", "--threads", "1", *more]
    return [*STREAMSR, "upscale", str(source), "-o", "out.mkv", *flags]


@posix_only
def test_a_job_that_is_killed_at_random_points_ends_whole(two_minutes, tmp_path):
    chance, work = random.Random(9), tmp_path / "work"
    work.mkdir()

    def saved():
        return len(list(work.glob("out.mkv.resume/*.segment")))

    for number in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL):
        goal = saved() + chance.randint(1, 2)
        line = command(two_minutes, "--stats", "../stats.json", *["--resume"] * bool(saved()))
        with subprocess.Popen(line, cwd=work, stderr=subprocess.PIPE, text=True) as process:
            wait_until(lambda: saved() >= goal or process.poll() is not None)  # noqa: B023
            time.sleep(chance.uniform(0, 0.03))
            process.send_signal(number)
            said = process.communicate(timeout=100)[1]
        assert process.returncode in (-signal.SIGKILL, 130) and not (work / "out.mkv").exists(), said
        if number == signal.SIGINT:
            assert "out.unfinished.mkv" in said and "--resume" in said
            assert f"stopped after {len(decode(work / 'out.unfinished.mkv'))} frames" in said
    left = 1800 - 150 * saved()
    assert resume(two_minutes, work / "out.mkv", **LOSSLESS) == left + 1  # Lanczos declares no history.
    assert names(work) == ["out.mkv"]
    assert contents(work / "out.mkv") == contents(unbroken(two_minutes, tmp_path / "whole.mkv"))


@posix_only
def test_a_job_that_ran_out_of_room_goes_on(two_minutes, tmp_path):
    limit = "import os, resource, sys; resource.setrlimit(resource.RLIMIT_FSIZE, (400_000,) * 2)"
    source = shutil.copy(two_minutes, tmp_path)
    expected = contents(unbroken(source, tmp_path / "whole.mkv", selection=Selection(duration=40)))
    line = [sys.executable, "-c", f"{limit}; os.execv(sys.argv[1], sys.argv[1:])"]
    run = subprocess.run(
        line + command(source, "--duration", "40"), cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 1 and "File too large" in run.stderr and "--resume" in run.stderr, run.stderr
    assert resume(source, tmp_path / "out.mkv", duration=40, **LOSSLESS) <= 600
    assert contents(tmp_path / "out.mkv") == expected
    assert names(tmp_path) == ["in.mp4", "out.mkv", "whole.mkv"]
