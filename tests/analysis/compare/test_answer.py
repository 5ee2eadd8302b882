"""The sentence and the command, and what they rest on."""

import json
import shlex
from contextlib import closing

import numpy as np
import pytest
from scipy import ndimage

from streamsr.analysis.compare import answer
from streamsr.analysis.compare.excerpt import Excerpt
from streamsr.analysis.degradations import name_of
from streamsr.settings import Selection
from tests.analysis.clips import pan, write_clip
from tests.analysis.compare.test_comparison import compared
from tests.command import in_process
from tests.footage import clip_luma
from tests.media import make, probe


@pytest.fixture(scope="module")
def footage():
    return [luma.astype(np.float32) for luma in clip_luma("carphone_pristine", 10)]


def test_the_answer_is_about_the_default_and_its_command_runs(tmp_path, capsys):
    clip = write_clip(tmp_path / "it's mine.mkv", pan())
    assert in_process("compare", clip, "--scale", 3, "--denoise", 0.9, "--start", 0.04, "--json") == 0
    report = json.loads(capsys.readouterr().out)
    (default,) = (method for method in report["methods"] if method["name"] == "auto")
    assert (
        report["answer"].startswith("streamsr upscale will")
        and f"{default['gain']:+.2f} dB" in report["answer"]
    )
    command = shlex.split(report["command"])
    assert command == ["streamsr", "upscale", str(clip), "--scale", "3", "--denoise", "0.9"]
    assert in_process(*command[1:]) == 0
    assert probe(tmp_path / "it's mine.x3.mp4")["streams"][0]["width"] == 384


def test_a_loss_from_sharpening_is_explained_and_not_highlighted(footage, tmp_path):
    comparison = compared(write_clip(tmp_path / "in.mkv", footage[:2]), methods=["lanczos"], sharpen=1.0)
    assert comparison.subject.gain < 0 and answer.winner(comparison) is None
    assert "--method lanczos will make this video look sharper" in answer.verdict(comparison)
    assert "--sharpen 0" in answer.sharpening_note(comparison)
    assert answer.sharpening_note(compared(tmp_path / "in.mkv", methods=["lanczos"])) is None


@pytest.mark.parametrize(
    ("noise", "grain", "coding", "expected"),
    [
        (0, 0, "ffv1", "area"),
        (4, 0, "ffv1", "noisy"),
        (5, 1, "ffv1", "tape"),
        (0, 0, "libx264 -crf 28", "h264"),
        (0, 0, "mpeg4 -q:v 16", "phone"),
    ],
)
def test_the_degradation_is_the_source_s_own(noise, grain, coding, expected, footage, tmp_path):
    speckle = ndimage.gaussian_filter(
        np.random.default_rng(0).normal(size=np.shape(footage)), (0, grain, grain)
    )
    clip = write_clip(tmp_path / "in.mkv", footage + noise * speckle / speckle.std())
    coded = make(tmp_path / "coded.mkv", "-i", clip, "-c:v", *coding.split())
    with closing(Excerpt(coded, None, 2, Selection())) as excerpt:
        assert name_of(excerpt.against) == expected
        assert len(list(excerpt)) == len(footage)


@pytest.mark.parametrize("is_soft", [False, True])
def test_one_odd_frame_does_not_decide_whether_a_video_is_soft(is_soft, footage, tmp_path):
    blurs = [1.5 * is_soft] * 9 + [1.5 * (not is_soft)]
    clip = write_clip(tmp_path / "in.mkv", list(map(ndimage.gaussian_filter, footage, blurs)))
    assert compared(clip, methods=["lanczos"]).is_too_soft is is_soft


def test_black_frames_are_skipped_even_under_noise(tmp_path):
    black = list(np.random.default_rng(0).normal(18, 3, (80, 48, 64)))
    comparison = compared(write_clip(tmp_path / "in.mkv", black + pan(12, (48, 64))), methods=["lanczos"])
    assert (comparison.frames, comparison.excerpt.black_frames) == (12, 80)
    assert comparison.excerpt.time_of(comparison.moment.truth) == pytest.approx(89 / 25)
