import json
from pathlib import Path

import numpy as np
import pytest

from streamsr import Upscaler
from streamsr.errors import InputError, UsageError
from tests.footage import psnr, texture
from tests.plugins.equalizer.pictures import blurred, gaussian, page, photograph, recorded, saved

SAMPLE = Path(__file__).with_name("calibration-1.json")


def upscaler(options=None, scale=2, threads=1):
    return Upscaler(
        scale, "lanczos", filters=() if options is None else f"equalize:{options}", threads=threads
    )


def gains(options, scene, frames):
    """Against the same method on a camera without blur."""
    truth, equalised, plain = upscaler()(scene), upscaler(options), upscaler()
    return [psnr(equalised(frame), truth) - psnr(plain(frame), truth) for frame in frames]


def soft_video(scene, count):
    return [recorded(blurred(scene, gaussian(5, 0.65)), 0.5, seed) for seed in range(count)]


@pytest.mark.parametrize(("scale", "threads"), [(2, 1), (3, 2), (4, 3)])
def test_a_version_1_file_filters_as_if_before_the_method(scale, threads):
    frame = texture((30, 41)) / 1020 + 0.4
    expected = upscaler(scale=scale)(blurred(frame, np.array(json.loads(SAMPLE.read_text())["filter"])))
    assert (
        psnr(255 * upscaler(f"file={SAMPLE}", scale, threads)(frame), 255 * expected, border=6 * scale) > 80
    )


def test_a_calibration_made_at_the_output_size_applies_to_output_pixels():
    fields = json.loads(SAMPLE.read_text())
    frame = texture((fields["height"] // 2, fields["width"] // 2)) / 1020 + 0.4
    expected = blurred(upscaler()(frame), np.array(fields["filter"]))
    np.testing.assert_allclose(upscaler(f"file={SAMPLE}")(frame), expected, atol=1e-4)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_a_windows_editor_saved_reads_the_same(encoding, tmp_path):
    (tmp_path / "c.json").write_text(SAMPLE.read_text(), encoding=encoding, newline="\r\n")
    np.testing.assert_array_equal(
        upscaler(f"file={tmp_path / 'c.json'}")(page()), upscaler(f"file={SAMPLE}")(page())
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "Upgrade streamsr"),
        ({"version": "1"}, '"version" must be'),
        ({"width": None}, '"width" must be'),
        ({"filter": None}, "square table"),
        ({"filter": [[1, 0, 0], [0, 0], [0, 0, 0]]}, "square table"),
        ({"filter": [[float("nan")]]}, "must hold numbers"),
        ({"filter": [[True]]}, "must hold numbers"),
        ({"filter": [[2]]}, "sums to 2"),
        (SAMPLE.read_bytes()[:200], "breaks at line"),
        (b"", "breaks at line 1"),
        (b"[1]", "not a JSON object"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "breaks at line"),
    ],
)
def test_a_damaged_file_is_refused_with_its_cause(change, cause, tmp_path):
    is_raw = isinstance(change, bytes)
    (tmp_path / "c.json").write_bytes(
        change if is_raw else json.dumps(json.loads(SAMPLE.read_text()) | change).encode()
    )
    with pytest.raises(InputError, match=rf"c\.json.*{cause}"):
        upscaler(f"file={tmp_path / 'c.json'}")


@pytest.mark.parametrize(
    "options", ["step=0.01", "rule=tdcma", "rule=dfe", "output=running,scan=snake-v", "black=16,white=235"]
)
def test_blind_rules_sharpen_text_more_with_each_frame(options):
    first, *_, last = gains(f"bits=1,{options}", page(), soft_video(page(), 15))
    assert last > max(first + 1, 3)


def test_tdlms_learns_from_a_reference_and_keeps_its_weights_when_the_scene_changes(tmp_path):
    chart, other = photograph("astronaut"), photograph("camera")
    options = f"reference={saved(tmp_path / 'chart.png', chart)}"
    *_, taught, after = gains(options, other, [*soft_video(chart, 8), *soft_video(other, 2)])
    assert after > 3
    assert after == pytest.approx(taught, abs=0.2)


def test_a_reference_that_is_not_in_the_video_changes_nothing(tmp_path, caplog):
    options = f"reference={saved(tmp_path / 'chart.png', photograph('astronaut'))}"
    assert gains(options, page(), soft_video(page(), 2)) == [0, 0]
    assert caplog.text.count("finds its reference") == 1


@pytest.mark.parametrize("options", ["rule=tdcma,step=1", "step=1e9", "rule=dfe,step=1e9,output=running"])
def test_diverging_weights_leave_the_video_as_it_was(options, caplog):
    assert gains(options, page(), soft_video(page(), 3)) == [0, 0, 0]
    assert caplog.text.count("diverged") == 1


@pytest.mark.parametrize("frame", [np.zeros((40, 40), np.uint8), np.full((1, 1), 90, np.uint8)])
def test_a_blank_frame_passes_unchanged(frame):
    np.testing.assert_array_equal(upscaler("rule=dfe")(frame), upscaler()(frame))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("rule=tdlms", "Add reference"),
        ("rule=dfe,reference=a.png", "is blind"),
        ("size=4", "odd"),
        ("black=9,white=9", "below white"),
        ("file=a.json,bits=1", "Leave bits out"),
    ],
)
def test_options_that_cannot_work_are_refused(options, cause):
    with pytest.raises(UsageError, match=cause):
        upscaler(options)
