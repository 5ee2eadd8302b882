from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import streamsr.reconstruct
from streamsr import StreamSRError, Upscaler
from streamsr.extension.components import Setup
from streamsr.kernels.padding import padded
from streamsr.kernels.workers import Workers
from streamsr.reconstruct import inference, refined
from streamsr.reconstruct.cues import survey_points
from streamsr.reconstruct.refined import Refined
from streamsr.reconstruct.robust import Energies

SAMPLES = Path(__file__).parent.parent / "samples"
WEIGHTS = SAMPLES / "refiner-v1.npz"


@pytest.mark.parametrize("version", [1, 2])
def test_weights_of_every_format_give_what_pytorch_gave(monkeypatch, version):
    """scripts/record_refiner_probe.py made the files."""
    monkeypatch.setattr(inference, "INTEGERS_ARE_FASTER", version == 1)  # Format 1 must ignore it.
    probe, weights = np.load(SAMPLES / f"refiner-v{version}-probe.npz"), SAMPLES / f"refiner-v{version}.npz"
    recursion = SimpleNamespace(energies=Energies(*probe["energies"]), has_history=True, is_field=False)
    recursion.pattern = 0.0
    monkeypatch.setattr(refined, "_MOST_CHANGE", np.inf)  # Noise draws a correction that would be held back.
    for name in ("residual", "trust", "estimate"):
        setattr(recursion, name, padded(probe[name].shape))
        getattr(recursion, name)[:] = probe[name]
    refiner = Refined(weights=weights).refiner(Setup(probe["luma"].shape, 3, None, Workers(2)))
    assert abs(probe["result"] - probe["estimate"]).mean() > 1
    np.testing.assert_allclose(refiner(recursion, probe["luma"]), probe["result"], atol=1e-3)


def test_weights_of_format_1_give_the_picture_that_their_release_gave():
    stored, upscale = np.load(SAMPLES / "refiner-v1-run.npz"), Upscaler(3, f"refined:weights={WEIGHTS}")
    result = [upscale(frame, field="top") for frame in stored["frames"]][-1]
    assert abs(result.astype(int) - stored["last"]).max() <= 1


@pytest.mark.parametrize("scale", [2, 3, 4])
def test_the_shipped_weights_stay_under_700_kb_a_scale(scale):
    files = list(Path(streamsr.reconstruct.__file__).with_name("weights").glob(f"x{scale}*"))
    assert 0 < sum(file.stat().st_size for file in files) < 700_000


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": np.array(3)}, "newer streamsr"),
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


@pytest.mark.parametrize("shape", [(360, 640), (2160, 3840), (65, 64), (8, 7680), (1024, 4096)])
def test_the_survey_weighs_all_parts_of_the_picture_and_of_a_codecs_blocks_alike(shape):
    points = survey_points(shape)
    assert (points >= 0).all()
    assert (points < shape).all()
    for cells in (points * 4 // shape, points % 4):
        counts = np.bincount(4 * cells[:, 0] + cells[:, 1], minlength=16)
        assert counts.min() > 0.75 * counts.mean()
