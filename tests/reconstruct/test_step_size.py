import numpy as np
import pytest

from streamsr.reconstruct.methods.camera import Camera
from streamsr.reconstruct.methods.step_size import design_step
from tests import lms_matrices as plain


@pytest.mark.parametrize("scale", [2, 3, 4])
def test_the_box_wants_the_square_of_the_scale(scale):
    design = design_step(Camera.box(scale))
    assert (design.step, design.limit) == pytest.approx((scale**2, 2 * scale**2))


def test_the_gaussian_of_the_thesis_gives_its_figures():
    design = design_step(Camera.gaussian(2))
    assert design.step == pytest.approx(6.8, abs=0.1)
    assert design.limit == pytest.approx(8)


@pytest.mark.parametrize(
    "camera", [Camera.box(2), Camera.box(3), Camera.gaussian(2), Camera.gaussian(2, 0.6)]
)
@pytest.mark.parametrize("weight", [0.005, 0.05])
def test_the_limit_comes_from_the_largest_eigenvalue_of_the_whole_matrix(camera, weight):
    d = plain.camera_matrix(camera.kernel, camera.scale, (8, 8))
    s = plain.laplacian_matrix((8 * camera.scale,) * 2, "wrap")
    design = design_step(camera, weight)
    assert design.limit == pytest.approx(2 / np.linalg.eigvalsh(d.T @ d + weight * s.T @ s)[-1], rel=0.01)
    assert design.step < design.limit


@pytest.mark.parametrize("camera", [Camera.box(2), Camera.gaussian(2)])
def test_the_settings_of_appendix_c_are_stable(camera):
    assert design_step(camera, 0.03 / 6).choose(6) == 6
