"""The thesis' experiment. The expected figures come from an independent numpy prototype."""

import pytest

from scripts.benchmarks.bayesian import METHODS, SYSTEMS, automatic, mean_psnr, method

SPLINE = "Cubic spline, one frame"


@pytest.mark.parametrize(
    ("system", "expected"),
    {
        SPLINE: 26.99,
        "Closed Form": 29.40,
        "Closed Form, 13 frames": 31.19,
        "INLA MAP, literal": 28.34,
        "INLA SR, tempered": 29.35,
        "INLA SR, evidence": 29.40,
        "DFT Closed Form": 28.68,
        "DFT Closed Form, 13 frames": 29.57,
        "DFT INLA SR, tempered": 27.90,
        "DFT INLA SR, literal": 28.86,
    }.items(),
)
def test_each_system_reaches_its_psnr_on_the_four_phases(system, expected):
    assert mean_psnr(*SYSTEMS[system], "phases") == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize(
    ("system", "peer", "gain"),
    [
        ("Closed Form", SPLINE, 1.7),
        ("INLA SR, evidence", SPLINE, 1.3),
        ("INLA MAP, evidence", SPLINE, 1.3),
        ("DFT Closed Form", SPLINE, 0.5),
        ("DFT INLA SR, literal", SPLINE, 0.5),
        ("Closed Form, 13 frames", "Closed Form", 1.4),
    ],
)
def test_gains_with_random_shifts(system, peer, gain):
    assert mean_psnr(*SYSTEMS[system], "random") - mean_psnr(*SYSTEMS[peer], "random") >= gain


@pytest.mark.parametrize("noise", [2, 8, 16])
def test_noise_and_lambda_are_found_from_four_frames(noise):
    estimated, loss = automatic(noise, 4)
    assert estimated == pytest.approx(noise, rel=0.1)
    assert loss < 0.5


@pytest.mark.parametrize("spec", METHODS)
def test_tiles_and_real_borders_lose_nothing_to_the_periodic_solve(spec):
    assert mean_psnr(method(spec), 4, "phases") > mean_psnr(*SYSTEMS[METHODS[spec][0]], "phases")
