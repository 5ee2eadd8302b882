import numpy as np
import pytest
from PIL import Image

from streamsr.analysis.lms_model.experiment import Experiment, diagonal_pan
from streamsr.analysis.lms_model.scenes import drawn_scenes, picture_scenes, seamless
from streamsr.analysis.lms_model.simulation import measure_registration, simulate
from streamsr.motion.motionless import Motionless
from streamsr.motion.translation import Translation
from streamsr.reconstruct.methods.camera import Camera
from tests.footage import texture


def test_in_figure_4_2_step_4_is_best_and_a_second_iteration_changes_nothing():
    scenes = drawn_scenes(96, 2)

    def run(step, iterations=1):
        experiment = Experiment(scenes, 32, diagonal_pan(60), Camera.box(2), step, iterations)
        return simulate(experiment, 2, periodic=False, from_noise=True)

    assert min(range(1, 8), key=lambda step: run(step).steady) == 4
    np.testing.assert_allclose(run(4, 2).decibels, run(4).decibels, atol=1e-3)


def test_a_registration_is_measured_in_output_pixels():
    experiment = Experiment(drawn_scenes(96, 2), 96, diagonal_pan(5), Camera.box(3), 9, noise=10)
    assert measure_registration(experiment, Motionless()) == pytest.approx(1)
    assert measure_registration(experiment, Translation()) < 0.1


def test_a_ramp_loses_the_edge_that_wrapping_would_give_it():
    joined = seamless(np.tile(np.arange(32.0) * 8, (32, 1)))
    assert abs(joined - np.roll(joined, 1, axis=1)).max() < 8


def test_a_16_bit_picture_gives_the_same_scenes_as_its_8_bit_twin(tmp_path):
    grey = texture((40, 50)).clip(0, 255).astype(np.uint8)
    Image.fromarray(grey).save(tmp_path / "8.png")
    Image.fromarray(grey.astype(np.uint16) * 257).save(tmp_path / "16.png")
    np.testing.assert_allclose(
        picture_scenes(tmp_path / "16.png", 32), picture_scenes(tmp_path / "8.png", 32)
    )
