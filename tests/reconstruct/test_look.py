"""Sharpening, grain, scale 1 and quality, as a user of Upscaler sees them."""

import numpy as np
import pytest
from scipy import ndimage, special

from streamsr import StreamSRError, Upscaler
from tests.damage import grain
from tests.footage import clip_luma, clip_path, psnr, shrink
from tests.media import decode, make


def as_bytes(picture):
    return np.rint(picture).clip(0, 255).astype(np.uint8)


def last(upscale, frames):
    return [upscale(as_bytes(frame)) for frame in frames][-1].astype(float)


def noisy(frames, deviation):
    rng = np.random.default_rng(0)
    return [frame + rng.normal(0, deviation, frame.shape) for frame in frames]


def scene(blur=0.0, frames=12):
    """Ground truth, and the input that a lens with this blur gives at half the size."""
    truths = [shrink(luma, 3) for luma in clip_luma("bigbuckbunny", 12)[:frames]]
    truths = [truth[:, :424] for truth in truths]
    return truths, [shrink(ndimage.gaussian_filter(truth, 2 * blur), 2) for truth in truths]


@pytest.mark.parametrize("method", ["lanczos", "refined"])
@pytest.mark.parametrize("scale", [2, 3, 4])
@pytest.mark.parametrize("blur", [0.8, 1.5])
def test_full_sharpening_steepens_a_soft_edge_without_a_halo(method, scale, blur):
    edge = np.tile(60 + 130 * special.ndtr((np.arange(64) - 31.7) / blur), (48, 1))
    plain, sharp = (last(Upscaler(scale, method, sharpen=amount), [edge] * 3)[40] for amount in (0, 1))
    assert np.diff(sharp).max() >= 1.4 * np.diff(plain).max()
    assert sharp.min() >= 57 and sharp.max() <= 193


@pytest.mark.parametrize("method", ["lanczos", "refined"])
@pytest.mark.parametrize("deviation", [1, 3, 8])
def test_sharpening_does_not_amplify_noise(method, deviation):
    frames = noisy([np.full((96, 128), 120.0)] * 4, deviation)
    plain, sharp = (last(Upscaler(2, method, sharpen=amount), frames).std() for amount in (0, 1))
    assert sharp < 1.1 * plain


@pytest.mark.parametrize("deviation", [0, 3])
def test_auto_sharpens_a_soft_lens_much_and_sharp_video_little(deviation):
    sharp, soft = Upscaler(method="robust", sharpen="auto"), Upscaler(method="robust", sharpen="auto")
    last(sharp, noisy(scene()[1], deviation))
    last(soft, noisy(scene(0.9)[1], deviation))
    assert sharp.sharpening < 0.15
    assert soft.sharpening > 0.35


def test_by_default_only_auto_sharpens_and_that_brings_a_soft_lens_nearer_to_the_scene():
    truths, frames = scene(0.8, 6)
    default, refined, unsharpened = (
        last(u, frames) for u in (Upscaler(), Upscaler(2, "refined"), Upscaler(sharpen=0))
    )
    assert np.array_equal(refined, unsharpened)
    assert psnr(default, truths[-1]) > psnr(refined, truths[-1]) + 0.5


def test_the_amount_glides_within_a_shot_and_starts_afresh_at_a_cut():
    upscale, amounts = Upscaler(method="lanczos", sharpen="auto"), []
    (soft, *_), (sharp, *_) = scene(0.9, 1)[1], scene(0, 1)[1]
    for frame in [soft] * 20 + [sharp] * 30 + [255 - soft]:
        upscale(as_bytes(frame))
        amounts.append(upscale.sharpening)
    assert abs(np.diff(amounts[:-1])).max() < 0.08
    assert amounts[-2] < 0.2
    assert amounts[-1] == pytest.approx(amounts[0], abs=0.01)


@pytest.mark.parametrize("scale", [2, 3, 4])
def test_without_denoising_the_result_downscales_to_the_input(scale):
    upscale = Upscaler(scale, "refined", denoise=0)
    for frame in noisy(scene(frames=4)[1], 4):
        frame = (frame * 0.6 + 50).astype(np.float32) / 255
        assert abs(shrink(upscale(frame), scale) - frame).max() < 0.01 / 255


def test_denoise_sets_how_much_grain_stays():
    frames = noisy([np.full((96, 128), 120.0)] * 8, 4)
    none, half, full = (last(Upscaler(denoise=share), frames).std() for share in (0, 0.5, 1))
    assert none > 0.8 * 4
    assert none > 1.3 * half > 1.3**2 * full


def test_scale_1_removes_noise_at_the_same_size():
    clean = ndimage.gaussian_filter(scene(frames=1)[1][0], 1)
    frames = noisy([clean] * 12, 6)
    assert psnr(last(Upscaler(1, sharpen=0), frames), clean) > psnr(frames[-1], clean) + 6


def test_lanczos_at_scale_1_changes_nothing():
    picture = np.random.default_rng(0).integers(0, 256, (21, 37, 3), np.uint8)
    assert np.array_equal(Upscaler(1, "lanczos")(picture), picture)


@pytest.mark.parametrize(("quality", "size"), [("fast", "tiny"), ("balanced", "small"), ("best", "large")])
@pytest.mark.parametrize("method", ["auto", "refined"])
def test_quality_names_a_network(method, quality, size):
    frames = [frame[:40, :60] for frame in scene(frames=2)[1]]
    chosen = Upscaler(2, method, quality=quality, sharpen=0)
    assert np.array_equal(last(chosen, frames), last(Upscaler(2, f"refined:size={size}"), frames))


def test_the_controls_can_be_moved_between_frames():
    frames, moved = scene(0.8, 3)[1], Upscaler(2, "robust")
    last(moved, frames[:2])
    moved.denoise = 0.25
    assert np.array_equal(last(moved, frames[2:]), last(Upscaler(2, "robust", denoise=0.25), frames))
    moved.sharpen = 0.5
    last(moved, frames[2:])
    assert moved.sharpening == 0.5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"sharpen": 1.5}, "sharpen must be auto, or from 0 to 1"),
        ({"sharpen": "much"}, "sharpen must be"),
        ({"sharpen": float("nan")}, "sharpen must be"),
        ({"denoise": -0.1}, "denoise must be from 0 to 1"),
        ({"denoise": "auto"}, "denoise must be"),
        ({"quality": "good"}, "fast, balanced or best"),
        ({"quality": "best", "method": "robust"}, "robust has none"),
        ({"quality": "best", "method": "refined:size=tiny"}, "both choose the network"),
    ],
)
def test_a_bad_control_is_refused_at_the_start(arguments, cause):
    with pytest.raises(StreamSRError, match=cause):
        Upscaler(**arguments)


def test_auto_holds_back_on_a_soft_picture_with_coarse_grain():
    rng, upscale = np.random.default_rng(0), Upscaler(method="lanczos", sharpen="auto")
    last(upscale, [frame + grain(rng, frame.shape, 5) for frame in scene(0.9)[1]])
    assert upscale.sharpening < 0.15


@pytest.mark.parametrize(("crf", "least", "most"), [(16, 0.35, 0.5), (38, 0, 0.15)])
def test_auto_holds_back_on_a_soft_picture_that_a_codec_has_made_ragged(tmp_path, crf, least, most):
    soft = f"-vf gblur=2:steps=3,scale=640:360 -frames:v 16 -an -profile:v baseline -crf {crf}"
    upscale = Upscaler(method="lanczos", sharpen="auto")
    for frame in decode(make(tmp_path / "soft.mp4", "-i", clip_path("bigbuckbunny"), *soft.split())):
        upscale(frame)
    assert least <= upscale.sharpening <= most
