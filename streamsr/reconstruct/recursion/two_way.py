"""Look-ahead: a second recursion runs backward through the next frames, and is merged with the first.

It starts anew for each block of frames, from some way past the block's end. Blocks are counted from the start
of the whole video, so a result does not depend on where a run began.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, takewhile

from streamsr.extension.components import Setup
from streamsr.extension.motion_field import MotionField
from streamsr.kernels.padding import padded
from streamsr.media.frame import Frame
from streamsr.reconstruct.recursion.forward import ForwardRecursion, States
from streamsr.reconstruct.recursion.merging import merged_colour, merged_luma

# Frames of a block, whose backward states are all held: memory, against starting anew more often.
BLOCK = 8
# Frames that the backward recursion gathers before it reaches the block: time, against noise that pumps.
RUN_UP = 8
LOOKAHEAD = BLOCK + RUN_UP


@dataclass
class _Waiting:
    frame: Frame
    to_earlier: MotionField | None
    to_later: MotionField | None = None
    backward: States | None = None


class TwoWayRecursion:
    """Gives each frame's states LOOKAHEAD frames later. They hold until the next are asked for."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._forward, self._backward = ForwardRecursion(setup), ForwardRecursion(setup)
        self._spreads = padded(setup.output_shape), padded(setup.shape)
        self._waiting: deque[_Waiting] = deque()
        self._spares: list[States] = []

    def push(self, frame: Frame) -> Iterator[States]:
        newest = _Waiting(frame, None)
        if self._waiting:
            before = self._waiting[-1]
            newest.to_earlier = self._motion(frame, before.frame)
            before.to_later = self._motion(before.frame, frame)
        self._waiting.append(newest)
        if len(self._waiting) > LOOKAHEAD:
            yield self._finish_oldest()

    def flush(self) -> Iterator[States]:
        while self._waiting:
            yield self._finish_oldest()
            self._spares.clear()  # The caller gathers all these results, and needs the room.

    def _motion(self, frame: Frame, reference: Frame) -> MotionField:
        """A copy, since a plugin's registration may reuse its array."""
        motion = self._setup.register(frame.luma, reference.luma)
        return MotionField(motion.vectors.copy(), motion.block)

    def _finish_oldest(self) -> States:
        if self._waiting[0].backward is None and len(self._waiting) > 1:
            self._run_backward()
        oldest, workers = self._waiting.popleft(), self._setup.workers
        frame, luma, colour = self._forward.follow(oldest.frame, oldest.to_earlier)
        if later := oldest.backward:
            self._spares.append(later)
            luma = merged_luma(luma, later.luma, self._spreads, workers)
            colour = colour and later.colour and merged_colour(colour, later.colour, workers)
        return States(frame, luma, colour)

    def _run_backward(self) -> None:
        block = self._waiting[0].frame.number // BLOCK
        count = len(list(takewhile(lambda w: w.frame.number // BLOCK == block, islice(self._waiting, BLOCK))))
        run = list(islice(self._waiting, count + RUN_UP))
        for index, waiting in reversed(list(enumerate(run))):
            states = self._backward.follow(waiting.frame, None if waiting is run[-1] else waiting.to_later)
            if index < count:
                waiting.backward = self._copied(states)

    def _copied(self, states: States) -> States:
        _, luma, colour = self._spares.pop() if self._spares else (None, None, None)
        return States(states.frame, states.luma.copied(luma), states.colour and states.colour.copied(colour))
