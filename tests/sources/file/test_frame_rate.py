from fractions import Fraction

import pytest

import streamsr
from streamsr.errors import UsageError
from tests.media import PATTERN, decode, make, read

UNSTATED = {
    "in.h265": "-x265-params vui-timing-info=0:log-level=none",
    "in.mjpeg": "",
    "folder": "",
}


def unstated(tmp_path, name):
    if name != "folder":
        return make(tmp_path / name, f"{PATTERN} -frames 12 {UNSTATED[name]}")
    (tmp_path / name).mkdir()
    return make(tmp_path / name / "%d.png", f"{PATTERN} -frames 12").parent


@pytest.mark.parametrize("name", UNSTATED)
def test_a_guessed_rate_is_warned_of_and_can_be_given(tmp_path, name, caplog):
    source = unstated(tmp_path, name)
    streamsr.upscale_file(source, tmp_path / "guessed.mkv", method="lanczos")
    assert caplog.text.count("--input-rate") == 1
    caplog.clear()
    streamsr.upscale_file(source, tmp_path / "out.mkv", method="lanczos", input_rate="6")
    assert not caplog.text
    times = [frame.time for frame in decode(tmp_path / "out.mkv")]
    assert times == pytest.approx([n / 6 for n in range(12)], abs=1e-3)
    part = read(source, input_rate=Fraction(6), start=1, duration=0.5)[1]
    assert [frame.time * 6 for frame in part] == pytest.approx([6, 7, 8])


@pytest.mark.parametrize("name", ["in.h264", "in.m2v", "in.y4m"])
def test_a_stated_rate_is_no_guess_and_can_be_replaced(tmp_path, name):
    source, rate = make(tmp_path / name, PATTERN), Fraction(30000, 1001)
    assert not read(source)[0].rate_is_guessed
    info, frames = read(source, input_rate=rate)
    assert info.rate == rate and [f.time for f in frames] == pytest.approx(
        [float(n / rate) for n in range(25)]
    )


@pytest.mark.parametrize(
    ("rate", "words"), [(12, "has times of its own"), ("1e-9", "at least"), ("x", "not a")]
)
def test_a_rate_that_cannot_apply_is_refused(tmp_path, rate, words):
    source = make(tmp_path / "in.mp4", PATTERN)
    with pytest.raises(UsageError, match=f"--input-rate.*{words}"):
        streamsr.upscale_file(source, tmp_path / "out.mkv", input_rate=rate)
    assert list(tmp_path.iterdir()) == [source]
