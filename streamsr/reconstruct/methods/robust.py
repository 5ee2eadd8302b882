"""The recursions by themselves."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import ClassVar

from streamsr.extension.components import Setup, Stream
from streamsr.media.arrays import Plane
from streamsr.media.frame import Frame
from streamsr.reconstruct.chroma import ChromaEnlarger
from streamsr.reconstruct.recursion.forward import HISTORY, ForwardRecursion, States
from streamsr.reconstruct.recursion.two_way import TwoWayRecursion

# Makes the enlarged frame from what the recursions know of it. It writes U and V to any planes given.
Render = Callable[[States, tuple[Plane, ...]], Frame]


@dataclass(frozen=True)
class Robust:
    """The gated recursion: gathers true detail across frames, and survives cuts, occlusion and noise."""

    history: ClassVar[int] = HISTORY
    lookahead: ClassVar[int] = 0

    def start_stream(self, setup: Setup) -> Stream:
        return RecursiveStream(setup, Unrefined(setup))


class Unrefined:
    """Renders the estimates as they are."""

    def __init__(self, setup: Setup) -> None:
        self._enlarge_chroma = ChromaEnlarger(setup)

    def __call__(self, states: States, into: tuple[Plane, ...]) -> Frame:
        chroma = self._enlarge_chroma(states.colour.planes if states.colour else (), into)
        return replace(states.frame, luma=states.luma.estimate, chroma=chroma)


class RecursiveStream:
    def __init__(self, setup: Setup, render: Render) -> None:
        self._recursion = TwoWayRecursion(setup) if setup.lookahead else ForwardRecursion(setup)
        self._render = render

    def push(self, frame: Frame, into: tuple[Plane, ...] = ()) -> Iterable[Frame]:
        """`into` are planes for this frame's U and V, and so are not for a stream that looks ahead."""
        return (self._render(states, into) for states in self._recursion.push(frame))

    def flush(self) -> Iterable[Frame]:
        return (self._render(states, ()) for states in self._recursion.flush())
