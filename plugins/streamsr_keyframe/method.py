"""The `keyframe` method."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from streamsr.plugin import Plane, Setup, UsageError, option, read_lumas


@dataclass(frozen=True)
class Keyframe:
    """Borrows detail from sharp photographs or key frames of the same scene (Ferreira)."""

    reference: tuple[Path, ...] = option((), "A photograph, or a video of key frames.")
    align: Literal["flow", "grids", "clusters"] = option(
        "flow", "Optical flow, or the thesis' moving grids or vector clusters, which take seconds a frame."
    )
    fusion: Literal["ad", "ae", "pd", "pdo"] = option(
        "pd", "Add one picture's detail, their mean, their weighted mean, or that with block matching."
    )
    gate: bool = option(True, "Add detail only where the reference agrees with the frame.")
    back_project: bool = option(True, "Correct the result so that it downscales back to the frame.")
    denoise: bool = option(True, "Prefer a key frame where the frame differs from it only by noise.")
    shrink: Literal["auto", "lanczos", "bicubic", "area", "soft", "softer", "softest"] = option(
        "auto", "How the small frames were made. The soft kernels stand for lenses."
    )
    cell: tuple[int, ...] = option((), "For grids: a cell's side in output pixels.", minimum=16, maximum=4096)

    def __post_init__(self) -> None:
        if not self.reference:
            raise UsageError("keyframe needs a sharp picture or key frames: keyframe:reference=FILE.")
        if self.cell and self.align != "grids":
            raise UsageError(
                "keyframe: cell is the size of the moving grids. Add align=grids, or leave it out."
            )
        object.__setattr__(self, "_sources", [_source(path) for path in self.reference])

    def start(self, setup: Setup) -> Callable[[Plane, float], Plane]:
        from streamsr_keyframe.restoration import Settings
        from streamsr_keyframe.stream import Stream

        settings = Settings(self.align, self.fusion, self.gate, self.back_project, self.denoise, self.cell)
        return Stream(vars(self)["_sources"], settings, None if self.shrink == "auto" else self.shrink, setup)


def _source(path: Path) -> Plane | Path:
    """A photograph's luma, or the name of a video whose first frame can be read."""
    with closing(read_lumas(path)) as frames:
        time, luma = next(frames)
    return luma if time is None else path
