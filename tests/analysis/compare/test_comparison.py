import json
import subprocess
from contextlib import closing

import av.filter
import numpy as np
import pytest
from scipy import ndimage

from streamsr.analysis.compare import answer, wording
from streamsr.analysis.compare.comparison import compare
from streamsr.analysis.compare.excerpt import Excerpt
from streamsr.analysis.degradations import DEGRADATIONS
from streamsr.analysis.scores import luma_of
from streamsr.analysis.vmaf import VmafMeter
from streamsr.errors import InputError, StreamSRError, UsageError
from streamsr.settings import Selection
from streamsr.settings.quantities import parse_crop
from tests.analysis.clips import frame_of, pan, write_clip
from tests.footage import clip_luma, psnr, shrink, texture

AREA = DEGRADATIONS["area"]


def compared(source, against=AREA, methods=("robust",), scale=None, selection=None, **settings):
    with closing(Excerpt(source, against, scale, selection or Selection())) as excerpt:
        return compare(excerpt, methods, threads=1, **settings)


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("clips") / "large.mkv", pan())


@pytest.fixture(scope="module")
def small(large):
    return write_clip(large.with_name("small.mkv"), [shrink(np.rint(luma), 2) for luma in pan()])


def test_the_baseline_scores_what_the_ffmpeg_program_gives(large, small):
    command = [
        "ffmpeg",
        "-v",
        "error",
        "-i",
        small,
        "-vf",
        "scale=128:96:flags=lanczos,format=yuv420p,extractplanes=y",
    ]
    raw = subprocess.run([*command, "-f", "rawvideo", "-"], capture_output=True, check=True).stdout
    enlarged = np.frombuffer(raw, np.uint8).reshape(-1, 96, 128)
    expected = [psnr(ours, np.rint(truth)) for ours, truth in zip(enlarged, pan(), strict=True)]
    baseline, robust = compared(large).results
    assert baseline.psnr_per_frame == pytest.approx(expected, abs=0.02)
    assert robust.gain == pytest.approx(robust.psnr - np.mean(expected), abs=0.02)
    assert robust.gain > 1 and robust.worst < robust.gain
    assert robust.ssim > baseline.ssim and robust.flicker < baseline.flicker == 1


@pytest.mark.parametrize(("small_crop", "large_crop"), [(None, None), ("40x32+10+6", "80x64+20+12")])
def test_a_truth_file_scores_the_same_as_shrinking_it(large, small, small_crop, large_crop):
    def stretch(crop):
        return Selection(start=0.08, duration=0.2, crop=crop and parse_crop(crop))

    shrunk = compared(large, selection=stretch(large_crop))
    given = compared(small, large, selection=stretch(small_crop))
    assert given.frames == 5
    assert given.results[1].psnr_per_frame == pytest.approx(shrunk.results[1].psnr_per_frame, abs=0.01)


@pytest.mark.parametrize("crop", ["41x33+11+7", "41x33"])
def test_an_odd_crop_stays_lined_up_with_the_truth(large, small, crop):
    whole = compared(small, large, ["lanczos"])
    part = compared(small, large, ["lanczos"], selection=Selection(crop=parse_crop(crop)))
    assert part.results[0].psnr == pytest.approx(whole.results[0].psnr, abs=0.3)


def test_ten_bits_score_like_eight_as_source_and_as_truth(large, small, tmp_path):
    deep = write_clip(tmp_path / "deep.mkv", pan(), "yuv420p10le")
    expected = compared(large).results[1].psnr
    assert compared(deep).results[1].psnr == pytest.approx(expected, abs=0.15)
    assert compared(small, deep).results[1].psnr == pytest.approx(expected, abs=0.15)


def test_a_full_range_truth_is_brought_to_the_range_of_the_source(large, small, tmp_path):
    stretch = ["-vf", "scale=in_range=tv:out_range=pc", "-color_range", "pc", "-c:v", "ffv1"]
    subprocess.run(["ffmpeg", "-v", "error", "-i", large, *stretch, tmp_path / "full.mkv"], check=True)
    expected = compared(small, large).results[1].psnr
    assert compared(small, tmp_path / "full.mkv").results[1].psnr == pytest.approx(expected, abs=0.05)


def test_a_short_truth_is_scored_as_far_as_it_goes(small, tmp_path, caplog):
    assert compared(small, write_clip(tmp_path / "short.mkv", pan(3))).frames == 3
    assert "ends early" in caplog.text


def test_a_truth_of_the_wrong_size_is_refused_with_the_right_ones(large, small):
    with pytest.raises(InputError, match="must be 256x192 or 384x288 or 512x384"):
        compared(large, small)
    with pytest.raises(InputError, match="must be 192x144"):
        compared(small, large, scale=3)


def test_the_chosen_registration_reaches_the_methods(large):
    assert compared(large, motion="none").results[1].gain < compared(large).results[1].gain - 0.5


def test_only_the_middle_of_a_4k_picture_is_scored_unless_it_is_cropped(tmp_path):
    luma = np.zeros((2160, 3840), np.uint8)
    luma[540:1620, 960:2880] = 200
    clip = write_clip(tmp_path / "4k.mkv", [luma])
    with closing(Excerpt(clip, AREA, 2, Selection())) as excerpt:
        np.testing.assert_array_equal(luma_of(next(iter(excerpt)).truth), np.full((1080, 1920), 200))
    with closing(Excerpt(clip, AREA, 2, Selection(crop=parse_crop("2400x1200+0+0")))) as excerpt:
        assert next(iter(excerpt)).truth.width == 2400


def test_a_long_video_is_scored_on_its_first_frames_and_timed_on_all(tmp_path):
    clip = write_clip(tmp_path / "long.mkv", [texture((32, 32))] * 200)
    comparison = compared(clip, methods=["lanczos"])
    assert comparison.frames == 75
    assert comparison.whole_file_seconds["lanczos"] > 199 / comparison.results[1].fps


def test_a_fade_to_black_is_not_the_frame_shown(tmp_path):
    clip = write_clip(tmp_path / "fade.mkv", pan(20, (48, 48)) + [np.zeros((48, 48))] * 20)
    assert compared(clip, methods=["lanczos"]).moment.index == 19


def test_one_blank_frame_gives_valid_json_and_a_warning(tmp_path, caplog):
    comparison = compared(write_clip(tmp_path / "blank.mkv", [np.full((33, 35), 16)]), scale=3)
    report = json.loads(json.dumps(comparison.as_json(), allow_nan=False))
    assert (report["width"], report["height"], report["methods"][0]["flicker"]) == (30, 30, None)
    assert "almost no fine detail" in caplog.text


def test_a_method_that_cannot_start_is_left_out_unless_it_is_the_only_one(large, caplog):
    comparison = compared(large, methods=["lms:step=99", "lanczos", "lanczos"])
    assert [result.name for result in comparison.results[1:]] == ["lanczos"]
    assert "lms:step=99 is left out" in caplog.text
    with pytest.raises(StreamSRError, match="every method failed"):
        compared(large, methods=["lms:step=99"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"methods": ["robust", "sharpest"]}, "no method 'sharpest'"),
        ({"motion": "psychic"}, "no registration 'psychic'"),
        ({"scale": 5}, "2, 3 or 4"),
        ({"selection": Selection(crop=parse_crop("20x20+0+0"))}, "too small"),
    ],
)
def test_a_wrong_request_is_refused(large, arguments, message):
    with pytest.raises(UsageError, match=message):
        compared(large, **arguments)


@pytest.mark.parametrize(
    ("blur", "noise", "is_soft"), [(0, 0, False), (0, 2, False), (1.5, 0, True), (1.5, 2, True)]
)
def test_a_soft_source_is_named_as_such_even_under_noise(blur, noise, is_soft, tmp_path):
    sharp = clip_luma("carphone_pristine", 1)[0].astype(np.float32)
    luma = ndimage.gaussian_filter(sharp, blur) + np.random.default_rng(0).normal(0, noise, sharp.shape)
    comparison = compared(write_clip(tmp_path / "in.mkv", [luma]), methods=["lanczos"])
    assert comparison.as_json()["too_soft"] is is_soft
    assert ("too soft" in answer.verdict(comparison)) == is_soft


@pytest.mark.skipif("libvmaf" not in av.filter.filters_available, reason="this PyAV has no libvmaf")
@pytest.mark.parametrize("pixel_format", ["yuv420p", "yuv420p10le"])
def test_vmaf_ranks_the_methods_and_neg_discounts_added_contrast(pixel_format, tmp_path):
    comparison = compared(write_clip(tmp_path / "in.mkv", pan(), pixel_format))
    baseline, robust = comparison.results
    assert 0 < baseline.vmaf_neg < robust.vmaf_neg <= robust.vmaf <= 100
    assert "VMAF-NEG" in wording.table(comparison)[0]
    truth, harder = (frame_of(128 + gain * (pan(1)[0] - 128), pixel_format) for gain in (0.5, 0.6))
    meter = VmafMeter(truth)
    meter.add(harder, truth)
    plain, neg = meter.finish()
    assert plain == 100 and neg < 97


def test_without_libvmaf_there_are_no_such_columns(large, monkeypatch):
    monkeypatch.setattr(av.filter, "filters_available", set())
    comparison = compared(large, methods=["lanczos"])
    assert comparison.as_json()["baseline"]["vmaf"] is None
    assert "VMAF" not in wording.table(comparison)[0]
