from pathlib import Path

import numpy as np
import pytest

from streamsr import StreamSRError, Upscaler
from streamsr.kernels.workers import Workers
from streamsr.reconstruct.network import inference
from streamsr.reconstruct.network.files import TRAINED, load_network
from streamsr.reconstruct.network.inputs import luma_inputs
from streamsr.reconstruct.network.refiners import Corrector
from streamsr.reconstruct.network.reuse import LumaCorrections
from streamsr.reconstruct.network.survey import survey_runs
from streamsr.reconstruct.recursion.gate import Energies
from streamsr.reconstruct.recursion.luma import LumaState
from tests.kernels import network_twins as twins
from tests.kernels.planes import extended
from tests.reconstruct.test_robust_and_refined import gains, talking

SAMPLES = Path(__file__).parent.parent / "samples"
WEIGHTS = SAMPLES / "refiner-v1.npz"


def probed(version):
    """scripts/record_refiner_probe.py made the files."""
    probe = np.load(SAMPLES / f"refiner-v{version}-probe.npz")
    assert abs(probe["result"] - probe["estimate"]).mean() > 1
    planes = {name: extended(probe[name]) for name in ("luma", "residual", "trust", "estimate")}
    state = LumaState(**planes, energies=Energies(*probe["energies"]), has_history=True)
    return load_network(SAMPLES / f"refiner-v{version}.npz"), state, probe["result"]


def test_weights_of_the_newest_format_give_what_pytorch_gave(monkeypatch):
    monkeypatch.setattr(inference, "ARITHMETIC", "floats")
    network, state, expected = probed(3)
    corrections = LumaCorrections(state.luma.shape, network.form.scale, 0.0, Workers(2))
    correct = Corrector(network, state.luma.shape, corrections, Workers(2))
    familiarity = correct(luma_inputs(state), (state.estimate,), 0.0, 0)
    np.testing.assert_allclose(state.estimate + familiarity * corrections.planes[0], expected, atol=1e-3)


@pytest.mark.parametrize("version", [1, 2])
def test_converted_weights_give_what_pytorch_gave_away_from_the_border(version):
    """They repeated luma's level past the border, where its steps are now repeated."""
    network, state, expected = probed(version)
    inputs = luma_inputs(state)
    channels, probes = (
        twins.channels_of(inputs.planes, network.form),
        np.load(SAMPLES / f"refiner-v{version}.npz")["probes"],
    )
    probes = probes.astype(float)
    probes[:, 0] -= probes[:, 0].mean(axis=(1, 2), keepdims=True)
    responses = twins.convolve(np.array([state.luma, channels[2], *channels[4:]]), probes)
    converted = twins.convolve(channels[network.form.probed], network.arrays["probes"])
    np.testing.assert_allclose(converted[:, 1:, 1:], responses[:, 1:, 1:], atol=1e-3)
    layers = network.layers(inputs, abs(responses).mean(axis=(1, 2)).astype(np.float32))
    (result,) = twins.refine_in_floats(channels, [state.estimate], layers)
    np.testing.assert_allclose(result[9:, 9:], expected[9:, 9:], atol=1e-3)


@pytest.mark.parametrize(
    ("version", "noise", "released"), [(1, 0, 4.607), (1, 3, 3.954), (2, 0, 3.868), (2, 3, 3.349)]
)
def test_trained_weights_of_older_formats_keep_the_gain_of_their_release(version, noise, released):
    found = gains(f"refined:weights={SAMPLES / f'refiner-v{version}-trained.npz'}", talking(), noise=noise)
    assert found.mean() > released - 0.15


def test_a_network_for_colour_is_refused_for_luma():
    with pytest.raises(StreamSRError, match="trained for colour"):
        Upscaler(2, f"refined:weights={TRAINED / 'colour-small.npz'}")


@pytest.mark.parametrize("scale", [2, 3, 4])
def test_the_shipped_weights_stay_under_700_kb_a_scale(scale):
    files = list(TRAINED.glob(f"x{scale}*"))
    assert 0 < sum(file.stat().st_size for file in files) < 700_000


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": np.array(4)}, "newer streamsr"),
        ({"version": np.array(2)}, "an array is missing"),
        ({"filters1": np.zeros((8, 5, 3, 3))}, "do not fit"),
        ({"probes": np.zeros((32, 6, 3, 3))}, "do not fit"),
        ({"probes": np.zeros((16, 11, 3, 3))}, "cannot read"),
        ({"whitening": np.zeros((32, 5))}, "cannot read"),
        ({"slopes": np.zeros(3)}, "cannot read"),
        ({"hidden": np.array([np.nan])}, "not numbers"),
        ({"hidden": np.array([print], object)}, "cannot read"),
    ],
)
def test_damaged_weights_are_refused_at_the_start(tmp_path, change, cause):
    np.savez(tmp_path / "w.npz", **dict(np.load(WEIGHTS)) | change)
    with pytest.raises(StreamSRError, match=cause):
        Upscaler(3, f"refined:weights={tmp_path / 'w.npz'}")


@pytest.mark.parametrize("name", ["version", "probes", "whitening"])
def test_a_missing_array_is_named(tmp_path, name):
    np.savez(tmp_path / "w.npz", **{key: array for key, array in np.load(WEIGHTS).items() if key != name})
    with pytest.raises(StreamSRError, match=f"an array is missing: '{name}"):
        Upscaler(3, f"refined:weights={tmp_path / 'w.npz'}")


def test_missing_weights_and_those_of_another_scale_are_refused(tmp_path):
    with pytest.raises(StreamSRError, match="No such file"):
        Upscaler(3, f"refined:weights={tmp_path / 'none.npz'}")
    with pytest.raises(StreamSRError, match="trained for scale 3, not 2"):
        Upscaler(2, f"refined:weights={WEIGHTS}")(np.zeros((4, 4), np.uint8))


def test_a_size_cannot_be_chosen_for_the_users_own_weights():
    with pytest.raises(StreamSRError, match="cannot go with weights"):
        Upscaler(3, f"refined:size=large,weights={WEIGHTS}")


@pytest.mark.parametrize("shape", [(360, 640), (2160, 3840), (65, 64), (10, 7680), (1024, 4096)])
def test_the_survey_weighs_all_parts_of_the_picture_and_of_a_codecs_blocks_alike(shape):
    points = (survey_runs(shape, 448)[:, None] + np.outer(range(16), (0, 1))).reshape(-1, 2)
    points = points[points[:, 1] < shape[1] - 1]
    assert (points >= 0).all()
    assert (points < shape).all()
    for cells in ((points - 1) * 4 // np.subtract(shape, 2), points % 4):
        counts = np.bincount(4 * cells[:, 0] + cells[:, 1], minlength=16)
        assert counts.min() > 0.75 * counts.mean()
