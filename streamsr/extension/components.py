"""What a method, a registration, a filter and a metric must offer.

Each is a dataclass whose fields are its options and whose docstring's first line describes it in
`streamsr list`. One that cannot keep up with a camera says so with `slow: ClassVar[bool] = True`.
`start` is called for every new stream, size or reset, and returns the function that does the work.

Planes that streamsr hands over are contiguous and never change afterwards, so they may be kept,
but must not be written to. A returned plane is only read, and only until the next call, so its
buffer may be reused. Input pixel i is centred on output coordinate scale·i + (scale - 1)/2.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from streamsr.extension.motion_field import MotionField
from streamsr.kernels.workers import Workers
from streamsr.media.arrays import Plane, Shape
from streamsr.media.fields import Field as Field

# (frame, reference) -> where the frame's pixels lie in the reference
Register = Callable[[Plane, Plane], MotionField]
# (luma, its time in seconds) -> luma, `scale` times as large
Reconstruct = Callable[[Plane, float], Plane]


@dataclass(frozen=True)
class Setup:
    """The stream that a method or a filter is started on."""

    shape: Shape  # Rows and columns of the input.
    scale: int
    register: Register  # The registration that the user chose.
    workers: Workers
    live_rate: float | None = None  # The frame rate that a live run must keep up with; None for files.

    @property
    def output_shape(self) -> Shape:
        return self.shape[0] * self.scale, self.shape[1] * self.scale


@dataclass(frozen=True)
class View:
    """One frame of a window, registered to the frame that is being reconstructed."""

    luma: Plane  # Brought to that frame's brightness.
    motion: MotionField  # Where its pixels lie in that frame.
    match: Plane  # For each of its pixels, from 0 (shows something else) to 1 (agrees once moved).


@runtime_checkable
class TakesFields(Protocol):
    """A started method that can leave out the rows that a deinterlacer invented."""

    def reconstruct_field(self, luma: Plane, time: float, field: Field | None) -> Plane: ...


@runtime_checkable
class Switching(Protocol):
    """A started method that chooses among others."""

    @property
    def running(self) -> str: ...


class Method(Protocol):
    """A recursive or single-frame method: it sees the frames one by one, in order."""

    def start(self, setup: Setup) -> Reconstruct: ...


@runtime_checkable
class WindowMethod(Protocol):
    """A method that fuses several frames at once. The first view is the frame to reconstruct.

    Frames that do not match it are left out, so there may be no other view.
    """

    @property
    def window(self) -> int:
        """How many frames to fuse in a video. `streamsr still` may hand over more."""

    def start(self, setup: Setup) -> Callable[[Sequence[View]], Plane]: ...


class Motion(Protocol):
    """A registration."""

    def start(self, shape: Shape, workers: Workers) -> Register: ...


class Filter(Protocol):
    """A step after the method: (its result, the input luma) -> a plane of the result's size."""

    def start(self, setup: Setup) -> Callable[[Plane, Plane], Plane]: ...


class Metric(Protocol):
    """Scores one frame for `streamsr compare`: a value per column title, or None where it has none."""

    def __call__(self, result: Plane, truth: Plane, scale: int) -> Mapping[str, float | None]: ...
