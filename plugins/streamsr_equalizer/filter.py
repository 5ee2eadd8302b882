"""The `equalize` filter."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Literal

from streamsr.plugin import Plane, Setup, UsageError, option, read_lumas
from streamsr_equalizer.calibration import WIDEST_FILTER, load_calibration
from streamsr_equalizer.equalizer import Equalizer, Rule
from streamsr_equalizer.scans import Scan


@dataclass(frozen=True)
class Equalize:
    """Undoes a camera's blur, from a calibration file or by Abreu's adaptive equalisers."""

    file: Path | None = option(None, "A file from streamsr calibrate. It takes the place of adaptation.")
    rule: Rule | None = option(None, "How the weights adapt. By default tdrmma, or tdlms with a reference.")
    reference: Path | None = option(None, "A sharp picture of a fixed camera's scene, for tdlms.")
    bits: int = option(
        8, "For the blind rules: the scene has 2^bits levels. 1 for text.", minimum=1, maximum=8
    )
    black: float | None = option(
        None, "The luma of the lowest level. Measured by default.", minimum=0, maximum=255
    )
    white: float | None = option(
        None, "The luma of the highest level. Measured by default.", minimum=0, maximum=255
    )
    size: int = option(
        5, "The filter's side in input pixels, an odd number.", minimum=3, maximum=WIDEST_FILTER
    )
    step: float | None = option(None, "The step size. By default, the thesis' for the rule.", minimum=0)
    scan: Scan = option("combined", "The order in which pixels are visited.")
    sweeps: int = option(4, "Sweeps of adaptation on each frame.", minimum=1, maximum=1000)
    guard: bool = option(True, "Keep dfe's output tied to its input.")
    output: Literal["frozen", "running"] = option(
        "frozen",
        "Filter with the weights as adapted on a tile, or adapt on the whole frame as it is filtered.",
    )

    def __post_init__(self) -> None:
        if self.file is not None:
            for field in fields(self):
                if field.name != "file" and getattr(self, field.name) != field.default:
                    raise UsageError(
                        f"equalize: a calibration file is applied as it is. Leave {field.name} out."
                    )
        if self.size % 2 == 0:
            raise UsageError(f"equalize: size must be odd, not {self.size}.")
        if self.rule == "tdlms" and self.reference is None:
            raise UsageError("equalize: tdlms learns from a sharp picture. Add reference=PICTURE.")
        if self.rule not in (None, "tdlms") and self.reference is not None:
            raise UsageError(f"equalize: {self.rule} is blind. Leave reference out, or choose tdlms.")
        if self.black is not None and self.white is not None and self.black >= self.white:
            raise UsageError("equalize: black must be below white.")
        object.__setattr__(self, "_calibration", self.file and load_calibration(self.file))
        object.__setattr__(self, "_sharp", self.reference and next(read_lumas(self.reference))[1])

    def start(self, setup: Setup) -> Callable[[Plane, Plane], Plane]:
        from streamsr_equalizer.streams import Adaptive, Blind, Supervised, filter_spaced

        calibration, sharp = vars(self)["_calibration"], vars(self)["_sharp"]
        if calibration is not None:
            # A camera calibrated at the output's size has its blur in output pixels.
            spacing = 1 if calibration.shape == setup.output_shape else setup.scale
            return lambda estimate, luma: filter_spaced(estimate, calibration.weights, spacing, setup.workers)
        equalizer = Equalizer(
            self.rule or ("tdrmma" if sharp is None else "tdlms"),
            (self.size, self.size),
            bits=self.bits,
            step=self.step,
            scan=self.scan,
            guard=self.guard,
        )
        teacher = Blind(self.bits, self.black, self.white) if sharp is None else Supervised(sharp)
        return Adaptive(equalizer, teacher, setup, self.sweeps, running=self.output == "running")
