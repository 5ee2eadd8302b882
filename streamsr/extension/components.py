"""What a method, a registration, a filter and a metric must offer.

Each is a dataclass whose fields are its options and whose docstring's first line describes it in
`streamsr list`. One that cannot keep up with a camera says so with `slow: ClassVar[bool] = True`.
`start` is called for every new stream, size or reset, and returns the function that does the work.
A method that takes the whole frame has `start_stream` in its place. One that reads files which its
options do not name lists them in `extra_files`, so that a job notices a change when it resumes.

Planes that streamsr hands over are contiguous and never change afterwards, so they may be kept,
but must not be written to. A returned plane is only read, and only until the next one is asked for, so its
buffer may be reused. Input pixel i is centred on output coordinate scale·i + (scale - 1)/2.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from streamsr.extension.motion_field import MotionField
from streamsr.kernels.workers import Workers
from streamsr.media.arrays import Plane, Shape
from streamsr.media.frame import ColourFormat, Frame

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
    colour: ColourFormat | None = None  # That of every frame, or None if they have no chroma.
    lookahead: int = 0  # How many frames the method may hold back: what it declares, or 0 if none may wait.

    @property
    def output_shape(self) -> Shape:
        return self.shape[0] * self.scale, self.shape[1] * self.scale


@dataclass(frozen=True)
class View:
    """One frame of a window, registered to the frame that is being reconstructed."""

    luma: Plane  # Brought to that frame's brightness.
    motion: MotionField  # Where its pixels lie in that frame.
    match: Plane  # For each of its pixels, from 0 (shows something else) to 1 (agrees once moved).


class Stream(Protocol):
    """A started method. It answers every frame with one `scale` times as large, in order, in all planes."""

    def push(self, frame: Frame) -> Iterable[Frame]:
        """Take the next frame, and return those that are finished."""

    def flush(self) -> Iterable[Frame]:
        """The video has ended: return the frames that were held back."""


@runtime_checkable
class FrameMethod(Protocol):
    """A method that takes and gives whole frames, colour included.

    `--scale 1` starts it at scale 2 and downscales the result, unless it declares `takes_scale_one = True`.
    """

    @property
    def history(self) -> int:
        """How many earlier frames a result depends on. A job that resumes runs them again first."""

    @property
    def lookahead(self) -> int:
        """How many later frames a result depends on, where it may wait for them."""

    def start_stream(self, setup: Setup) -> Stream: ...


@runtime_checkable
class Switching(Protocol):
    """A started method that chooses among others."""

    @property
    def running(self) -> str: ...


class Method(Protocol):
    """A method for luma alone, which sees the frames one by one, in order. streamsr adds the colour."""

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
