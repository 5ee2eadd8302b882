"""The thesis' experiments, as the benchmark script runs them, against what each system must achieve."""

import numpy as np
import pytest
from scipy.special import ndtr

from scripts.benchmarks import regularized as experiments
from streamsr_regularized.edges import edge_width
from streamsr_regularized.ringing import THRESHOLDS


def measured(experiment, count=4):
    return experiments.means(experiment, experiments.photographs()[:count])


def test_resampling_beats_bicubic_and_reaches_the_similarity_in_the_thesis():
    found = measured(experiments.resampling)
    for noise, gain, published in ((0, 0.8, (0.9845, 0.9736, 0.9654)), (10, 0.4, (0.9732, 0.9607, 0.9499))):
        for scale, similarity in zip((2, 3, 4), published, strict=True):
            for name in ("thesis", "default"):
                assert found[f"{name} noise {noise} x{scale} gain"] >= gain
                assert found[f"{name} noise {noise} x{scale} gssim"] >= similarity


def test_eight_frames_beat_one_even_with_faulty_motion():
    found = measured(experiments.fusion, 1)
    for name in ("thesis", "default"):
        assert found[f"{name} error 0 gain over one frame"] >= 1
        assert found[f"{name} error 0.5 gain over one frame"] >= 0


def test_flow_finds_shifts_and_turns_to_a_fifth_of_a_pixel():
    assert max(measured(experiments.flow, 2).values()) <= 0.2


def test_the_weighted_median_survives_wrong_motion_best():
    found = measured(experiments.median, 1)
    for error in (0, 1, 2):
        assert found[f"error {error} weighted-median"] >= found[f"error {error} median"]
    for error in (1, 2):
        assert found[f"error {error} weighted-median"] >= found[f"error {error} mean"] + 1
    assert min(found["deblurred"], found["default"]) > found["bicubic"] + 1


def test_a_blend_scores_between_its_inputs():
    found = measured(experiments.blending)
    assert found["slack 1"] >= found["bicubic"] - 0.02
    assert found["slack 1.2"] >= found["sinc"] - 0.1


@pytest.fixture(scope="module")
def ringing():
    return experiments.means(experiments.ringing, [experiments.disc()])


def test_ringing_ranks_the_linear_upscalers(ringing):
    assert (
        ringing["bilinear ratio"]
        < ringing["bicubic ratio"]
        < ringing["lanczos ratio"]
        < ringing["sinc ratio"]
    )
    assert ringing["bilinear level"] <= -1
    assert ringing["sinc level"] >= 1


@pytest.mark.parametrize("level", [1, 0, -1])
def test_blind_deringing_stops_just_under_the_level_asked_for(ringing, level):
    assert level - 0.3 < ringing[f"blind {level} level"] <= level


def test_the_frozen_thresholds_are_those_of_the_simulation():
    found = dict(experiments.thresholds(None))
    for scale, frozen in THRESHOLDS.items():
        assert (found[f"x{scale} clean"], found[f"x{scale} ringing"]) == pytest.approx(frozen, abs=0.03)


def test_deringing_helps_a_disc_and_costs_photographs_little():
    disc = experiments.means(experiments.deringing, [experiments.disc()])
    photographs = measured(experiments.deringing)
    for name in ("default", "form=global,texture=0", "form=block,texture=0", "form=strip,texture=0"):
        assert disc[f"{name} gain"] >= 0.1
        assert disc[f"{name} change of level"] < -2
    for name in ("default", "form=global,texture=0", "form=block,texture=0"):
        assert photographs[f"{name} gain"] >= -0.3
    for found in (disc, photographs):
        assert found["form=global,texture=0 variation"] == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("sigma", [1, 2, 4, 7])
@pytest.mark.parametrize("angle", [0, 0.5, 2.3])
def test_edge_width_tells_the_blur_of_an_ideal_edge(sigma, angle):
    y, x = np.indices((96, 96)) - 47.7
    edge = 50 + 150 * ndtr((x * np.cos(angle) + y * np.sin(angle)) / sigma)
    assert 0.371 * edge_width(edge.astype(np.float32)) == pytest.approx(sigma, rel=0.1)


def test_sharpening_restores_blurred_pictures_and_splitting_helps_in_heavy_noise():
    found = measured(experiments.sharpening, 2)
    for sigma in (2, 4):
        for name in ("2.9", "2.11", "default"):
            assert found[f"sigma {sigma} noise 0 {name}"] > found[f"sigma {sigma} noise 0 blurred"]
    assert found["sigma 2 noise 10 2.11 in 60 steps"] >= found["sigma 2 noise 10 2.9 in 60 steps"]
