import numpy as np
import pytest
from scipy import ndimage

from streamsr.extension import registry
from streamsr.plugin import Setup, Workers, enlarge
from streamsr_regularized.steady import Steady
from tests.footage import clip_luma, psnr, shrink, texture


def started(spec, shape, scale=2, kind="filters"):
    return registry.create(kind, spec).start(Setup(shape, scale, None, Workers(1)))


def square():
    return np.pad(np.full((32, 32), 200, np.float32), 16, constant_values=60)


@pytest.mark.parametrize("form", ["block", "strip", "global"])
@pytest.mark.parametrize("scale", [2, 4])
def test_deringing_cuts_a_halo_by_a_third_and_keeps_the_mean(form, scale):
    small = shrink(square(), scale)
    rung = enlarge(small, scale)
    result = started(f"dering:form={form}", small.shape, scale)(rung, small)
    assert result.max() - 200 < (rung.max() - 200) * 2 / 3
    assert result.mean() == pytest.approx(rung.mean(), abs=0.1)


def test_deringing_spares_true_detail_that_the_thesis_bound_removes():
    truth = clip_luma("carphone_pristine", 1)[0]
    small = shrink(truth, 2)
    default, thesis = (started(spec, small.shape)(truth, small) for spec in ("dering", "dering:texture=0"))
    assert psnr(default, truth) > psnr(thesis, truth) + 6


def test_the_blend_has_less_halo_than_lanczos():
    small = shrink(square(), 4)
    assert started("tv-blend", small.shape, 4, "methods")(small, 0).max() < enlarge(small, 4).max() - 3


@pytest.mark.parametrize("split", [False, True])
def test_sharpening_steepens_an_edge_and_stays_stable_however_long_it_runs(split):
    blurred = ndimage.gaussian_filter(square(), 3)
    result = started(f"sharpen:iterations=300,split={split}", (32, 32))(blurred, shrink(blurred, 2))
    assert psnr(result, square()) > psnr(blurred, square()) + 2


@pytest.mark.parametrize("spec", ["sharpen", "dering", "dering:form=global", "dering:form=blind,level=-1"])
def test_a_filter_does_not_pulse_on_a_still_noisy_scene(spec):
    rng, small = np.random.default_rng(0), shrink(clip_luma("carphone_pristine", 1)[0], 2)
    apply, strengths = started(spec, small.shape), []
    for _ in range(10):
        noisy = small + rng.normal(0, 2, small.shape).astype(np.float32)
        large = enlarge(noisy, 2)
        strengths.append((apply(large, noisy) - large).std())
    assert abs(np.diff(strengths[3:])).max() < 0.2


def test_a_measurement_is_averaged_within_a_shot_and_forgotten_at_a_cut():
    steady, first = Steady(), texture((32, 32))
    assert [steady(value, first) for value in (None, 2, 4, None)] == [0, 2, 3, 3]
    assert steady(9, first[::-1, ::-1] / 2) == 9
