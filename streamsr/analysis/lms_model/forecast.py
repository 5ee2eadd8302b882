"""A prediction for one registration, with the simulation that checks it."""

from dataclasses import dataclass
from typing import Any

from streamsr.analysis.lms_model.error_model import predict
from streamsr.analysis.lms_model.experiment import Errors, Experiment
from streamsr.analysis.lms_model.simulation import measure_registration, simulate
from streamsr.extension.registry import create


@dataclass(frozen=True)
class Forecast:
    motion: str | None  # The registration whose error was measured, if any.
    registration_error: float  # Along one axis, in output pixels.
    model: Errors
    simulation: Errors | None

    @property
    def label(self) -> str:
        error = f"σ = {self.registration_error:.2g}"
        return f"{self.motion} ({error})" if self.motion else error

    def as_json(self) -> dict[str, Any]:
        return {
            "motion": self.motion,
            "registration_error": self.registration_error,
            "model": _curves(self.model),
            "simulation": self.simulation and _curves(self.simulation),
        }


def forecast(
    experiment: Experiment, registration: float | str, *, runs: int = 0, white: bool = False
) -> Forecast:
    """For an error of this standard deviation, or for the registration of this name."""
    if isinstance(registration, str):
        name, source = registration, create("motion", registration)
        error = measure_registration(experiment, source)
    else:
        name, source, error = None, registration, registration
    simulation = simulate(experiment, runs, source) if runs else None
    return Forecast(name, error, predict(experiment, error, white=white), simulation)


def _curves(errors: Errors) -> dict[str, Any]:
    return {
        "steady_db": errors.steady,
        "mean_error": errors.mean.tolist(),
        "mean_square_error": errors.mean_square.tolist(),
    }
