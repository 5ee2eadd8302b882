"""Monte Carlo runs of the recursion that `lms` and `rlms` use, and the error of a registration."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamsr.analysis.lms_model.experiment import Array, Errors, Experiment
from streamsr.extension.components import Motion
from streamsr.extension.motion_field import MotionField
from streamsr.kernels.workers import Workers
from streamsr.media.arrays import Plane
from streamsr.reconstruct.methods.lms_recursion import Recursion

# Input pixels around a periodic run, for the motion, its error and the first interpolation.
_MOTION_ROOM = 6
# Pairs of frames from each scene on which a registration is measured.
_MEASURED_PAIRS = 40


class _Frame(NamedTuple):
    truth: Array
    luma: Plane
    motion: Array  # dx and dy from the frame before, in output pixels.


def simulate(
    experiment: Experiment,
    runs: int,
    registration: float | Motion = 0.0,
    *,
    periodic: bool = True,
    from_noise: bool = False,
    border: int = 0,
) -> Errors:
    """Average `runs` runs, rounded up to the same number for each scene.

    `registration` is a real one, or the deviation of a Gaussian error that is added to the true motion.
    `periodic` wraps the estimate around as the model does; otherwise borders are those of a real run.
    `from_noise` starts far from the answer, to show convergence. `border` pixels are not scored.
    """
    size, scale, reach = experiment.size, experiment.camera.scale, experiment.camera.reach
    # A frame's borders spoil only so much of a tiled picture, so its middle behaves as a periodic one.
    spread = experiment.iterations * (2 * reach + bool(experiment.regularisation))
    margin = _MOTION_ROOM + spread if periodic else 0
    tiled = _window(-scale * margin, size + 2 * scale * margin, size)
    tiled_input = _window(-margin, size // scale + 2 * margin, size // scale)
    middle = (slice(scale * margin, scale * margin + size),) * 2
    recursion = Recursion(
        (size // scale + 2 * margin,) * 2,
        experiment.camera,
        Workers(1),
        step=experiment.step,
        iterations=experiment.iterations,
        regularisation=experiment.regularisation,
    )
    random, errors = np.random.default_rng(1), np.zeros((2, len(experiment.path)))
    runs += -runs % len(experiment.scenes)
    for run in range(runs):
        film = _film(experiment, experiment.scenes[run % len(experiment.scenes)], random)
        for t, (frame, slip) in enumerate(_with_slips(film, registration, scale, random)):
            luma = frame.luma.ravel()[tiled_input]
            if t:
                recursion.move(MotionField.translation(*(frame.motion + slip) / scale))
            else:
                recursion.interpolate(luma)
                if from_noise:
                    recursion.estimate[:] = random.uniform(0, 255, recursion.estimate.shape)
            recursion.correct(luma)
            estimate = recursion.estimate[middle].flatten()
            if periodic:
                recursion.estimate[:] = estimate[tiled]
            error = estimate.reshape(size, size) - frame.truth
            errors[0, t] += error[size // 2, size // 2]
            errors[1, t] += np.mean(error[border : size - border, border : size - border] ** 2)
    return Errors(*errors / runs)


def measure_registration(experiment: Experiment, registration: Motion) -> float:
    """Its root-mean-square error along one axis, in output pixels, on the experiment's own frames.

    Each scene counts by its gradient energy: on a flat one the error is large, but does no harm.
    """
    random, variances = np.random.default_rng(2), []
    for scene in experiment.scenes:
        frames = _with_slips(_film(experiment, scene, random), registration, experiment.camera.scale, random)
        variances.append(np.mean([slip**2 for _, slip in islice(frames, 1, _MEASURED_PAIRS + 1)]))
    energies = [np.mean(np.square(np.gradient(scene))) + 1e-9 for scene in experiment.scenes]
    return float(np.sqrt(np.average(variances, weights=energies)))


def _film(experiment: Experiment, scene: Array, random: np.random.Generator) -> Iterator[_Frame]:
    camera, size, path = experiment.camera, experiment.size, experiment.path
    blurred = np.fft.ifft2(np.fft.fft2(scene) * camera.response(len(scene))).real
    for (x, y), motion in zip(path, np.diff(path, axis=0, prepend=path[:1]), strict=True):
        rows, columns = (y + np.arange(size))[:, None] % len(scene), (x + np.arange(size)) % len(scene)
        clean = blurred[rows[:: camera.scale], columns[:: camera.scale]]
        noisy = random.normal(clean, np.sqrt(experiment.noise)).astype(np.float32)
        yield _Frame(scene[rows, columns], noisy, motion)


def _with_slips(
    film: Iterator[_Frame], registration: float | Motion, scale: int, random: np.random.Generator
) -> Iterator[tuple[_Frame, Array]]:
    """Each frame with the error of its motion. A dense field is averaged to one vector, as in §3.5.3."""
    previous = next(film)
    yield previous, np.zeros(2)
    if isinstance(registration, float | int):
        yield from ((frame, random.normal(0, registration, 2)) for frame in film)
        return
    register = registration.start(previous.luma.shape, Workers(1))
    for frame in film:
        yield frame, scale * register(frame.luma, previous.luma).vectors.mean(axis=(1, 2)) - frame.motion
        previous = frame


def _window(first: int, count: int, period: int) -> NDArray[np.int_]:
    """Where a square of a periodic picture lies in its flattened period."""
    places = np.arange(first, first + count) % period
    return places[:, None] * period + places
