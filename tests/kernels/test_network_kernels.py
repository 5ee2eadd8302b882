from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import streamsr.reconstruct
from streamsr.kernels.integers import MOST_WORD
from streamsr.kernels.padding import scratch
from streamsr.kernels.survey import survey
from streamsr.reconstruct.cues import CUES, survey_points
from streamsr.reconstruct.inference import FloatInference, IntegerInference
from streamsr.reconstruct.network import Layer, load_network
from streamsr.reconstruct.quantization import layout_for, quantize
from streamsr.reconstruct.spans import Spans
from tests.kernels import network_twins as twins
from tests.kernels.planes import extended, in_two_bands, noise, poisoned, scales, seeds, shapes

sizes = st.sampled_from(["tiny", "small", "large"])


class PoisoningWorkers:
    def bands(self, kernel, count, *arguments):
        def band(*given):
            scratch(1200, 200).base[:] = np.nan
            kernel(*given)

        in_two_bands(band, count, *arguments)

    def balanced(self, kernel, count, *arguments):
        self.bands(lambda *ends: kernel(*arguments, np.array(ends)), count)


@cache
def shipped(scale, size):
    return load_network(Path(streamsr.reconstruct.__file__).with_name("weights") / f"x{scale}-{size}.npz")


def random_frame(network, shape, scale, seed):
    """Luma, residual, trust and estimate, in whole numbers; and the layers for random cues."""
    planes = noise(shape, seed), noise(shape, seed + 1, 10) - 5, noise(shape, seed + 2, 2)
    planes = [np.floor(plane) for plane in (*planes, noise((shape[0] * scale, shape[1] * scale), seed + 3))]
    layers = network.layers(noise(CUES, seed, 1), 1 + noise(network.probes.shape[1], seed, 0.5))
    return (planes[0], *map(extended, planes[1:])), layers


@given(shapes, scales, seeds)
@example((1, 1), 3, 0)
@example((70, 90), 2, 0)
def test_the_survey_matches_its_twin(shape, scale, seed):
    network, points = shipped(scale, "small"), survey_points(shape)
    (luma, residual, _, estimate), _ = random_frame(network, shape, scale, seed)
    shares = poisoned((3, network.probes.shape[1]))
    in_two_bands(survey, 3, luma, residual, estimate, points, network.probes, shares)
    expected = twins.survey(luma, residual, estimate, points, network.arrays["probes"])
    assert_allclose(shares.sum(axis=0), expected, rtol=1e-4, atol=1e-3)


@given(shapes, scales, sizes, seeds)
@example((1, 1), 3, "large", 0)
def test_the_float_network_matches_its_twin(shape, scale, size, seed):
    network = shipped(scale, size)
    planes, layers = random_frame(network, shape, scale, seed)
    result = poisoned(planes[3].shape)
    FloatInference(network.channels, PoisoningWorkers())(planes, layers, result)
    expected = twins.refine_in_floats(*planes, layers)
    # Unrelated planes of noise draw huge corrections, and rounding grows with them.
    assert_allclose(result, expected, atol=0.05 + 1e-5 * abs(expected).max())


@given(shapes, scales, sizes, st.sampled_from([0.3, 5.0, 80.0]), seeds)
@example((1, 1), 3, "large", 5.0, 0)
def test_the_integer_network_matches_its_twin_even_where_every_input_saturates(
    shape, scale, size, amplitude, seed
):
    network = shipped(scale, size)
    planes, layers = random_frame(network, shape, scale, seed)
    result, layout = poisoned(planes[3].shape), layout_for(network.channels)
    spans = Spans(network.ranges, network.channels, layout).foresee(noise(CUES, seed, 1), amplitude, 0.97)
    met = IntegerInference(network.channels, PoisoningWorkers())(planes, layers, spans, 0.97, result)
    tables, units = quantize(layers, spans, 0.97, layout)
    expected, reaches = twins.refine_in_integers(*planes, layout, tables)
    assert_allclose(result, expected, atol=1e-3, rtol=1e-5)
    assert_allclose(met, reaches * units[: layout[-1, 1], None], rtol=1e-6)


@given(
    st.lists(st.integers(1, 70), min_size=1, max_size=2), st.sampled_from(["alike", "sparse", "wild"]), seeds
)
def test_no_input_can_overflow_a_sum_whatever_the_weights(widths, kind, seed):
    rng, channels, layers = np.random.default_rng(seed), [7, *widths, 4], []
    draw = {
        "alike": np.ones,
        "sparse": lambda shape: rng.normal(size=shape) * (rng.random(shape) < 0.05),
        "wild": lambda shape: rng.standard_cauchy(shape) * 10 ** rng.uniform(-4, 3),
    }[kind]
    for inputs, outputs in pairwise(channels):
        shapes = (outputs, inputs, 3, 3), outputs, outputs, outputs
        layers.append(Layer(*(draw(shape).astype(np.float32) for shape in shapes)))
    layout = layout_for(channels)
    tables, _ = quantize(layers, abs(draw((2, layout[-1, 1], 4))).astype(np.float32), 0.97, layout)
    for weights, starts, multipliers, activations, gains, zeros in twins.integer_layers(layout, tables):
        assert 255 * (abs(weights[..., ::2, :]) + abs(weights[..., 1::2, :])).max() < 2**15
        # The worst inputs are 255 under every weight of one sign, and 0 under the others.
        worst = np.array(
            [starts + 255 * (weights * (sign * weights > 0)).sum(axis=(3, 4)) for sign in (1, -1)]
        )
        reach = abs(twins.fraction(worst, multipliers).sum(axis=3)).max(axis=0)
        total = np.maximum(reach[:, :3].sum(axis=1), reach[:, 1:].sum(axis=1))
        assert max(abs(worst).max(), total.max()) < 2**15
        assert min(multipliers.min(), gains.min()) >= 0
        # A term is the sum of two values, and then gets its zero.
        values = twins.activate(np.array([-total, total, activations[0].clip(-total, total)]), *activations)
        assert 2 * max(abs(values).max(), MOST_WORD) + zeros.max() < 2**15
