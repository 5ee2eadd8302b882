from fractions import Fraction
from itertools import pairwise

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsr.errors import UsageError
from streamsr.media.fields import field_of
from streamsr.media.planes import planes_of
from streamsr.settings import Selection
from streamsr.settings.quantities import Crop
from streamsr.sources.normalize import Normalizer
from tests.media import PATTERN, decode, make, read, rgb
from tests.sources.scan.fields import frames_of

ORANGE = (230, 120, 30)


def flat(width=32, height=32, pixels="yuv420p", pts=None):
    frame = av.VideoFrame.from_ndarray(np.full((height, width, 3), ORANGE, np.uint8), format="rgb24")
    frame = frame.reformat(format=pixels, dst_colorspace="itu601")
    frame.pts, frame.time_base = pts, Fraction(1, 1000)
    return frame


def normalize(frames, **selection):
    frames = list(frames)
    normalizer = Normalizer(frames[0], name="test", selection=Selection(**selection), rate=Fraction(25))
    return list(normalizer.normalize(frames))


@pytest.mark.parametrize(
    ("stamps", "expected"),
    [
        ([500, 510, 900], [500, 510, 900]),
        ([None, None, None], [0, 40, 80]),
        ([0, None, 80], [0, 40, 80]),
        ([0, 40, 40, 80, 120], [0, 40, 60, 80, 120]),
        ([0, 0, 0, 0, 0], [0, 20, 40, 80, 120]),
        ([5000, 5040, 0, 40], [5000, 5040, 5080, 5120]),
    ],
)
def test_good_timestamps_stay_and_bad_ones_are_placed_between_them(stamps, expected):
    assert [round(1000 * frame.time) for frame in normalize(flat(pts=pts) for pts in stamps)] == expected


@given(st.lists(st.none() | st.integers(-3000, 3000), min_size=1, max_size=8), st.booleans())
def test_no_timestamps_can_lose_a_frame_or_stop_time_rising(stamps, interlaced):
    frames = normalize((flat(pts=pts) for pts in stamps), deinterlace="on" if interlaced else "off")
    assert len(frames) == len(stamps) * (1 + interlaced)
    assert all(a.pts < b.pts for a, b in pairwise(frames))


@pytest.mark.parametrize(
    ("pixels", "expected"),
    [
        ("rgb24", "yuv444p"),
        ("bgra", "yuv444p"),
        ("rgb48le", "yuv444p16le"),
        ("nv12", "yuv420p"),
        ("yuyv422", "yuv422p"),
        ("yuv411p", "yuv444p"),
        ("yuvj422p", "yuvj422p"),
        ("p010le", "yuv420p10le"),
    ],
)
def test_any_format_becomes_planar_yuv_of_the_same_colour(pixels, expected, caplog):
    (frame,) = normalize([flat(pixels=pixels)], crop=Crop(15, 9, 3, 1))
    assert (frame.format.name, frame.width, frame.height) == (expected, 15, 9)
    assert abs(rgb(frame) - ORANGE).max() <= 4
    assert ("alpha" in caplog.text) == (pixels == "bgra")


def test_grey_keeps_its_values_and_is_full_range():
    ramp = np.arange(256, dtype=np.uint8).reshape(16, 16)
    (frame,) = normalize([av.VideoFrame.from_ndarray(ramp, format="gray")])
    luma, *chroma = planes_of(frame)
    assert (luma == ramp).all() and (np.array(chroma) == 128).all() and frame.color_range == 2


@pytest.mark.parametrize(
    ("size", "matrix", "primaries"), [((720, 480), 6, 6), ((720, 576), 6, 5), ((1280, 720), 1, 1)]
)
def test_untagged_video_gets_the_tags_that_players_assume_before_it_is_cropped(size, matrix, primaries):
    (frame,) = normalize([av.VideoFrame(*size, "yuv420p")], crop=Crop(16, 16, 0, 0))
    assert (frame.colorspace, frame.color_primaries, frame.color_trc, frame.color_range) == (
        matrix,
        primaries,
        1,
        1,
    )


def test_a_picture_that_changes_size_and_format_is_fitted_to_the_first():
    _, larger, narrow = normalize([flat(64, 32), flat(128, 64, "rgb24"), flat(32, 32)])
    assert {(f.width, f.height, f.format.name) for f in (larger, narrow)} == {(64, 32, "yuv420p")}
    assert abs(rgb(larger) - ORANGE).max() <= 4
    assert abs(rgb(narrow)[:, 22:42] - ORANGE).max() <= 4 and rgb(narrow)[:, :10].max() <= 4


@pytest.mark.parametrize(("aspect", "has_bars"), [("1", True), ("4/3", False), ("0", False)])
def test_a_new_shape_gets_bars_only_if_the_stream_says_that_it_is_one(tmp_path, aspect, has_bars):
    def part(size, ratio):
        return make(
            tmp_path / "a.h264", f"-f lavfi -i color=white:s={size}:d=0.2,setsar={ratio}"
        ).read_bytes()

    (tmp_path / "both.h264").write_bytes(part("64x36", int(aspect != "0")) + part("96x72", aspect))
    last = read(tmp_path / "both.h264")[1][-1]
    assert (last.width, last.height, rgb(last)[:, :4].mean() < 20) == (64, 36, has_bars)


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("quarters", range(4))
def test_all_eight_orientations_come_out_upright_and_are_cropped_so(tmp_path, quarters, mirrored):
    luma = np.random.default_rng(0).integers(16, 235, (32, 48), np.uint8)
    with av.open(tmp_path / "in.mov", "w") as container:
        stream = container.add_stream("libx264", 25, {"qp": "0"}, width=48, height=32)
        stream.codec_context.sample_aspect_ratio = Fraction(2)
        stream.set_display_rotation(90 * quarters, hflip=mirrored)
        planes = np.vstack([luma, np.full((16, 48), 128, np.uint8)])
        container.mux(stream.encode(av.VideoFrame.from_ndarray(planes, format="yuv420p")) + stream.encode())
    info, (frame,) = read(tmp_path / "in.mov", crop=Crop(20, 10, 3, 5))
    upright = np.rot90(luma, quarters)[:, :: -1 if mirrored else 1]
    assert (planes_of(frame)[0] == upright[5:15, 3:23]).all() and frame.rotation == 0
    assert info.pixel_aspect == (Fraction(1, 2) if quarters % 2 else 2)


@pytest.mark.parametrize("order", ["top", "bottom"])
def test_each_field_becomes_a_frame_in_the_order_of_filming(tmp_path, order):
    brightening = "-f lavfi -i color=s=64x48:r=50:d=0.4,geq=20+10*N:128:128"
    weave = f"-vf tinterlace=interleave_{order} -flags +ildct+ilme -top {int(order == 'top')}"
    path = make(tmp_path / "in.ts", f"{brightening} {weave} -c:v mpeg2video -q:v 1")
    info, frames = read(path)
    assert info.rate == 50
    assert np.diff([frame.time for frame in frames]) == pytest.approx([0.02] * 19)
    assert [planes_of(frame)[0].mean() for frame in frames[2:-2]] == pytest.approx(range(40, 200, 10), abs=3)
    assert len(read(path, deinterlace="off")[1]) == 10


@pytest.mark.parametrize("siting", ["left", "center", "topleft"])
def test_the_chroma_siting_is_read_from_the_stream(tmp_path, siting):
    path = make(tmp_path / "in.mp4", f"{PATTERN} -frames 1 -chroma_sample_location {siting}")
    assert read(path)[0].chroma_siting == siting


@pytest.mark.parametrize("order", ["tff", "bff"])
@pytest.mark.parametrize(
    ("rotation", "crop"),
    [(0, None), (0, Crop(40, 30, 2, 3)), (180, None), (180, Crop(40, 30, 1, 1)), (90, None)],
)
def test_a_deinterlaced_frame_names_its_real_rows(tmp_path, order, rotation, crop):
    """Each stored row is noise of its own, which no interpolation could make."""
    stored = np.random.default_rng(0).integers(16, 235, (3, 48, 64), np.uint8)
    with av.open(str(tmp_path / "in.mov"), "w") as container:
        stream = container.add_stream("libx264", 25, options={"qp": "0"})
        stream.width, stream.height = 64, 48
        stream.set_display_rotation(rotation)
        for frame in (*frames_of(stored), None):
            container.mux(stream.encode(frame))
    frames = read(tmp_path / "in.mov", deinterlace="on", field_order=order, crop=crop)[1]
    assert len(frames) == 6
    for number, frame in enumerate(frames):
        whole = np.rot90(stored[number // 2], rotation // 90)
        shown = whole[crop.y :, crop.x :][: crop.height, : crop.width] if crop else whole
        is_real = (planes_of(frame)[0] == shown).all(axis=1)
        real = [field for row, field in enumerate(("top", "bottom")) if is_real[row::2].all()]
        assert field_of(frame) == (real[0] if real else None) and len(real) == (rotation != 90)


def with_crop(path, *, top, bottom, left, right):
    """Old FFmpeg cannot write Matroska's crop, so it takes the place of the colour element."""
    data = path.read_bytes()
    at = data.index(b"\x55\xb0", data.index(b"\xb0\x81\x40"))
    room = 3 + (data[at + 2] & 0x7F)
    sides = zip(b"\xbb\xaa\xcc\xdd", (top, bottom, left, right), strict=True)
    crop = b"".join(bytes([0x54, side, 0x81, pixels]) for side, pixels in sides)
    void = bytes([0xEC, 0x80 + room - len(crop) - 2])
    path.write_bytes(data[:at] + (crop + void).ljust(room, b"\0") + data[at + room :])
    return path


@pytest.mark.parametrize(("top", "bottom", "left", "right"), [(6, 10, 0, 0), (3, 0, 5, 8)])
def test_matroskas_crop_is_applied_before_the_users(tmp_path, top, bottom, left, right):
    tags = "-colorspace bt709 -color_primaries bt709 -color_trc bt709 -color_range tv -write_crc32 0"
    path = make(tmp_path / "in.mkv", f"{PATTERN} -frames 2 -c:v ffv1 {tags}")
    shown = planes_of(decode(path)[0])[0][top : 48 - bottom, left : 64 - right]
    info, frames = read(with_crop(path, top=top, bottom=bottom, left=left, right=right))
    assert (info.height, info.width) == shown.shape and (planes_of(frames[0])[0] == shown).all()
    assert (planes_of(read(path, crop=Crop(20, 10, 2, 4))[1][0])[0] == shown[4:14, 2:22]).all()
    first = read(path, deinterlace="on", field_order="tff")[1][0]
    assert field_of(first) == ("bottom" if top % 2 else "top")


def test_a_crop_outside_the_picture_is_refused():
    with pytest.raises(UsageError, match=r"30x30\+4\+0 does not fit in test, which is 32x32"):
        normalize([flat()], crop=Crop(30, 30, 4, 0))
