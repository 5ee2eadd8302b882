from itertools import pairwise

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from streamsr.kernels.channels import INPUT_PLANES
from streamsr.kernels.dot_network import SCALE, STEP, dot_layout
from streamsr.kernels.dots import SUMMED_COLUMNS
from streamsr.kernels.integers import MOST_WORD
from streamsr.kernels.padding import scratch
from streamsr.kernels.strips import TILE, plan_strips, whole_picture
from streamsr.reconstruct.network.files import TRAINED, built_in
from streamsr.reconstruct.network.inference import WINOGRAD_TERMS, DotBackEnd, FloatBackEnd, PairBackEnd
from streamsr.reconstruct.network.inputs import CUES, TRUST, Inputs
from streamsr.reconstruct.network.quantization import layout_for, quantize
from streamsr.reconstruct.network.spans import Spans
from streamsr.reconstruct.network.survey import Survey, survey_runs
from streamsr.reconstruct.network.weights import Layer
from tests.kernels import network_twins as twins
from tests.kernels.planes import extended, in_two_bands, noise, poisoned, seeds, shapes

names = st.sampled_from(sorted(path.stem for path in TRAINED.glob("*.npz")))


class PoisoningWorkers:
    def bands(self, kernel, count, *arguments):
        def band(*given):
            scratch(1200, 200).base[:] = np.nan
            kernel(*given)

        in_two_bands(band, count, *arguments)

    def balanced(self, kernel, count, *arguments):
        self.bands(lambda *ends: kernel(*arguments, np.array(ends)), count)


def random_frame(network, shape, seed, amplitude=1.0):
    """Inputs in whole numbers, the layers for their random cues, and the planes to correct."""
    form, planes = network.form, [np.zeros(shape, np.float32)] * INPUT_PLANES
    for kind, plane, side, base in form.groups:
        spread = 255 if kind == "steps" or base >= 0 else 2 if plane == form.table[TRUST, 0] else 10
        planes[plane] = np.floor(noise(np.multiply(shape, side), seed + plane, spread)) - 5 * (spread == 10)
    inputs = Inputs(tuple(map(extended, planes)), noise(CUES, seed, 1), 0.97, amplitude)
    bases = [extended(noise(np.multiply(shape, form.scale), seed + plane)) for plane in range(form.planes)]
    return inputs, network.layers(inputs, 1 + noise(len(network.arrays["probes"]), seed, 0.5)), bases


def run(back_end, inputs, layers, bases):
    return np.add(bases, corrections(back_end, inputs, layers, bases, whole_picture(inputs.planes[0].shape)))


def corrections(back_end, inputs, layers, bases, strips):
    results = [poisoned(base.shape) for base in bases]
    back_end.tune(inputs, layers)
    back_end.run(inputs.planes, strips, (results[0], results[-1]))
    return np.array(results)


@given(shapes, names, seeds)
@example((1, 1), "x3-small", 0)
@example((70, 90), "x2-small", 0)
def test_the_survey_matches_its_twin(shape, name, seed):
    network = built_in(name)
    form, (inputs, *_) = network.form, random_frame(network, shape, seed)
    probes, runs = network.arrays["probes"], survey_runs(shape, 100)
    sizes = Survey(probes, form.table[form.probed], shape, 100, PoisoningWorkers())(inputs.planes)
    expected = twins.survey(twins.channels_of(inputs.planes, form)[form.probed], runs, probes)
    assert_allclose(sizes, expected, rtol=1e-4, atol=1e-3)


@given(shapes, names, seeds)
@example((1, 1), "x3-large", 0)
@example((9, 33), "colour-small", 0)
def test_the_float_network_matches_its_twin(shape, name, seed):
    network = built_in(name)
    inputs, layers, bases = random_frame(network, shape, seed)
    results = run(FloatBackEnd(network, PoisoningWorkers()), inputs, layers, bases)
    expected = twins.refine_in_floats(twins.channels_of(inputs.planes, network.form), bases, layers)
    # Unrelated planes of noise draw huge corrections, and rounding grows with them.
    assert_allclose(results, expected, atol=0.05 + 1e-5 * abs(expected).max())


@given(shapes, names, st.sampled_from([0.3, 5.0, 80.0]), seeds)
@example((1, 1), "x3-large", 5.0, 0)
@example((9, 33), "colour-small", 5.0, 0)
def test_the_integer_network_matches_its_twin_even_where_every_input_saturates(shape, name, amplitude, seed):
    network = built_in(name)
    inputs, layers, bases = random_frame(network, shape, seed, amplitude)
    results = run(back_end := PairBackEnd(network, network.ranges, PoisoningWorkers()), inputs, layers, bases)
    layout = layout_for(network.channels)
    tables, units = quantize(
        layers,
        Spans(network.ranges, network.channels, layout[:, 1], WINOGRAD_TERMS).expected(inputs),
        0.97,
        layout,
    )
    channels = twins.channels_of(inputs.planes, network.form)
    expected, reaches = twins.refine_in_integers(channels, bases, layout, tables)
    assert_allclose(results, expected, atol=1e-3, rtol=1e-5)
    assert_allclose(back_end.reaches(), reaches * units[: layout[-1, 1], None], rtol=1e-6)


@given(shapes, names, st.sampled_from([0.3, 5.0, 80.0]), seeds)
@example((1, 1), "x3-large", 5.0, 0)
@example((9, 70), "colour-small", 5.0, 0)
def test_the_dot_products_match_their_twin_even_where_every_input_saturates(shape, name, amplitude, seed):
    network = built_in(name)
    inputs, layers, bases = random_frame(network, shape, seed, amplitude)
    results = run(back_end := DotBackEnd(network, network.ranges, PoisoningWorkers()), inputs, layers, bases)
    layout, weights, table = dot_layout(network.channels), back_end.weights, back_end.channels
    for index, layer in enumerate(layers, 1):
        (outputs, count), before, at = layer.taps.shape[:2], layout[index - 1, 1], layout[index, 1]
        exact = layer.taps * table[before : before + count, STEP, None, None]
        exact = exact / table[at : at + outputs, SCALE, None, None, None]
        assert_allclose(twins.dot_weights(layout, index, weights)[:outputs, :count], exact, atol=0.501)
    channels = twins.channels_of(inputs.planes, network.form)
    expected, reaches = twins.refine_by_dots(channels, bases, layout, weights, table, SUMMED_COLUMNS)
    assert abs(results - expected).mean() <= 0.01 + 0.02 * abs(expected - bases).mean()
    met = back_end.reaches()[..., 0] / table[: layout[-2, 1], STEP].clip(1e-9)  # Filling has no step.
    assert_allclose(met, reaches, rtol=0.02, atol=3)


@given(st.sampled_from([DotBackEnd, PairBackEnd, FloatBackEnd]), names, st.floats(0.02, 0.2), seeds)
def test_a_tile_gets_the_same_correction_in_any_window_and_the_others_are_left_alone(kind, name, share, seed):
    network, shape = built_in(name), (70, 200 + seed % 20)
    frame, ranges = random_frame(network, shape, seed, 20.0), [network.ranges] * (kind is not FloatBackEnd)
    wanted = (noise([-(-side // TILE) for side in shape], seed, 1) < share).astype(np.uint8)
    wanted.flat[seed % wanted.size] = 1
    covered, (windows, strips) = wanted.copy(), (np.empty((wanted.size, n), np.int64) for n in (4, 3))
    strips = strips[: plan_strips(np.where(wanted, np.float32(np.inf), 0), covered, windows, strips)]
    part, whole = (
        corrections(kind(network, *ranges, PoisoningWorkers()), *frame, chosen)
        for chosen in (strips, whole_picture(shape))
    )
    side = TILE * network.form.scale
    inside = np.kron(covered, np.ones((side, side)))[: part.shape[1], : part.shape[2]] > 0
    assert (covered >= wanted).all()
    assert np.array_equal(part[:, inside], whole[:, inside])
    assert np.isnan(part[:, ~inside]).all()


@given(
    st.lists(st.integers(1, 70), min_size=1, max_size=2), st.sampled_from(["alike", "sparse", "wild"]), seeds
)
def test_no_input_can_overflow_a_sum_whatever_the_weights(widths, kind, seed):
    rng, channels, layers = np.random.default_rng(seed), [8, *widths, 4], []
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
