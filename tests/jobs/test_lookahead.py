"""Files at the best quality, whose method holds frames back."""

from contextlib import closing

import numpy as np
import pytest

import streamsr
from streamsr.jobs.batch.tasks import finish, make_segments
from streamsr.jobs.job import open_resumable
from streamsr.media.planes import planes_of
from streamsr.settings import Encoding, Settings, Upscaling
from tests.jobs.stopping import resume, stop_after
from tests.media import decode, make

BEST = {"quality": "best", "sharpen": 0, "codec": "ffv1", "threads": 1}
NOISY = "-f lavfi -i testsrc2=s=64x48:r=25:d=3 -vf noise=alls=14:allf=t"


@pytest.fixture
def segments_of_a_second(monkeypatch):
    monkeypatch.setattr("streamsr.jobs.state.SEGMENT_SECONDS", 1)


def assert_same_video(path, expected):
    found, wanted = decode(path), decode(expected)
    assert [frame.time for frame in found] == [frame.time for frame in wanted]
    for pair in zip(found, wanted, strict=True):
        assert all(np.array_equal(*planes) for planes in zip(*map(planes_of, pair), strict=True))


@pytest.mark.parametrize("more", ["", ",setfield=tff", ",format=yuva420p"], ids=["plain", "fields", "alpha"])
def test_a_resumed_job_has_no_seam(tmp_path, segments_of_a_second, more):
    source = make(tmp_path / "in.mkv", f"{NOISY}{more} -c:v ffv1")
    options = BEST | {"deinterlace": "on" if "setfield" in more else "auto"}
    streamsr.upscale_file(source, tmp_path / "whole.mkv", **options)
    stop_after(100 if "setfield" in more else 60, source, tmp_path / "out.mkv", **options)
    assert list(tmp_path.glob("out.mkv.resume/0*"))
    resume(source, tmp_path / "out.mkv", **options)
    assert len(decode(tmp_path / "out.mkv")) >= 74
    assert_same_video(tmp_path / "out.mkv", tmp_path / "whole.mkv")


def test_segments_that_are_made_apart_look_ahead_past_their_ends(tmp_path, segments_of_a_second):
    source = make(tmp_path / "in.mkv", f"{NOISY} -c:v ffv1")
    streamsr.upscale_file(source, tmp_path / "whole.mkv", **BEST)
    upscaling, encoding = Upscaling(quality="best", sharpen=0.0, threads=1), Encoding(codec="ffv1")
    settings = Settings(
        source=str(source), output=str(tmp_path / "out.mkv"), upscaling=upscaling, encoding=encoding
    )
    with closing(open_resumable(settings, "no")) as job:
        for first, until in ((2, None), (0, 1), (1, 2)):
            make_segments(job.settings, job.record, first, until, lambda frames: None)
    made = []
    finish(settings, made.append)
    assert sum(made) == 0
    assert_same_video(tmp_path / "out.mkv", tmp_path / "whole.mkv")


@pytest.mark.parametrize(("method", "history"), [("robust", 150), ("lms", 150), ("lanczos", 1)])
def test_a_resumed_job_first_runs_as_many_frames_as_its_method_declares(
    two_minutes, tmp_path, method, history
):
    options = {"method": method, "codec": "ffv1", "threads": 1, "duration": 30}
    stop_after(380, two_minutes, tmp_path / "out.mkv", **options)
    assert resume(two_minutes, tmp_path / "out.mkv", **options) == 450 - 300 + history
