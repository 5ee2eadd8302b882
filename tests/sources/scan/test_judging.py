import logging
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsr.errors import UsageError
from streamsr.media.fields import field_of
from streamsr.settings import Selection
from streamsr.sources.normalize import Normalizer
from streamsr.sources.scan.survey import Samples
from tests.media import make, read
from tests.sources.scan.fields import (
    HEIGHT,
    NTSC,
    PAL,
    WIDTH,
    frames_of,
    interlaced,
    luma,
    moments_of,
    pan,
    progressive,
    small_subject,
    soft_telecine,
    telecined,
    weave,
    write,
)

FILM = Fraction(24000, 1001)
ROWS, COLUMNS = np.mgrid[:HEIGHT, :WIDTH]


def steps(frames):
    return np.diff([frame.time for frame in frames])


def is_even(frames, rate):
    return np.allclose(steps(frames), float(1 / rate), atol=1.1e-3)


@pytest.mark.parametrize("scene", [pan, small_subject])
@pytest.mark.parametrize("flag", ["prog", "tff", "bff"])
@pytest.mark.parametrize(
    ("scan", "order", "stored", "rate", "words"),
    [
        (progressive, "tff", PAL, PAL, "is progressive"),
        (interlaced, "tff", PAL, 2 * PAL, "top field first"),
        (interlaced, "bff", NTSC, 2 * NTSC, "bottom field first"),
        (telecined, "tff", NTSC, FILM, "telecined film"),
        (telecined, "bff", NTSC, FILM, "telecined film"),
    ],
)
def test_every_moment_comes_out_once_whatever_the_flag(
    tmp_path, scene, flag, scan, order, stored, rate, words
):
    info, frames = read(write(tmp_path / "in.mpg", weave(scan(range(24)), order, scene), stored, flag))
    assert moments_of(frames, scene) == list(range(24))
    assert info.rate == rate and is_even(frames, rate)
    assert info.scan is None if (scan, flag) == (progressive, "prog") else words in info.scan


@pytest.mark.parametrize("skipped", range(5))
def test_film_is_whole_at_any_phase_and_depth(tmp_path, skipped):
    fields = telecined(range(30))[2 * skipped :]
    path = write(tmp_path / "in.mkv", weave(fields), NTSC, codec="ffv1", pixels="yuv422p10le")
    frames = read(path)[1]
    moments = moments_of([frame.reformat(format="yuv422p") for frame in frames])
    assert moments == list(range(moments[0], moments[-1] + 1)) and is_even(frames, FILM)
    assert moments[0] <= fields[0] + 1 and moments[-1] >= 28
    errors = [
        np.abs(luma(f) - 1 - 4 * pan(n).astype(int)).mean() for f, n in zip(frames, moments, strict=True)
    ]
    assert errors[0] < 8 and not any(errors[1:])  # The first field may have lost its mate.


def test_film_stays_even_through_a_still_scene_and_an_edit(tmp_path):
    fields = telecined([*range(20), *[20] * 40, *range(21, 40)]) + telecined(range(100, 140))[1:]
    frames = read(write(tmp_path / "in.mpg", weave(fields), NTSC, "tff"))[1]
    moments = moments_of(frames)
    assert is_even(frames, FILM) and abs(len(frames) - len(fields) * 0.4) <= 1
    assert moments[:20] == list(range(20)) and moments[-34:] == list(range(moments[-34], moments[-34] + 34))
    assert max(np.abs(luma(f) - pan(n).astype(int)).mean() for f, n in zip(frames, moments, strict=True)) < 3


def test_film_whose_fields_are_shifted_is_matched_and_not_doubled(tmp_path):
    info, frames = read(write(tmp_path / "in.mpg", weave(progressive(range(26))[1:]), PAL, "tff"))
    assert info.rate == PAL and moments_of(frames)[1:] == list(range(1, 25))
    assert not any(map(field_of, frames[1:]))


@pytest.mark.parametrize("name", ["in.vob", "in.mkv"])
def test_soft_telecine_comes_out_evenly_at_the_rate_of_the_film(tmp_path, name):
    stream = soft_telecine(tmp_path / "in.m2v", range(48))
    info, frames = read(make(tmp_path / name, f"-fflags +genpts -i {stream} -c copy"))
    assert moments_of(frames) == list(range(48))
    assert info.rate == FILM and is_even(frames, FILM) and "soft" in info.scan
    assert not is_even(read(tmp_path / name, deinterlace="off")[1], FILM)


def grating(where):
    return np.where(where, 60 + 120 * (ROWS % 2), 60)


DECEIVING = {
    "still lines": lambda n: grating(True),
    "lines that scroll": lambda n: 60 + 120 * ((ROWS + n) % 2),
    "sparse lines that scroll": lambda n: 60 + 120 * ((ROWS + n) % 4 == 0),
    "ruled paper that scrolls": lambda n: 60 + 120 * ((ROWS + n) % 8 == 0),
    "lines that are wiped in": lambda n: grating(3 * n > COLUMNS),
    "lines that blink": lambda n: grating(n % 6 < 3),
    "lines that fade in": lambda n: 30 + 6 * n * (ROWS % 2),
    "a box over lines": lambda n: np.where((3 * n > COLUMNS) & (abs(ROWS - 30) < 15), 220, grating(True)),
    "a thin progress bar": lambda n: 60 + 150 * ((ROWS == 40) & (3 * n > COLUMNS)),
    "scan lines": lambda n: pan(n) * (1 - 0.4 * (ROWS % 2)),
    "fine detail that scrolls": lambda n: np.roll(small_subject(0), n, axis=0),
    "a noisy still": lambda n: pan(0) + np.random.default_rng(n).normal(0, 8, ROWS.shape),
    "snow": lambda n: np.random.default_rng(n).integers(16, 235, ROWS.shape),
    "a repeat in every five frames": lambda n: pan(n * 4 // 5),
}


@pytest.mark.parametrize("name", DECEIVING)
def test_progressive_video_that_looks_combed_is_left_alone(tmp_path, name):
    pictures = [DECEIVING[name](n).clip(0, 255).astype(np.uint8) for n in range(30)]
    for flag in ("prog",) if name == "snow" else ("prog", "tff"):
        info, frames = read(write(tmp_path / "in.mkv", pictures, NTSC, flag, "ffv1"))
        assert info.rate == NTSC and np.array_equal(list(map(luma, frames)), pictures)


def test_a_tape_that_opens_on_a_blank_screen_is_judged_by_the_rest(tmp_path):
    info, frames = read(
        write(tmp_path / "in.avi", weave([0] * 200 + interlaced(range(80)), "bff"), codec="ffv1")
    )
    assert info.rate == 50 and moments_of(frames[200:]) == list(range(80)) and is_even(frames, 50)


def test_the_flags_override_what_is_found(tmp_path):
    path = write(tmp_path / "in.mpg", weave(interlaced(range(20)), "bff"))
    assert moments_of(read(path, deinterlace="on")[1]) == list(range(20))
    for mode in ("auto", "on"):
        frames = read(path, deinterlace=mode, field_order="tff")[1]
        assert moments_of(frames) == [n ^ 1 for n in range(20)]
    assert len(read(path, deinterlace="off")[1]) == 10
    with pytest.raises(UsageError, match="--field-order has no effect"):
        Selection(deinterlace="off", field_order="tff")


@pytest.mark.parametrize(
    ("fields", "stored", "rate"),
    [
        (telecined(range(24)), NTSC, FILM),
        (telecined(range(24), (2, 3, 3, 2)), NTSC, FILM),
        (telecined(range(24), (2, 2, 2, 4)), NTSC, FILM),
        (progressive(range(24)), PAL, PAL),
    ],
)
def test_film_mode_undoes_any_pulldown(tmp_path, fields, stored, rate):
    info, frames = read(write(tmp_path / "in.mpg", weave(fields), stored), deinterlace="film")
    assert moments_of(frames) == list(range(24)) and info.rate == rate and is_even(frames, rate)


def live(frames):
    """Each frame that comes out, with how many had been read by then."""
    frames, taken = list(frames), []
    normalizer = Normalizer(frames[0], name="camera", selection=Selection(), rate=PAL, samples=Samples())
    given_out = normalizer.normalize(taken.append(frame) or frame for frame in frames)
    return normalizer.info, *zip(*((frame, len(taken)) for frame in given_out), strict=True)


def test_a_progressive_camera_is_not_delayed_by_a_frame():
    info, _, taken = live(frames_of(map(pan, range(30))))
    assert info.scan is None and taken == tuple(range(1, 31))


def test_an_unflagged_interlaced_camera_is_deinterlaced_at_its_own_rate(caplog):
    caplog.set_level(logging.INFO)
    info, frames, taken = live(frames_of(weave(interlaced(range(60)), "bff")))
    assert info.rate == PAL and is_even(frames, PAL) and max(np.subtract(taken, range(30))) == 2
    assert moments_of(frames[8:]) == list(range(16, 60, 2)) and set(map(field_of, frames[8:])) == {"bottom"}
    assert caplog.text.count("interlaced video (bottom field first)") == 1


@settings(max_examples=25)
@given(
    st.tuples(st.integers(1, 40), st.integers(1, 40)),
    st.lists(st.sampled_from(["prog", "tff", "bff"]), min_size=1, max_size=14),
    st.sampled_from(["auto", "on", "film"]),
)
def test_any_size_and_flags_give_frames_whose_times_rise(size, flags, mode):
    pictures = [picture[: size[0], : size[1]] for picture in weave(telecined(range(12)))][: len(flags)]
    first, *_ = frames = list(frames_of(pictures, NTSC, flags.__getitem__))
    samples = Samples(runs=lambda: [iter(frames)])
    normalizer = Normalizer(
        first, name="in", selection=Selection(deinterlace=mode), rate=NTSC, samples=samples
    )
    made = list(normalizer.normalize(frames))
    assert max(1, 0.8 * len(flags) - 1) <= len(made) <= 2 * len(flags) and (steps(made) > 0).all()
