"""The mean and the mean-square error of LMS-SRR over time (Costa 2007, chapter 3).

With periodic borders, the DFT makes the warp diagonal and splits every other matrix of Table 3.1 into
small blocks, one for each group of aliases. The recursion runs on those blocks: the result is the
same, and the cost grows with the number of pixels instead of its cube.
"""

from typing import Any

import numpy as np
from numpy.linalg import matrix_power
from numpy.typing import NDArray

from streamsr.analysis.lms_model.experiment import Errors, Experiment
from streamsr.analysis.lms_model.warp_moments import warp_moments
from streamsr.kernels.rows import REACH
from streamsr.reconstruct.methods.camera import alias_groups, frequency_response
from streamsr.reconstruct.methods.lms_recursion import cubic_taps
from streamsr.reconstruct.methods.step_size import roughness_blocks

# One small matrix for each group of aliases. A diagonal matrix is held as a column.
Blocks = NDArray[Any]


def predict(experiment: Experiment, registration_error: float = 0.0, *, white: bool = False) -> Errors:
    """`registration_error` is a standard deviation along each axis, in output pixels.

    `white` takes the disturbance that it causes to be white and of mean zero, as the thesis does
    (assumption A1). Otherwise it keeps its true spectrum and mean, and the model is exact.
    """
    size, scale = experiment.size, experiment.camera.scale
    camera = _column(experiment.camera.response(size), scale).swapaxes(1, 2) / scale  # D
    memory, gain = _one_frame(experiment, camera)
    mean_slip, slip_correlation = _slip_moments(registration_error, size, scale)
    disturbance = slip_correlation - mean_slip - _adjoint(mean_slip) + 1  # E[ΔG ⊗ ΔG*]
    centre, identity = _shift((size // 2, size // 2), size, scale) / size, np.eye(scale**2)

    spectra = [_column(np.fft.fft2(scene, norm="ortho"), scale) for scene in experiment.scenes]
    start = _shift(experiment.path[0], size, scale)
    scene_mean = start * np.mean(spectra, axis=0)  # E[x]
    scene = start * sum(x * _adjoint(x) for x in spectra) / len(spectra) * _adjoint(start)  # E[x xᵀ]
    # E[x̂], E[x̂ xᵀ] and E[x̂ x̂ᵀ]. The first frame has no history, and is interpolated instead.
    mean, cross, estimate = np.zeros_like(scene_mean), np.zeros_like(scene), np.zeros_like(scene)
    errors = np.empty((2, len(experiment.path)))
    for t, motion in enumerate(np.diff(experiment.path, axis=0, prepend=experiment.path[:1])):
        warp = _shift(motion, size, scale)
        both_sides = warp * _adjoint(warp)
        scene_mean, scene = warp * scene_mean, both_sides * scene
        mean = warp * mean * (1 if white else mean_slip)
        cross, moved = mean_slip * both_sides * cross, both_sides * estimate
        estimate = slip_correlation * moved
        if white:
            coloured = disturbance * moved
            estimate += _trace(coloured) / size**2 * identity - coloured  # (3.23)

        intake = gain if t else gain + memory @ _interpolation(size, scale)
        seen = intake * camera
        mean, remembered = memory @ mean + seen @ scene_mean, memory @ cross
        cross = remembered + seen @ scene
        estimate = memory @ estimate @ _adjoint(memory) + seen @ _adjoint(remembered) + cross @ _adjoint(seen)
        estimate += experiment.noise * intake * _adjoint(intake)
        errors[0, t] = (centre * (mean - scene_mean)).sum().real
        errors[1, t] = max(_trace(estimate) - 2 * _trace(cross) + _trace(scene), 0) / size**2
    return Errors(*errors)


def _one_frame(experiment: Experiment, camera: Blocks) -> tuple[Blocks, Blocks]:
    """The two matrices of x̂(t) = memory · Ĝ x̂(t - 1) + gain · y(t): (3.6) and (5.3)."""
    scale, step = experiment.camera.scale, experiment.step
    roughness = experiment.regularisation * roughness_blocks(experiment.size, scale)
    iteration = np.eye(scale**2) - step * (_adjoint(camera) * camera + roughness)
    gain = step * _adjoint(camera)
    for _ in range(experiment.iterations - 1):
        gain = iteration @ gain + step * _adjoint(camera)
    return matrix_power(iteration, experiment.iterations), gain


def _slip_moments(sigma: float, size: int, scale: int) -> tuple[Blocks, Blocks]:
    """The gain at each frequency of a warp by the error alone: its mean, and its correlation in a group."""
    offsets, first, second = warp_moments(sigma)
    waves = np.exp(2j * np.pi * np.outer(np.fft.fftfreq(size), offsets))
    mean, correlation = waves @ first, waves @ second @ waves.conj().T
    # The errors along the two axes are independent, so their moments multiply.
    down, across = (_column(index, scale) for index in np.indices((size, size)))
    pairs = correlation[down, _adjoint(down)] * correlation[across, _adjoint(across)]
    return mean[down] * mean[across], pairs


def _interpolation(size: int, scale: int) -> Blocks:
    taps = cubic_taps(scale).astype(float).ravel()
    offsets = (np.arange(scale)[:, None] - scale * np.arange(-REACH, REACH + 1)).ravel()
    return _column(frequency_response(np.outer(taps, taps), offsets, size), scale).conj() / scale


def _shift(motion: Any, size: int, scale: int) -> Blocks:
    across, down = np.exp(2j * np.pi * np.outer(motion, np.fft.fftfreq(size)))
    return _column(np.outer(down, across), scale)


def _column(spectrum: NDArray[Any], scale: int) -> Blocks:
    return alias_groups(spectrum, scale)[:, :, None]


def _adjoint(blocks: Blocks) -> Blocks:
    return blocks.conj().swapaxes(1, 2)


def _trace(blocks: Blocks) -> float:
    return float(np.einsum("gii->", blocks).real)
