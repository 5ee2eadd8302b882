from fractions import Fraction

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from streamsr import StreamSRError, Upscaler
from streamsr.media.planes import planes_of
from streamsr.reconstruct.look.finishing import Finisher
from tests.footage import psnr, texture


def picture(shape=(48, 64), time=0):
    channels = [texture(shape, 0.4 * time, 0.3 * time, seed) for seed in range(3)]
    return np.dstack(channels).clip(0, 255).astype(np.uint8)


def frame_of(pixel_format, shape=(48, 64), time=0):
    return av.VideoFrame.from_ndarray(picture(shape, time), format="bgr24").reformat(format=pixel_format)


@pytest.mark.parametrize("scale", [2, 3, 4])
def test_lanczos_agrees_with_pillow(scale):
    grey = picture()[..., 0]
    expected = Image.fromarray(grey).resize((64 * scale, 48 * scale), Image.Resampling.LANCZOS)
    assert psnr(Upscaler(scale, "lanczos")(grey), np.asarray(expected), border=12) > 50


@pytest.mark.parametrize("method", ["lanczos", "robust", "refined"])
def test_the_result_is_the_same_on_any_number_of_threads(method):
    frames = [frame_of("yuv420p", (360, 400), time) for time in range(4)]
    upscalers = [Upscaler(2, method, threads=threads) for threads in (1, 2, 7)]
    for frame in frames:
        one, *others = (upscale(frame).to_ndarray() for upscale in upscalers)
        assert all(np.array_equal(one, other) for other in others)


@given(st.integers(1, 20), st.integers(1, 40), st.sampled_from([2, 3, 4]))
def test_any_size_keeps_its_colour(rows, columns, scale):
    frame, upscale = av.VideoFrame(columns, rows, "yuv420p"), Upscaler(scale, "robust")
    for plane, value in zip(planes_of(frame), (90, 60, 200), strict=True):
        plane[:] = value
    result = [upscale(frame), upscale(frame)][-1]
    assert (result.width, result.height) == (columns * scale, rows * scale)
    assert [np.unique(plane).tolist() for plane in planes_of(result)] == [[90], [60], [200]]


@pytest.mark.parametrize(
    ("given_format", "result_format"),
    [(name, name) for name in ("yuv420p", "yuvj422p", "yuv444p10le", "gray", "gray16le", "bgr24", "rgb48le")]
    + [("nv12", "yuv420p"), ("yuyv422", "yuv422p"), ("p010le", "yuv420p10le"), ("yuv411p", "yuv444p")],
)
def test_each_pixel_format_shows_the_same_picture_afterwards(given_format, result_format):
    ramps = np.dstack(np.broadcast_arrays(np.arange(64) * 2 + 40, np.arange(48)[:, None] * 3 + 30, 180))
    frame = av.VideoFrame.from_ndarray(ramps.astype(np.uint8), format="bgr24").reformat(format=given_format)
    result = Upscaler()(frame)
    assert result.format.name == result_format
    back = result.to_ndarray(format="bgr24").reshape(48, 2, 64, 2, 3).mean(axis=(1, 3))
    assert abs(back - frame.to_ndarray(format="bgr24")).mean() < 2


def test_ten_bits_give_the_same_picture_as_eight_but_finer():
    eight, ten = Upscaler(), Upscaler()
    for time in range(3):
        frame, deep = frame_of("yuv420p", time=time), av.VideoFrame(64, 48, "yuv420p10le")
        for plane, deep_plane in zip(planes_of(frame), planes_of(deep), strict=True):
            deep_plane[:] = 4 * plane.astype(np.uint16)
        coarse, fine = planes_of(eight(frame))[0], planes_of(ten(deep))[0]
        assert abs(fine / 4 - coarse).max() <= 0.625
        assert len(np.unique(fine % 4)) == 4


@pytest.mark.parametrize(
    ("siting", "site"), [("left", (0.5, 0)), ("center", (0.5, 0.5)), ("topleft", (0, 0))]
)
def test_chroma_stays_where_it_was(siting, site):
    def waves(size, scale, site):
        """Chroma sample i lies on luma coordinate 2i + site."""
        return 128 + 100 * np.sin(((2 * np.arange(size) + site + 0.5) / scale - 0.5) / 3)

    frame = av.VideoFrame(64, 64, "yuv420p")
    luma, down, across = planes_of(frame)
    luma[:], down[:], across[:] = 128, np.rint(waves(32, 1, site[0]))[:, None], np.rint(waves(32, 1, site[1]))
    _, down, across = planes_of(Upscaler(3, "lanczos", chroma_siting=siting)(frame))
    assert abs(down[:, 0] - waves(96, 3, site[0]))[9:-9].max() < 2.5
    assert abs(across[0] - waves(96, 3, site[1]))[9:-9].max() < 2.5


def test_a_frame_keeps_its_time_and_colour_tags():
    frame = frame_of("yuv420p")
    tags = {"pts": 7, "time_base": Fraction(1, 30), "colorspace": 9, "color_range": 2, "color_trc": 16}
    for name, value in tags.items():
        setattr(frame, name, value)
    result = Upscaler()(frame)
    assert {name: getattr(result, name) for name in tags} == tags


@pytest.mark.parametrize(("dtype", "white"), [(np.uint16, 65535), (np.float32, 1), (np.float64, 1)])
def test_arrays_of_every_type_and_layout_give_one_picture(dtype, white):
    given_array = np.asfortranarray((picture() * (white / 255)).astype(dtype))
    result = Upscaler()(given_array)
    assert (result.dtype, result.shape) == (dtype, (96, 128, 3))
    assert abs(result * (255 / white) - Upscaler()(picture())).max() < 0.6


def test_the_caller_owns_the_result_and_may_reuse_its_own_array():
    upscale, reference, buffer = Upscaler(), Upscaler(), np.empty((48, 64), np.uint8)
    results = []
    for time in range(3):
        buffer[:] = picture(time=time)[..., 0]
        results.append(upscale(buffer))
    assert all(np.array_equal(results[time], reference(picture(time=time)[..., 0])) for time in range(3))


def test_a_reset_or_a_new_size_forgets_the_past():
    upscale = Upscaler()
    first = upscale(picture())
    assert not np.array_equal(upscale(picture()), first)
    upscale.reset()
    assert np.array_equal(upscale(picture()), first)
    upscale(picture((20, 30)))
    assert np.array_equal(upscale(picture()), first)


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (None, "NoneType"),
        (np.zeros((4, 4, 4), np.uint8), "shape"),
        (np.zeros((4, 4), np.int64), "int64"),
        (np.full((4, 4), 200.0), "0 to 1"),
        (np.zeros((0, 4), np.uint8), "empty"),
        (np.broadcast_to(np.uint8(0), (5000, 5000)), "past the limit"),
        (np.zeros((2, 7000), np.uint8), "16384"),
    ],
)
def test_a_bad_frame_is_refused_with_its_cause(frame, cause):
    with pytest.raises(StreamSRError, match=cause):
        Upscaler(3)(frame)


@pytest.mark.parametrize(
    "arguments", [{"scale": 5}, {"method": "magic"}, {"motion": "?"}, {"threads": 0}, {"live_rate": 0}]
)
def test_a_bad_argument_is_a_value_error(arguments):
    with pytest.raises(ValueError) as raised:
        Upscaler(**arguments)
    assert isinstance(raised.value, StreamSRError)


def test_a_frame_that_is_stored_bottom_up_is_read_the_right_way():
    frame, graph = frame_of("yuv420p"), av.filter.Graph()
    source = graph.add_buffer(width=64, height=48, format="yuv420p", time_base=Fraction(1, 25))
    graph.link_nodes(source, graph.add("vflip"), graph.add("buffersink")).configure()
    graph.push(frame)
    flipped = graph.pull()
    assert flipped.planes[0].line_size < 0
    upright, result = (planes_of(Upscaler(2, "lanczos")(each))[0].astype(int) for each in (frame, flipped))
    assert abs(result[::-1] - upright).max() <= 1


@pytest.mark.parametrize("pixels", ["yuv420p", "yuvj422p", "gray"])
@pytest.mark.parametrize(
    ("scale", "method", "sharpen"),
    [
        (2, "auto", 0.5),
        (2, "refined", 0),
        (3, "refined", 0.5),
        (2, "refined:size=tiny", 0),
        (2, "lanczos", 0.5),
    ],
)
def test_writing_bytes_directly_gives_what_rounding_the_floats_gives(
    monkeypatch, pixels, scale, method, sharpen
):
    frames = [frame_of(pixels, (46, 70), time) for time in range(3)]
    direct = list(map(Upscaler(scale, method, sharpen=sharpen), frames))
    monkeypatch.setattr(Finisher, "only_sharpens", lambda *_: False)
    for found, expected in zip(direct, map(Upscaler(scale, method, sharpen=sharpen), frames), strict=True):
        assert all(map(np.array_equal, planes_of(found), planes_of(expected)))
