"""Makes a method for luma alone into one for whole frames, by adding the recursion of colour."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import ClassVar

from streamsr.extension.components import Method, Reconstruct, Register, Setup, Stream, WindowMethod
from streamsr.extension.motion_field import MotionField
from streamsr.media.arrays import Plane
from streamsr.media.frame import Frame
from streamsr.reconstruct.chroma import ChromaEnlarger
from streamsr.reconstruct.recursion.colour import ColourRecursion
from streamsr.reconstruct.recursion.forward import HISTORY


@dataclass(frozen=True)
class WithColour:
    # Such a method does not say what it needs, so it gets as much as our own recursion.
    history: ClassVar[int] = HISTORY
    lookahead: ClassVar[int] = 0

    method: Method | WindowMethod

    def start_stream(self, setup: Setup) -> Stream:
        return _LumaStream(self.method, setup)


class ColourUpscaler:
    """Gives a frame's U and V, averaged along luma's motion and enlarged. They hold until the next call."""

    history: ClassVar[int] = HISTORY

    def __init__(self, setup: Setup) -> None:
        self._register = setup.register
        self._recursion = setup.colour and ColourRecursion(setup.shape, setup.colour, setup.workers)
        self._enlarge = ChromaEnlarger(setup)
        self._previous: Plane | None = None

    def __call__(self, frame: Frame) -> tuple[Plane, ...]:
        if not self._recursion:
            return ()
        previous, self._previous = self._previous, frame.luma
        motion = None if previous is None else self._register(frame.luma, previous)
        return self._enlarge(self._recursion.advance(frame, motion).planes)


class _LumaStream:
    def __init__(self, method: Method | WindowMethod, setup: Setup) -> None:
        register = _Remembering(setup.register)
        own_setup = replace(setup, register=register)
        self._reconstruct = (
            _over_window(method, own_setup) if isinstance(method, WindowMethod) else method.start(own_setup)
        )
        self._colour = ColourUpscaler(replace(setup, register=register.remember))

    def push(self, frame: Frame) -> Iterable[Frame]:
        chroma = self._colour(frame)  # First, so that the method finds its motion ready.
        return [replace(frame, luma=self._reconstruct(frame.luma, frame.time), chroma=chroma)]

    def flush(self) -> Iterable[Frame]:
        return []


class _Remembering:
    """A registration that spares the method the work which was just done for colour."""

    def __init__(self, register: Register) -> None:
        self._register = register
        self._known: tuple[Plane, Plane, MotionField] | None = None

    def remember(self, frame: Plane, reference: Plane) -> MotionField:
        self._known = frame, reference, self._register(frame, reference)
        return self._known[2]

    def __call__(self, frame: Plane, reference: Plane) -> MotionField:
        known, self._known = self._known, None
        if known and known[0] is frame and known[1] is reference:
            return known[2]
        return self._register(frame, reference)


def _over_window(method: WindowMethod, setup: Setup) -> Reconstruct:
    # It loads OpenCV, which other methods do without.
    from streamsr.reconstruct.methods.matching import Matcher, until_cut

    fuse = method.start(setup)
    earlier: deque[Plane] = deque(maxlen=max(method.window - 1, 0))

    def reconstruct(luma: Plane, time: float) -> Plane:
        matcher = Matcher(luma, setup.register)
        views = [matcher.own_view(), *until_cut(map(matcher.view, earlier))]
        earlier.appendleft(luma)
        return fuse(views)

    return reconstruct
