"""The quality that is chosen from the source."""

import json
import re
from contextlib import closing
from statistics import fmean

import pytest

from streamsr import upscale_file
from streamsr.jobs.batch import tasks
from streamsr.jobs.job import open_resumable
from streamsr.media.planes import planes_of
from tests.footage import clip_path, psnr
from tests.jobs.stopping import contents, resume, settings_for, stop_after
from tests.media import decode, make

QUICK = {"method": "lanczos", "threads": 1}


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    path = tmp_path_factory.mktemp("truth") / "truth.y4m"
    return make(path, "-t 2.4 -i", clip_path("bigbuckbunny"), "-vf", "scale=320:180")


def downscaled(truth, path, codec):
    return make(path, "-i", truth, "-vf", "scale=160:90", *codec.split())


@pytest.fixture(scope="module")
def web(truth):
    return downscaled(truth, truth.with_name("web.mp4"), "-crf 27")


def quality(path, truth):
    pairs = zip(decode(path), decode(truth), strict=True)
    return fmean(psnr(planes_of(found)[0], planes_of(wanted)[0]) for found, wanted in pairs)


def x264_crf(path):
    return float(re.search(rb" crf=([\d.]+)", path.read_bytes())[1])


@pytest.mark.parametrize(("suffix", "best"), [("mp4", 12), ("webm", 14)])
def test_compressed_video_grows_at_most_sixfold_at_a_small_cost(truth, web, tmp_path, suffix, best):
    chosen = upscale_file(web, tmp_path / f"chosen.{suffix}", threads=1).path
    given = upscale_file(web, tmp_path / f"given.{suffix}", threads=1, crf=best).path
    assert chosen.stat().st_size <= 6 * web.stat().st_size < given.stat().st_size
    assert quality(chosen, truth) >= quality(given, truth) - 0.15


@pytest.mark.parametrize("codec", ["-c:v ffv1", "-qp 0", "-crf 10", "-c:v mpeg2video -q:v 2"])
def test_lossless_and_high_rate_sources_keep_the_best_quality(truth, tmp_path, codec):
    source = downscaled(truth, tmp_path / "in.mkv", f"-t 1 {codec}")
    assert x264_crf(upscale_file(source, **QUICK).path) == 12


def test_the_users_rate_control_decides(web, tmp_path):
    assert x264_crf(upscale_file(web, tmp_path / "a.mp4", crf=9, **QUICK).path) == 9
    path = upscale_file(web, tmp_path / "b.mp4", encoder_options=["b=200k"], **QUICK).path
    assert b"rc=abr" in path.read_bytes()
    assert b"bitrate=300" in upscale_file(web, tmp_path / "c.mp4", bitrate="300k", **QUICK).path.read_bytes()


@pytest.mark.parametrize(("black_seconds", "loops"), [(1, 0), (4, 0), (11, 2)])
def test_a_video_is_not_judged_by_its_black_opening(web, tmp_path, monkeypatch, black_seconds, loops):
    monkeypatch.setattr("streamsr.jobs.default_crf._FRAMES_PER_EXCERPT", 100)
    opening = f"-vf tpad=start_duration={black_seconds} -crf 30 -g 50"
    source = make(tmp_path / "in.mkv", f"-stream_loop {loops} -i {web} {opening}")
    assert upscale_file(source, **QUICK).path.stat().st_size <= 6 * source.stat().st_size


def test_resumed_and_distributed_jobs_agree_with_a_single_run(web, tmp_path, short_segments):
    single = upscale_file(web, tmp_path / "single.mp4", **QUICK).path
    stop_after(55, web, tmp_path / "resumed.mp4", **QUICK)
    assert resume(web, tmp_path / "resumed.mp4", **QUICK) < 60
    settings = settings_for(web, tmp_path / "shared.mp4", codec=None)
    with closing(open_resumable(settings, "if-same")) as job:
        tasks.make_segments(job.settings, job.record, 0, None, lambda frames: None)
    tasks.finish(settings, lambda frames: pytest.fail("a segment was made again"))
    assert x264_crf(single) > 12
    assert contents(single) == contents(tmp_path / "resumed.mp4") == contents(tmp_path / "shared.mp4")


def test_a_job_of_version_1_keeps_its_quality(web, tmp_path, short_segments):
    target, record = tmp_path / "out.mp4", tmp_path / "out.mp4.resume" / "job.json"
    stop_after(55, web, target, crf=12, **QUICK)
    told = json.loads(record.read_bytes())
    del told["crf"], told["settings"]["crf"]
    record.write_text(json.dumps(told | {"version": 1}), encoding="utf-8")
    assert resume(web, target, **QUICK) < 60
    assert contents(target) == contents(upscale_file(web, tmp_path / "best.mp4", crf=12, **QUICK).path)
