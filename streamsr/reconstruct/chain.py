"""The components that the user chose, and their work on the frames of one video."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from streamsr.errors import UsageError
from streamsr.extension import registry
from streamsr.extension.components import FrameMethod, Setup, Switching
from streamsr.extension.options import spec_name
from streamsr.kernels.workers import Workers
from streamsr.limits import SCALES, check_scale
from streamsr.media.arrays import Plane
from streamsr.media.frame import Frame
from streamsr.motion.blocks import Blocks, DenseBlocks
from streamsr.reconstruct.look.finishing import Finisher, Look
from streamsr.reconstruct.methods.adapter import WithColour
from streamsr.reconstruct.methods.auto import Ladder
from streamsr.reconstruct.methods.lanczos import LanczosStream
from streamsr.reconstruct.methods.quality import create_method
from streamsr.reconstruct.methods.robust import RecursiveStream


class Components:
    """Made from their SPECs, which are checked before any frame is read."""

    def __init__(
        self,
        scale: int,
        method: str,
        *,
        motion: str,
        filters: Sequence[str],
        quality: str | None,
        threads: int | None,
    ) -> None:
        check_scale(scale, allow_one=True)
        self.scale, self.name = int(scale), spec_name(method)
        self.chosen: Any = create_method(method, quality)
        self.method: FrameMethod = (
            self.chosen if hasattr(self.chosen, "start_stream") else WithColour(self.chosen)
        )
        for count in ("history", "lookahead"):
            if not isinstance(frames := getattr(self.method, count, None), int) or frames < 0:
                raise UsageError(f"the method {self.name} must declare its {count} as a number of frames.")
        self._motion = registry.create("motion", motion)
        self.filters = [registry.create("filters", spec) for spec in filters]
        self.workers = Workers(threads)

    def setup(self, like: Frame, *, live_rate: float | None = None, may_wait: bool) -> Setup:
        """Most methods and all filters enlarge, so a scale of 1 is reached by way of the least they know."""
        takes_one = getattr(self.method, "takes_scale_one", False) and not self.filters
        scale = self.scale if takes_one else max(self.scale, SCALES[0])
        shape, lookahead = like.luma.shape, self.method.lookahead if may_wait else 0
        # Who can wait for a look-ahead can wait for finer motion. At ×2 it would lose on grain what it gains.
        is_dense = lookahead and scale > 2 and self.name in ("auto", "refined") and self._motion == Blocks()
        motion = DenseBlocks() if is_dense else self._motion
        register, colour = motion.start(shape, self.workers), like.colour if like.chroma else None
        return Setup(shape, scale, register, self.workers, live_rate, colour, lookahead)

    def finisher(self, setup: Setup) -> Finisher:
        return Finisher(setup, self.filters, same_size=self.scale < setup.scale)


class Chain:
    """The method and the steps after it, started on one size. A result holds until the next is asked for."""

    def __init__(self, components: Components, setup: Setup) -> None:
        self.setup, self._components = setup, components
        self._stream = components.method.start_stream(setup)
        self._finish = components.finisher(setup)
        self._unanswered: deque[Frame] = deque()

    @property
    def running(self) -> str:
        return self._stream.running if isinstance(self._stream, Switching) else self._components.name

    @property
    def sharpening(self) -> float:
        return self._finish.sharpener.amount

    def takes(self, frame: Frame, *, may_wait: bool) -> bool:
        """Whether it was started for frames like this one."""
        wanted = frame.luma.shape, frame.colour if frame.chroma else None, may_wait
        return wanted == (self.setup.shape, self.setup.colour, self.setup.lookahead > 0)

    def push(self, frame: Frame, look: Look, into: tuple[Plane, ...] = ()) -> Iterator[Frame]:
        """`into` are planes of bytes for this frame's result, which the last steps may write themselves."""
        self._unanswered.append(frame)
        if not self._finish.only_sharpens(look):
            into = ()
        if isinstance(self._stream, RecursiveStream | Ladder | LanczosStream):
            results = self._stream.push(frame, into[1:])
        else:
            results = self._stream.push(frame)
        yield from self._finished(results, look, into, may_keep=self.setup.lookahead)

    def flush(self, look: Look) -> Iterator[Frame]:
        yield from self._finished(self._stream.flush(), look, (), may_keep=0)

    def _finished(
        self, results: Iterable[Frame], look: Look, into: tuple[Plane, ...], *, may_keep: int
    ) -> Iterator[Frame]:
        name = self._components.name
        # Interpolation removes no noise, so at the same size it must give back its input.
        if self._components.scale == 1 and self.running == "lanczos":
            look = look._replace(denoise=0.0)
        for result in results:
            if not self._unanswered:
                raise UsageError(f"the method {name} returned more frames than it was given.")
            yield self._finish(result, self._unanswered.popleft(), look, into)
        if len(self._unanswered) > may_keep:
            raise UsageError(
                f"the method {name} holds back {len(self._unanswered)} frames, and may hold {may_keep}."
            )
