from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsr.errors import UsageError
from streamsr.media.geometry import output_pixel_aspect, plan_size
from streamsr.media.source_info import SourceInfo
from streamsr.settings.quantities import Crop, Size, parse_crop, parse_size, parse_time


def video(width, height, aspect=1):
    return SourceInfo("in", width, height, Fraction(25), pixel_aspect=Fraction(aspect))


@pytest.mark.parametrize(
    ("parse", "text", "expected"),
    [
        (parse_time, "90", 90),
        (parse_time, "1:30", 90),
        (parse_time, " 00:01:30.5 ", 90.5),
        (parse_time, "90:00", 5400),
        (parse_time, "1,5s", 1.5),
        (parse_size, "1920x1080", Size(1920, 1080)),
        (parse_size, "1920X1080", Size(1920, 1080)),
        (parse_size, "1920 × 1080", Size(1920, 1080)),
        (parse_size, "1080P", Size(None, 1080)),
        (parse_size, "4K", Size(None, 2160)),
        (parse_crop, "640×360+10+5", Crop(640, 360, 10, 5)),
    ],
)
def test_what_people_type_is_understood(parse, text, expected):
    assert parse(text) == expected


@pytest.mark.parametrize("parse", [parse_time, parse_size, parse_crop])
@pytest.mark.parametrize(
    "text", ["", "-1", "nan", "1e9", "1:75", "1:60:00", "0x10", "0p", "9" * 5000, "4x4+1"]
)
def test_nonsense_is_refused_with_an_example(parse, text):
    with pytest.raises(UsageError, match="Write it as"):
        parse(text)


@pytest.mark.parametrize(
    ("source", "size", "expected"),
    [
        (video(640, 360), "1080p", (3, 1920, 1080)),
        (video(360, 640), "1080p", (3, 1080, 1920)),
        (video(640, 480), "1920x1080", (3, 1440, 1080)),
        (video(1280, 720), "1920x1080", (2, 1920, 1080)),
        (video(160, 90), "1080p", (4, 1920, 1080)),
        (video(720, 480, "32/27"), "1080p", (3, 1920, 1080)),
        (video(1920, 1080), "1080p", (1, 1920, 1080)),
        (video(1920, 1080), "720p", (1, 1280, 720)),
        (video(853, 480), "480p", (1, 852, 480)),
        (video(720, 480, "32/27"), "480p", (2, 854, 480)),
    ],
)
def test_a_size_is_reached_from_the_next_whole_scale_with_square_pixels(source, size, expected):
    assert plan_size(source, None, parse_size(size)) == expected
    assert output_pixel_aspect(source, *expected[1:]) == 1


def test_a_scale_keeps_the_shape_of_the_pixels():
    source = video(720, 576, "16/15")
    assert plan_size(source, None, None) == (2, 1440, 1152)
    assert output_pixel_aspect(source, 1440, 1152) == Fraction(16, 15)


@given(*[st.integers(16, 4000)] * 4)
def test_the_picture_fills_the_box_one_way_and_keeps_its_shape(width, height, box_width, box_height):
    _, across, down = plan_size(video(width, height), None, Size(box_width, box_height))
    growth = min(box_width / width, box_height / height)
    assert across <= box_width and down <= box_height
    assert abs(across - width * growth) < 2 and abs(down - height * growth) < 2


@pytest.mark.parametrize(
    ("scale", "size", "cause"),
    [
        (4, None, "16384"),
        (None, Size(None, 20000), "16384"),
        (5, None, "2, 3 or 4"),
        (2, Size(9, 9), "one of"),
    ],
)
def test_an_impossible_size_is_refused(scale, size, cause):
    with pytest.raises(UsageError, match=cause):
        plan_size(video(7680, 4320), scale, size)
