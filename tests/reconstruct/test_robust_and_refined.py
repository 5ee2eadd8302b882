import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from streamsr import Upscaler
from streamsr.reconstruct.network import inference
from streamsr.reconstruct.noise import noise_level
from streamsr.reconstruct.resampling import enlarge
from tests.footage import clip_luma, psnr, shrink, texture

both = pytest.mark.parametrize("method", ["robust", "refined"])


def gains(method, truths, scale=2, noise=0.0):
    """Over Lanczos, in dB, frame by frame."""
    upscale, rng, found = Upscaler(scale, method, threads=1), np.random.default_rng(0), []
    for truth in truths:
        small = shrink(truth, scale)
        small = np.rint(small + rng.normal(0, noise, small.shape)).clip(0, 255).astype(np.uint8)
        found.append(psnr(upscale(small), truth) - psnr(np.rint(enlarge(small, scale)), truth))
    return np.array(found)


def talking(frames=24):
    return [luma[:144, :168] for luma in clip_luma("carphone_pristine", 24)[:frames]]


@both
@pytest.mark.parametrize("scale", [2, 3, 4])
def test_a_pan_recovers_detail_that_no_single_frame_holds(method, scale):
    found = gains(method, [texture((144, 192), 0.7 * t, 0.45 * t) for t in range(20)], scale)
    assert found[-1] > found[0] + {2: 2.5, 3: 1, 4: 0.5}[scale]


@both
@pytest.mark.parametrize("noise", [0, 3])
def test_real_footage_gains_in_every_frame(method, noise):
    found = gains(method, talking(), noise=noise)
    assert found.min() > 0
    assert found.mean() > 1


@pytest.mark.parametrize("scale", [2, 3, 4])
def test_the_refiner_adds_to_the_recursion(scale):
    assert gains("refined", talking(), scale).mean() > gains("robust", talking(), scale).mean() + 0.3


@pytest.mark.parametrize("scale", [2, 3, 4])
def test_each_size_of_refiner_adds_to_the_one_below(scale):
    methods = "robust", "refined:size=tiny", "refined", "refined:size=large"
    assert np.diff([gains(method, talking(), scale).mean() for method in methods]).min() > 0.05


@pytest.mark.parametrize("method", ["refined", "refined:size=tiny", "refined:size=large"])
@pytest.mark.parametrize("kind", ["soft", "streaked"])
@pytest.mark.parametrize("arithmetic", ["floats", "byte pairs", "dot products"])
def test_footage_that_is_itself_soft_is_not_harmed(monkeypatch, method, kind, arithmetic):
    monkeypatch.setattr(inference, "ARITHMETIC", arithmetic)
    blur = {"soft": (1.6, 1.6), "streaked": (0.7, 3.0)}[kind]
    for clip in (talking(), [luma[60:204, 200:440] for luma in clip_luma("bikes", 24)]):
        found = gains(method, [np.rint(gaussian_filter(luma, blur)) for luma in clip])
        assert found.min() > -0.5
        assert found[:10].mean() > 0 and found[10:].mean() > 0  # Before corrections are reused, and after.


@both
@pytest.mark.parametrize("side", [3, 5, 8])
def test_a_moving_checkerboard_is_not_harmed(method, side):
    y, x = np.indices((96, 144))
    found = gains(method, [30 + 190.0 * (((x + t) // side + (y + t // 2) // side) % 2) for t in range(14)])
    assert found.min() > -0.5
    assert found.mean() > -0.1


@pytest.mark.parametrize("method", ["refined", "refined:size=large"])
@pytest.mark.parametrize("scale", [2, 4])
def test_a_nearly_blank_frame_does_not_ring(method, scale):
    truths = [np.full((192, 256), 16.0) for _ in range(8)]
    for t, truth in enumerate(truths):
        truth[90:102, 100 + t : 130 + t] = 200
        truth[::37, 3 * t :: 41] += 12
    assert gains(method, truths, scale).min() > 0


@both
def test_a_cut_to_black_leaves_no_ghost(method):
    upscale = Upscaler(2, method)
    for luma in talking(8):
        upscale((16 + shrink(luma, 2) * 0.3).astype(np.uint8))
    assert (upscale(np.full((72, 84), 16, np.uint8)) == 16).all()


@both
def test_history_fills_the_rows_that_a_deinterlacer_invented(method):
    truths, found = [texture((144, 192), 0.7 * t, 0.2 * t) for t in range(14)], []
    for is_told in (False, True):
        upscale = Upscaler(2, method)
        for t, truth in enumerate(truths):
            frame = shrink(truth, 2)
            frame[1 - t % 2 :: 2] = ((np.roll(frame, 1, 0) + np.roll(frame, -1, 0)) / 2)[1 - t % 2 :: 2]
            result = upscale(frame.astype(np.uint8), field=("top", "bottom")[t % 2] if is_told else None)
        found.append(psnr(result, truths[-1]))
    assert found[1] > found[0] + 1


def sharp_pan(cutoff):
    """A real scene with detail up to `cutoff` cycles a pixel and none above, as studios deliver it."""
    scene = shrink(clip_luma("bigbuckbunny", 1)[0], 4)
    scene = np.pad(scene, [(0, size) for size in scene.shape], "symmetric")
    fy, fx = np.meshgrid(*map(np.fft.fftfreq, scene.shape), indexing="ij")
    spectrum = np.fft.fft2(scene) / (1 + (fx / cutoff) ** 16) / (1 + (fy / cutoff) ** 16)
    shift = np.exp(2j * np.pi * (1.37 * fx + 0.43 * fy))
    return [np.fft.ifft2(spectrum * shift**t).real[:176, :240].clip(0, 255) for t in range(24)]


@pytest.mark.parametrize("method", ["refined", "refined:size=large"])
@pytest.mark.parametrize("cutoff", [0.33, 0.5])
def test_the_refiner_does_not_spoil_a_sharp_pan_where_the_recursion_is_at_its_best(method, cutoff):
    truths = sharp_pan(cutoff)
    assert gains(method, truths).mean() > gains("robust", truths).mean()


@pytest.mark.parametrize("method", ["refined", "refined:size=large"])
@pytest.mark.parametrize("scale", [2, 3, 4])
@pytest.mark.parametrize("chart", ["grating", "stripes", "ramp"])
def test_the_refiner_leaves_alone_a_chart_that_is_unlike_all_it_learned_from(method, scale, chart):
    x = np.indices((96, 144))[1]
    draw = {
        "grating": lambda t: 128 + 100 * np.sin(0.5 * x + 0.3 * t),
        "stripes": lambda t: 255.0 * ((x + t) // 3 % 2),
        "ramp": lambda t: 20 + 1.3 * x + t,
    }[chart]
    truths = [draw(t) for t in range(12)]
    assert (gains(method, truths, scale) - gains("robust", truths, scale)).min() > -0.3


@both
def test_a_scene_cut_leaves_no_ghost_in_the_next_frame(method):
    after = talking(1)
    before = [texture(after[0].shape, 0.7 * t, 0.4 * t) for t in range(10)]
    assert gains(method, before + after)[-1] > gains(method, after)[0] - 0.3


@both
def test_an_object_that_crosses_too_fast_to_follow_does_no_harm(method):
    truths = [texture((96, 320), 0.6 * t, 0.3 * t) for t in range(7)]
    for t, truth in enumerate(truths):
        truth[20:76, 45 * t : 45 * t + 40] = talking(1)[0][40:96, 60:100]
    assert gains(method, truths).min() > -0.3


@pytest.mark.parametrize("velocity", [(0, 0), (0.5, 0), (2.5, 0), (0.25, 0), (0.5, 0.5)])
def test_a_steady_drift_never_builds_up_a_pattern(velocity):
    """In these the camera never sees some frequencies, so nothing corrects what the warp adds to them."""
    cycle = [texture((48, 384), velocity[0] * t, velocity[1] * t) for t in range(4)]
    shift = np.array([-4 * velocity[1], -4 * velocity[0]], int)
    found = gains("robust", (np.roll(cycle[t % 4], t // 4 * shift, (0, 1)) for t in range(700)), noise=1)
    assert found[-50:].mean() > found[30:80].mean() - 0.25


@pytest.mark.parametrize("frames", [1, 12])
def test_3000_frames_of_a_still_or_of_a_clip_played_back_and_forth_do_not_drift(frames):
    clip = [luma[24:104, 40:136] for luma in talking(frames)]
    order = clip + clip[-2:0:-1]
    found = gains("robust", (order[t % len(order)] for t in range(3000)))
    assert abs(found[-44:].mean() - found[44:88].mean()) < 0.1


@pytest.mark.parametrize("method", ["robust", "refined", "refined:size=large"])
@pytest.mark.parametrize("level", [0, 16, 128, 235, 255])
@pytest.mark.parametrize("scale", [2, 3, 4])
def test_a_flat_picture_stays_flat(method, level, scale):
    upscale = Upscaler(scale, method)
    for _ in range(3):
        assert (upscale(np.full((40, 56), level, np.uint8)) == level).all()


@pytest.mark.parametrize("method", ["refined", "refined:size=large"])
@pytest.mark.parametrize("scale", [2, 3, 4])
def test_black_bars_and_a_cut_to_black_get_no_pattern(method, scale):
    upscale, recursion = Upscaler(scale, method), Upscaler(scale, "robust")
    for luma in talking(8):
        barred = np.pad(shrink(luma, 2), ((40, 40), (0, 0)), constant_values=16).astype(np.uint8)
        assert (upscale(barred)[: 16 * scale] == 16).all()
        recursion(barred)
    black = np.full_like(barred, 16)
    for _ in range(6):
        assert abs(upscale(black) - 16.0).max() <= abs(recursion(black) - 16.0).max()


@pytest.mark.parametrize("bars", [0, 40])
def test_the_noise_level_is_found_with_or_without_black_bars(bars):
    picture = np.linspace(40, 200, 320) + np.random.default_rng(0).normal(0, 4, (160, 320))
    assert noise_level(np.pad(picture, ((bars, bars), (0, 0)), constant_values=16)) == pytest.approx(
        4, rel=0.12
    )
