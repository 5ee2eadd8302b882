"""What is stored, when it is refused, and that nothing of the user's is lost."""

import json
import os
import shutil
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import av
import pytest

import streamsr
from streamsr.errors import OutputError, UsageError
from streamsr.jobs.fingerprint import spelled_out
from streamsr.jobs.job import open_job
from streamsr.jobs.state import State
from streamsr.settings import Upscaling
from streamsr.settings.groups import read_settings
from tests.jobs.stopping import LOSSLESS, contents, names, resume, settings_for, stop_after, unbroken
from tests.media import decode, make

SAMPLE = Path(__file__).parents[1] / "samples" / "resume-v1"


@pytest.fixture
def stopped(four_seconds, tmp_path, short_segments, monkeypatch):
    """in.mp4, and two segments of out.mkv, in the current folder."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(four_seconds, "in.mp4")
    stop_after(60, "in.mp4", "out.mkv", **LOSSLESS)
    return tmp_path / "out.mkv.resume"


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_sample_of_version_1_is_resumed(tmp_path):
    shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)
    source, target = tmp_path / "in.y4m", tmp_path / "out.mkv"
    os.utime(source, (1_700_000_000, 1_700_000_000))
    with closing(open_job(settings_for(source, target), resume=True)) as job:
        assert job.restored == 10
        job.execute()
    assert names(tmp_path) == ["in.y4m", "out.mkv"]
    levels = [(frame.time, frame.to_ndarray()[0, 0]) for frame in decode(target)]
    assert levels == [(n, 20 + 10 * n) for n in range(14)]


def test_the_sample_of_version_2_is_resumed_with_its_crf_and_alpha(tmp_path):
    shutil.copytree(SAMPLE.with_name("resume-v2"), tmp_path, dirs_exist_ok=True)
    source, target = tmp_path / "in.webm", tmp_path / "out.webm"
    os.utime(source, (1_700_000_000, 1_700_000_000))
    with closing(open_job(settings_for(source, target, codec=None), resume=True)) as job:
        assert (job.restored, job.record.crf) == (10, 20)
        job.execute()
    assert names(tmp_path) == ["in.webm", "out.webm"]
    with av.open(target) as container:
        decoder = av.CodecContext.create("libvpx-vp9", "r")
        frames = [frame for packet in container.demux() for frame in decoder.decode(packet)]
    opacity = [int(frame.to_ndarray(format="rgba")[0, 0, 3]) for frame in frames]
    assert opacity == pytest.approx([20 + 10 * n for n in range(14)], abs=3)


def test_a_job_from_before_sharpening_and_scale_1_continues_without_them(tmp_path):
    """The sample was stopped by release 0.1, with the default method and a size that the input has."""
    shutil.copytree(SAMPLE.with_name("resume-v1-auto"), tmp_path, dirs_exist_ok=True)
    source, target = shutil.copy(SAMPLE / "in.y4m", tmp_path), tmp_path / "same.mkv"
    os.utime(source, (1_700_000_000, 1_700_000_000))
    with pytest.raises(OutputError, match="--sharpen was 0 and is now auto"):
        streamsr.upscale_file(source, target, size="16x16", codec="ffv1", sharpen="auto", resume=True)
    settings = replace(read_settings({"size": "16x16", "codec": "ffv1"}), source=source, output=str(target))
    with closing(open_job(settings, resume=True)) as job:
        assert (job.restored, job.run.stage.scale, job.run.stage.settings.sharpen) == (5, 2, 0)
        job.execute()
    assert [frame.time for frame in decode(target)] == list(range(14))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"scale": 3}, "--scale was 2 and is now 3"),
        ({"method": "robust"}, "--method was lanczos and is now robust"),
        ({"sharpen": 0.5}, "--sharpen was 0 and is now 0.5"),
        ({"denoise": "0"}, "--denoise was not given and is now 0"),
        ({"duration": 3}, "--duration was not given and is now 3"),
        ({"codec": None, "overwrite": True}, "--codec was ffv1 and is now not given"),
        ({"resume": False}, "Pass --resume to continue, or --overwrite"),
    ],
)
def test_other_settings_are_refused_by_name_and_nothing_is_touched(stopped, tmp_path, change, reason):
    before = snapshot(tmp_path)
    with pytest.raises(OutputError, match=reason):
        streamsr.upscale_file("in.mp4", "out.mkv", **LOSSLESS | {"resume": True} | change)
    assert snapshot(tmp_path) == before


def test_spelling_threads_and_the_folders_name_are_no_change(stopped, tmp_path):
    Path("in.mp4").rename("moved.mp4")
    assert (
        resume(
            tmp_path / "moved.mp4", "out.mkv", method="Lanczos", codec="FFV1", scale=2, threads=2, sharpen=0
        )
        == 55
    )


def test_a_changed_input_is_refused_even_at_the_same_size_and_time(stopped):
    source = Path("in.mp4")
    status, content = source.stat(), bytearray(source.read_bytes())
    content[len(content) // 2] ^= 1
    source.write_bytes(content)
    os.utime(source, ns=(status.st_atime_ns, status.st_mtime_ns))
    with pytest.raises(OutputError, match="input has changed"):
        resume(source, "out.mkv", **LOSSLESS)


def test_a_changed_blur_file_is_refused_and_workers_get_its_whole_path(
    four_seconds, tmp_path, short_segments, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    lens = Path(shutil.copy(SAMPLE.with_name("blur-v1.json"), "lens.json"))
    options = LOSSLESS | {"method": "rlms:blur=lens.json"}
    assert spelled_out(Upscaling(method=options["method"])).method == f"rlms:blur={lens.absolute()}"
    stop_after(30, four_seconds, "out.mkv", **options)
    lens.write_text(lens.read_text().replace("0.05, 0.2", "0.2, 0.05"))
    with pytest.raises(OutputError, match=r"lens\.json has changed"):
        resume(four_seconds, "out.mkv", **options)


def test_changed_weights_are_refused(four_seconds, tmp_path, short_segments):
    weights = shutil.copy(SAMPLE.with_name("refiner-v1.npz"), tmp_path)
    options = LOSSLESS | {"method": f"refined:weights={weights}", "scale": 3}
    stop_after(30, four_seconds, tmp_path / "out.mkv", **options)
    os.utime(weights, (1, 1))
    with pytest.raises(OutputError, match=r"refiner-v1\.npz has changed"):
        resume(four_seconds, tmp_path / "out.mkv", **options)


@pytest.mark.parametrize(
    ("change", "reason"),
    [({"version": 3}, "newer streamsr"), ({"settings": 3}, "damaged"), ({"unfinished": "in.mp4"}, "damaged")],
)
def test_a_newer_or_damaged_record_is_refused_and_kept(stopped, tmp_path, change, reason):
    record = stopped / "job.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | change))
    before = snapshot(tmp_path)
    with pytest.raises(OutputError, match=reason):
        resume("in.mp4", "out.mkv", **LOSSLESS)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("spoil", [lambda b: b[: len(b) // 2], lambda b: b[:99] + bytes(50) + b[149:]])
def test_a_damaged_segment_is_made_again(stopped, tmp_path, spoil, caplog):
    segment = stopped / "000001.segment"
    segment.write_bytes(spoil(segment.read_bytes()))
    assert resume("in.mp4", "out.mkv", **LOSSLESS) == 80 and "made again" in caplog.text
    assert contents("out.mkv") == contents(unbroken("in.mp4", "whole.mkv"))


def test_overwrite_starts_again_and_says_what_it_discards(stopped, tmp_path, caplog):
    with pytest.raises(UsageError):
        streamsr.upscale_file("in.mp4", "out.mkv", overwrite=True, crf=20, **LOSSLESS)
    assert len(list(stopped.glob("*.segment"))) == 2 and len(decode("out.unfinished.mkv")) == 60
    streamsr.upscale_file("in.mp4", "out.mkv", scale=3, overwrite=True, **LOSSLESS)
    assert "discarded the 0:00:02 of out.mkv" in caplog.text
    assert names(tmp_path) == ["in.mp4", "out.mkv"] and {f.width for f in decode("out.mkv")} == {192}


def test_an_unfinished_file_that_is_now_the_input_is_not_written_over(stopped):
    before = Path("out.unfinished.mkv").read_bytes()
    assert streamsr.upscale_file("out.unfinished.mkv", "out.mkv", overwrite=True, **LOSSLESS).frames == 60
    assert Path("out.unfinished.mkv").read_bytes() == before


def test_a_job_that_died_just_after_naming_its_output_is_tidied_up(stopped, tmp_path, monkeypatch):
    release = State.release
    with monkeypatch.context() as patch:
        patch.setattr(State, "release", lambda state, remove: release(state))
        resume("in.mp4", "out.mkv", **LOSSLESS)
    expected = contents("out.mkv")
    assert stopped.exists() and resume("in.mp4", "out.mkv", **LOSSLESS) == 0
    assert names(tmp_path) == ["in.mp4", "out.mkv"] and contents("out.mkv") == expected


def test_resume_does_not_replace_a_file_that_is_not_its_own(stopped):
    Path("out.mkv").write_text("mine")
    with pytest.raises(OutputError, match="already exists"):
        resume("in.mp4", "out.mkv", **LOSSLESS)
    assert resume("in.mp4", "out.mkv", overwrite=True, **LOSSLESS) == 55


def test_two_jobs_cannot_share_an_output(four_seconds, tmp_path):
    with closing(open_job(settings_for(four_seconds, tmp_path / "out.mkv"), resume=False)) as first:
        for flags in ({}, {"resume": True}, {"overwrite": True}):
            with pytest.raises(OutputError, match="another job"):
                streamsr.upscale_file(four_seconds, tmp_path / "out.mkv", **LOSSLESS, **flags)
        first.execute()
    assert names(tmp_path) == ["out.mkv"]


@pytest.mark.parametrize("name", ["out.mkv", "é" * 125 + ".mkv", "[a]*.mkv"])
def test_a_stop_before_the_first_segment_leaves_nothing_after_the_resume(four_seconds, tmp_path, name):
    stop_after(5, four_seconds, tmp_path / name, duration=0.4, **LOSSLESS)
    assert resume(four_seconds, tmp_path / name, duration=0.4, **LOSSLESS) == 10
    assert names(tmp_path) == [name]


@pytest.mark.parametrize("name", ["none/out.mp4", "out.doc", "x" * 300 + ".mp4"])
def test_a_wrong_output_leaves_no_state(four_seconds, tmp_path, name):
    with pytest.raises(streamsr.StreamSRError, match="cannot write"):
        streamsr.upscale_file(four_seconds, tmp_path / name)
    assert names(tmp_path) == []


@pytest.mark.parametrize(
    "settings",
    [settings_for("-", "out.mp4"), settings_for("in.mp4", "-"), settings_for("in.mp4", "o.mp4", loop=True)],
)
def test_a_pipe_or_a_live_run_cannot_be_resumed(settings):
    with pytest.raises(UsageError, match="file to file"):
        open_job(settings, resume=True)


@pytest.mark.parametrize(("flags", "frames"), [("-vf setfield=tff -flags +ildct+ilme", 200), ("", 100)])
def test_a_job_that_believed_the_interlace_flag_finishes_at_its_frame_rate(
    tmp_path, short_segments, flags, frames
):
    """Both are progressive, which is what a job of today would find."""
    source = make(
        tmp_path / "in.mkv", f"-f lavfi -i testsrc2=s=64x48:r=25:d=4 {flags} -c:v mpeg2video -q:v 2"
    )
    target, record = tmp_path / "out.mkv", tmp_path / "out.mkv.resume" / "job.json"
    stop_after(frames * 6 // 10, source, target, deinterlace="on" if flags else "off", **LOSSLESS)
    told = json.loads(record.read_text()) | {"version": 1}
    del told["settings"]["deinterlace"], told["settings"]["field-order"]
    record.write_text(json.dumps(told))
    assert resume(source, target, **LOSSLESS) < frames * 0.7
    assert [frame.time for frame in decode(target)] == pytest.approx([4 * n / frames for n in range(frames)])
