"""The thesis' claims, and the kernel against its plain twin."""

from functools import cache
from itertools import islice, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsr_equalizer.equalizer import Equalizer
from streamsr_equalizer.fitting import apply_filter, fit_filter
from streamsr_equalizer.scans import sweeps
from tests.footage import psnr
from tests.plugins.equalizer.pictures import blurred, gaussian, photograph, recorded

SCANS = ("combined", "raster", "snake-h", "snake-v")


def relative_error(result, truth):
    """%MSE (5.1)."""
    gain = np.sum(result * truth) / np.sum(result**2)
    return 100 * np.sum((gain * result - truth) ** 2) / np.sum(truth**2)


def symbols(bits, shape):
    return 2.0 * np.random.default_rng(0).integers(2**bits, size=shape) - (2**bits - 1)


@cache
def restored_error(name, bits, rule, guard=True):
    """After the thesis' 150 sweeps; without a rule, of the blurred picture."""
    truth = 2.0 * (photograph(name) >> (8 - bits)) - (2**bits - 1)
    seen = blurred(truth, gaussian(3 if bits <= 3 else 5))
    return relative_error(Equalizer(rule, bits=bits, guard=guard).adapt(seen, 150) if rule else seen, truth)


def test_rmma_reaches_the_wiener_solution_of_figure_2_6():
    sent = symbols(3, (1, 100_000))
    received = blurred(sent, np.array([[0.3, 1, 0.3]]))
    output = Equalizer("tdrmma", (1, 11), bits=3, step=7e-3, scan="raster").adapt(received)
    assert 10 * np.log10(np.mean((output - sent)[0, -5000:-10] ** 2)) <= -38


@pytest.mark.parametrize("bits", range(1, 7))
def test_tdrmma_restores_a_random_picture(bits):
    truth = symbols(bits, (256, 256))
    output = Equalizer("tdrmma", bits=bits).adapt(blurred(truth, gaussian(3, 0.5)), 30)
    assert relative_error(output, truth) < 0.05


@pytest.mark.parametrize(("name", "bits"), list(product(["astronaut", "camera"], [4, 6, 8])))
def test_tdrmma_beats_tdcma_on_photographs_of_many_levels(name, bits):
    assert restored_error(name, bits, "tdrmma") < restored_error(name, bits, "tdcma")


@pytest.mark.parametrize(("name", "bits"), list(product(["astronaut", "camera"], [1, 2, 3])))
def test_tdrmma_improves_photographs_of_few_levels(name, bits):
    assert restored_error(name, bits, "tdrmma") < restored_error(name, bits, None)


@pytest.mark.parametrize("bits", [1, 6])
def test_the_guard_keeps_the_dfe_from_collapsing(bits):
    assert restored_error("camera", bits, "dfe") < 15
    assert restored_error("camera", bits, "dfe", guard=False) > 50


@pytest.mark.parametrize("fit", ["wiener", "tdlms"])
@pytest.mark.parametrize(("noise", "floor"), [(0, 4), (2, 2)])
def test_a_filter_trained_on_one_picture_restores_another(fit, noise, floor):
    taught, truth = (photograph(name).astype(np.float32) for name in ("astronaut", "camera"))
    lesson, seen = (
        recorded(blurred(picture, gaussian(5)), noise, seed).astype(np.float32)
        for seed, picture in enumerate((taught, truth))
    )
    weights = fit_filter(lesson, taught, 7, fit)
    assert psnr(apply_filter(seen, weights), truth) - psnr(seen, truth) >= floor


def test_tdlms_identifies_a_blur():
    blur = gaussian(5) * np.random.default_rng(0).uniform(0.5, 1.5, (5, 5))
    sharp = 2.0 * photograph("camera") - 255
    equalizer = Equalizer("tdlms", step=0.5, scan="snake-h")
    equalizer.adapt(sharp, 5, desired=blurred(sharp, blur))
    np.testing.assert_allclose(equalizer.forward, blur, atol=1e-3)


@given(rows=st.integers(1, 9), columns=st.integers(1, 9), scan=st.sampled_from(SCANS))
def test_every_sweep_visits_each_pixel_once(rows, columns, scan):
    for order in islice(sweeps(scan, (rows, columns)), 5):
        assert sorted(order) == list(range(rows * columns))


@pytest.mark.parametrize("shape", list(product([1, 4, 5], [1, 6, 7])))
def test_the_combined_scan_never_jumps_and_alternates_rows_and_columns(shape):
    orders = list(islice(sweeps("combined", shape), 9))
    path = np.array(np.divmod(np.concatenate(orders), shape[1]))
    assert abs(np.diff(path)).sum(axis=0).max() <= 1
    if min(shape) > 1:
        assert [abs(order[1] - order[0]) for order in orders[:4]] == [1, shape[1], 1, shape[1]]


def test_the_plain_scans_follow_their_names():
    expected = {"raster": [0, 1, 2, 3, 4, 5], "snake-h": [0, 1, 2, 5, 4, 3], "snake-v": [0, 3, 4, 1, 2, 5]}
    assert {scan: next(sweeps(scan, (2, 3))).tolist() for scan in expected} == expected


def plain_adapt(rule, picture, desired, bits, step, feedback, orders):
    """The thesis' tables, for a 3×3 window."""
    levels = np.arange(1 - 2**bits, 2**bits, 2.0)
    centres = levels.reshape(-1, 2).mean(axis=1)
    power, dispersion = np.mean(levels**2), np.mean(levels**4) / np.mean(levels**2)
    padded, output = np.pad(picture, 1, mode="symmetric"), np.zeros_like(picture)
    decisions = np.pad(levels[abs(picture[..., None] - levels).argmin(axis=2)], 1, mode="edge")
    ring = np.pad([[0.0]], 1, constant_values=1) * (rule == "dfe")
    forward, energy, correlation = np.pad([[1.0]], 1), 0.0, 0.0
    for i, j in zip(*np.divmod(np.concatenate(orders), picture.shape[1]), strict=True):
        u, past = padded[i : i + 3, j : j + 3], ring * decisions[i : i + 3, j : j + 3]
        ahead = np.sum(forward * u)
        y = output[i, j] = ahead + np.sum(feedback * past)
        rate = step if rule == "tdcma" else step / (1e-6 + np.sum(u**2) + np.sum(past**2))
        centre = centres[abs(y - centres).argmin()]
        regional = max(abs(centre), 1) * (max(1.5 - 0.5 * (y - centre) ** 2, 0) - 1) * (y - centre)
        error = {"tdlms": desired[i, j] - y, "tdcma": (dispersion - y**2) * y}.get(rule, regional)
        energy, correlation = 0.999 * energy + 0.001 * ahead**2, 0.999 * correlation + 0.001 * ahead * u
        pull = 2 * (power * np.sum(feedback**2) > energy)
        forward = forward + rate * (pull * correlation + error * u)
        feedback = (1 - min(rate * pull * power, 0.5)) * feedback + rate * error * past
        decisions[i + 1, j + 1] = levels[abs(y - levels).argmin()]
    return output, forward, feedback


@pytest.mark.parametrize("rule", ["tdlms", "tdcma", "tdrmma", "dfe"])
@given(rows=st.integers(1, 7), columns=st.integers(1, 7), bits=st.integers(1, 4), scan=st.sampled_from(SCANS))
def test_the_kernel_agrees_with_its_plain_twin(rule, rows, columns, bits, scan):
    picture, desired = np.random.default_rng(bits).uniform(-(2**bits), 2**bits, (2, rows, columns))
    equalizer = Equalizer(rule, (3, 3), bits=bits, scan=scan)
    equalizer.feedback[0, 1] = 0.1 * (rule == "dfe")  # Enough to rouse the guard.
    orders = list(islice(sweeps(scan, picture.shape), 2))
    expected = plain_adapt(rule, picture, desired, bits, equalizer.step, equalizer.feedback.copy(), orders)
    output = equalizer.adapt(picture, 2, desired)
    for ours, theirs in zip((output, equalizer.forward, equalizer.feedback), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-9)
