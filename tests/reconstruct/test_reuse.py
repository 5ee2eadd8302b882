"""Where the picture has not changed, the networks' corrections are used again."""

import numpy as np
import pytest
from PIL import Image, ImageDraw
from skimage import data

from streamsr import Upscaler
from streamsr.reconstruct.network import inference, refiners, reuse
from tests.footage import psnr, shrink
from tests.reconstruct.test_robust_and_refined import talking

BACKGROUND = data.camera()[60:380].astype(float)


def call(frames=40, noise=1.0):
    """A face before a still background: the truth and the input."""
    rng, faces = np.random.default_rng(0), talking()
    for face in (faces + faces[-2::-1])[:frames]:
        truth = BACKGROUND.copy()
        truth[160:304, 40:208] = face
        small = shrink(truth, 2)
        yield truth, np.rint(small + rng.normal(0, noise, small.shape)).clip(0, 255).astype(np.uint8)


def upscaled(frames, method="refined", **options):
    upscale = Upscaler(2, method, **options)
    return np.array([upscale(frame) for frame in frames], float)


def upscaled_without_reuse(frames):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reuse, "SETTLING_FRAMES", len(frames))
        patch.setattr(refiners, "TUNING_INTERVAL", 1)
        return upscaled(frames)


@pytest.fixture
def shares(monkeypatch):
    """The share of the tiles that is computed in each frame."""
    found, outdated = [], reuse.LumaCorrections.outdated

    def spy(self, bases, *others):
        strips = outdated(self, bases, *others)
        found.append((strips[:, 2] - strips[:, 1]).sum() * 32**2 / bases[0].size)
        return strips

    monkeypatch.setattr(reuse.LumaCorrections, "outdated", spy)
    return found


@pytest.mark.parametrize("noise", [0.5, 2.0])
def test_a_still_background_needs_little_of_the_network_and_loses_next_to_nothing(shares, noise):
    truths, frames = zip(*call(noise=noise), strict=True)
    results = upscaled(frames)
    assert np.mean(shares[20:]) < 0.55
    plain = upscaled_without_reuse(frames)
    assert np.mean([psnr(a, t) - psnr(b, t) for a, b, t in zip(results, plain, truths, strict=True)]) > -0.05


def test_the_result_does_not_depend_on_the_threads():
    frames = [np.dstack([small, small[::-1], small[:, ::-1]]) for _, small in call(20)]
    assert np.array_equal(upscaled(frames, threads=1), upscaled(frames, threads=3))


@pytest.mark.parametrize("arithmetic", ["dot products", "byte pairs"])
@pytest.mark.parametrize("method", ["auto", "refined:size=large"])
def test_static_text_holds_still(monkeypatch, arithmetic, method):
    monkeypatch.setattr(inference, "ARITHMETIC", arithmetic)
    page = Image.new("L", (160, 64), 235)
    ImageDraw.Draw(page).text(
        (4, 2), "Static text must hold still.\nSphinx of black quartz,\njudge my vow", 16
    )
    results = upscaled([np.asarray(page)] * 110, method)
    assert np.ptp(results[80:], axis=0).max() <= 1


@pytest.mark.parametrize("kind", ["to black", "to another scene", "of brightness"])
def test_nothing_goes_stale_in_a_slow_fade_and_no_tile_shows(kind):
    start = shrink(BACKGROUND, 2)[:96, :192]
    end = {"to black": 0 * start, "to another scene": start[::-1, ::-1], "of brightness": start + 40}[kind]
    frames = [np.float32(start + (end - start) * t / 300).clip(0, 255) / 255 for t in range(90)]
    results, plain = (255 * run(frames)[20:] for run in (upscaled, upscaled_without_reuse))
    assert np.sqrt(np.mean((results - plain) ** 2, axis=(1, 2))).max() < 1
    # The step in brightness from each tile to the next, over their last and first four rows.
    rows = (results - plain).reshape(len(results), -1, 4, 12, 32).mean(axis=(2, 4))
    assert np.percentile(abs(rows[:, 8::8] - rows[:, 7:-1:8]), 99) < 1


def test_a_picture_that_stops_moving_is_right_from_the_first_still_frame():
    frames = [np.rint(shrink(np.roll(BACKGROUND, 3 * min(t, 14), 1), 2)).astype(np.uint8) for t in range(24)]
    assert abs(upscaled(frames) - upscaled_without_reuse(frames)).mean(axis=(1, 2)).max() < 0.5


def test_colour_does_not_go_stale_in_a_slow_fade():
    start = np.dstack([shrink(data.astronaut()[:192, 128:384, channel], 2) for channel in range(3)])
    frames = [np.float32(start + (start[::-1, ::-1, ::-1] - start) * t / 300) / 255 for t in range(70)]
    results, plain = (255 * run(frames)[20:] for run in (upscaled, upscaled_without_reuse))
    # Blue magnifies chroma's error by 1.8.
    assert np.sqrt(np.mean((results - plain) ** 2, axis=(1, 2))).max() < 1.8


def test_reuse_begins_again_when_a_pan_stops(shares):
    upscaled([shrink(np.roll(data.grass()[:192], 3 * min(t, 14), 1), 2).astype(np.uint8) for t in range(26)])
    assert shares[12] == 1
    assert np.mean(shares[20:]) < 0.3
