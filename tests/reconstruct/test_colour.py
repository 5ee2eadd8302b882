"""What happens to colour, as a user of Upscaler sees it."""

import numpy as np
import pytest
from PIL import Image

from streamsr import Upscaler
from tests.damage import errors, grain, grainy, levels, talking, video_frame
from tests.footage import shrink, texture

methods = pytest.mark.parametrize("method", ["robust", "refined"])


def last(frames, scale=2, method="refined", **settings):
    upscale = Upscaler(scale, method, chroma_siting="center", threads=1, **settings)
    return [upscale(frame) for frame in frames][-1]


def colour_error(frames, truth, **settings):
    return errors(last(frames, **settings), truth)[1]


@methods
@pytest.mark.parametrize(
    "pixels", ["yuv420p", "yuv422p", "yuv444p", "yuvj420p", "yuv420p10le", "yuv444p16le"]
)
def test_blotches_of_colour_are_halved_in_every_format(method, pixels):
    frames, truth = grainy(talking(), pixels), talking()[-1]
    assert colour_error(frames, truth, method=method) < 0.55 * colour_error(frames, truth, method="lanczos")


@pytest.mark.parametrize("method", ["lms", "closed-form", "refined:size=tiny"])
def test_a_method_for_luma_alone_gets_the_same_colour_as_robust(method):
    frames = grainy(talking(8))
    ours, robust = (levels(last(frames, method=name))[1:] for name in (method, "robust"))
    assert np.array_equal(ours, robust)


@methods
def test_bgr_arrays_are_cleaned_too(method):
    frames = [frame.to_ndarray(format="bgr24") for frame in grainy(talking(), "yuv444p")]
    truth = video_frame(talking()[-1], "yuv444p").to_ndarray(format="bgr24").astype(float)
    ours, plain = (np.diff(last(frames, method=name) - truth).std() for name in (method, "lanczos"))
    assert ours < 0.55 * plain


@methods
@pytest.mark.parametrize("scale", [2, 3, 4])
def test_clean_colour_is_not_harmed(method, scale):
    truths = [truth[:, :144, :168] for truth in talking(10)]
    frames = grainy(truths, scale=scale, luma=0, chroma=0)
    ours, plain = (colour_error(frames, truths[-1], scale=scale, method=name) for name in (method, "lanczos"))
    assert ours < 1.02 * plain


@methods
@pytest.mark.parametrize("scale", [2, 3, 4])
@pytest.mark.parametrize(
    ("siting", "sites"), [("left", (1, 0.5)), ("center", (1, 1)), ("topleft", (0.5, 0.5))]
)
def test_colour_stays_where_its_siting_puts_it(method, scale, siting, sites):
    def waves(count, pitch, site):
        return 128 + 60 * np.sin((2 * np.arange(count) + site) * pitch / 7)

    def chroma(count, pitch):
        down, across = (np.tile(waves(count, pitch, site), (count, 1)) for site in sites)
        return down.T, across

    frame = video_frame([np.full((64, 64), 120.0), *chroma(32, 1)], "yuv420p10le")
    result = levels(Upscaler(scale, method, chroma_siting=siting)(frame))[1:]
    # A quarter of a luma pixel would show as 2 levels.
    assert abs(np.subtract(result, chroma(32 * scale, 1 / scale)))[:, 12:-12, 12:-12].max() < 1


@pytest.mark.parametrize("quality", ["fast", "balanced", "best"])
@pytest.mark.parametrize("scale", [1, 2, 3])
def test_grey_stays_grey(quality, scale):
    lumas = [levels(frame)[0] for frame in grainy(talking(4))]
    frames = [video_frame([luma, 128, 128], "yuv420p10le") for luma in lumas]
    assert np.all(np.equal(levels(last(frames, scale, quality=quality))[1:], 128))
    arrays = [np.dstack([luma.astype(np.uint8)] * 3) for luma in lumas]
    assert not np.ptp(last(arrays, scale, quality=quality), axis=2).any()


def noisy_colour(lumas, us):
    rng = np.random.default_rng(0)
    planes = (
        [luma + grain(rng, luma.shape, 3), *(p + grain(rng, u.shape, 3) for p in (u, 128))]
        for luma, u in zip(lumas, us, strict=True)
    )
    return [video_frame(each) for each in planes]


@methods
@pytest.mark.parametrize("contrast", [0, 50], ids=["as bright as the wall", "brighter"])
def test_a_moving_object_leaves_no_trail_of_colour(method, contrast):
    lumas, us = np.full((14, 96, 192), 100.0), np.full((14, 48, 96), 128.0)
    for t in range(14):
        lumas[t, 32:64, 10 * t : 10 * t + 32] += contrast
        us[t, 16:32, 5 * t : 5 * t + 16] += 40
    u = levels(last(noisy_colour(lumas, us), method=method))[1]
    behind, front = u[36:60, 112:126], u[36:60, 152:158]
    assert abs(behind.mean() - 128) < 1.5
    assert abs(front.mean() - 168) < 2


@methods
@pytest.mark.parametrize("tint", [8, 40])
def test_no_colour_crosses_a_cut(method, tint):
    lumas = [texture((96, 128), seed=t // 12) for t in range(13)]
    us = [np.full((48, 64), 128.0 + tint * (t < 12)) for t in range(13)]
    assert abs(levels(last(noisy_colour(lumas, us), method=method))[1].mean() - 128) < 0.7


def test_denoise_leads_from_lanczos_to_the_clean_colour():
    frames, truth = grainy(talking()), talking()[-1]
    none, half, full = (colour_error(frames, truth, denoise=share) for share in (0, 0.5, 1))
    assert none == pytest.approx(colour_error(frames, truth, method="lanczos"), rel=0.001)
    assert none > 1.25 * half > 1.25**2 * full


@methods
def test_scale_1_cleans_colour(method):
    frames, truth = grainy(talking()), [shrink(plane, 2) for plane in talking()[-1]]
    assert colour_error(frames, truth, scale=1, method=method) < 0.55 * errors(frames[-1], truth)[1]


def test_lanczos_is_plain_lanczos():
    frames = grainy(talking(3))
    for small, large in zip(levels(frames[-1]), levels(last(frames, method="lanczos")), strict=True):
        expected = Image.fromarray(small.astype(np.float32)).resize(
            large.shape[::-1], Image.Resampling.LANCZOS
        )
        assert abs(large - np.asarray(expected).clip(0, 255))[6:-6, 6:-6].max() <= 0.51


def test_colour_noise_that_begins_later_is_noticed_whatever_the_frames_are_numbered():
    frames = grainy(talking(1) * 6, luma=0, chroma=0) + grainy(talking(1) * 30)
    upscale = Upscaler(2, "robust", chroma_siting="center")
    (result,) = [upscale.push(frame, number=2 * index + 1) for index, frame in enumerate(frames)][-1]
    assert errors(result, talking(1)[0])[1] < 0.6 * colour_error(frames, talking(1)[0], method="lanczos")
