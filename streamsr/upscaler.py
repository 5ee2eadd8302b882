"""Frames in, upscaled frames out."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, Literal, TypeVar, overload

import av
from numpy.typing import NDArray

from streamsr.conversion import Output, VideoConverter, read_array
from streamsr.errors import UsageError
from streamsr.extension import registry
from streamsr.kernels.padding import keep_freed_memory
from streamsr.limits import check_output_size
from streamsr.media.fields import Field
from streamsr.media.frame import Frame
from streamsr.reconstruct.chain import Chain, Components
from streamsr.reconstruct.look.finishing import Look
from streamsr.reconstruct.look.sharpening import SHARPENING_HISTORY, Sharpen, default_sharpen
from streamsr.reconstruct.recursion.forward import HISTORY

Picture = TypeVar("Picture", av.VideoFrame, NDArray[Any])

# Frames without a time are taken to come at this rate, in fps.
_ASSUMED_RATE = 25.0
# The bytes for each output pixel that a frame's result and its passing planes take, with room to spare.
_BYTES_KEPT = 8


class Upscaler:
    """Upscales the frames of one video, in order. Use each instance from one thread at a time.

    `method`, `motion` and each of `filters` is `name` or `name:key=value,...`, as `streamsr list`
    shows them. `scale` 1 cleans and sharpens at the same size. `sharpen` is "auto" or from 0 to 1: by
    default "auto" for the method auto, else 0. `denoise` 0 keeps the grain. Both are also attributes, which
    any thread may set between frames. `quality` is "fast", "balanced" or "best", for auto and refined.
    `threads` defaults to the number of cores, and does not change the result.
    `live_rate` is the frame rate to keep up with when frames come from a camera or a stream.
    `chroma_siting` says where subsampled chroma lies; by default "center" for JPEG formats, else "left".
    """

    def __init__(
        self,
        scale: int = 2,
        method: str = registry.DEFAULT_METHOD,
        *,
        motion: str = registry.DEFAULT_MOTION,
        filters: Sequence[str] = (),
        sharpen: Sharpen | None = None,
        denoise: float = 1.0,
        quality: Literal["fast", "balanced", "best"] | None = None,
        threads: int | None = None,
        live_rate: float | None = None,
        chroma_siting: Literal["left", "center", "topleft"] | None = None,
    ) -> None:
        if chroma_siting not in (None, "left", "center", "topleft"):
            raise UsageError(f"chroma_siting must be left, center or topleft, not {chroma_siting!r}.")
        if live_rate is not None and not live_rate > 0:
            raise UsageError(f"live_rate must be above 0, not {live_rate!r}.")
        self.sharpen = default_sharpen(method) if sharpen is None else sharpen
        self.denoise = denoise
        filters = [filters] if isinstance(filters, str) else filters
        self._components = Components(
            scale, method, motion=motion, filters=filters, quality=quality, threads=threads
        )
        self._converter = VideoConverter(self._components.workers, chroma_siting)
        self._live_rate = live_rate
        self._chain: Chain | None = None
        self._outputs: deque[Output] = deque()  # One for each frame that is held back.
        self._number, self._has_ended = 0, False

    @property
    def running(self) -> str:
        """The name of the method at work: for `auto`, the one that it has chosen."""
        return self._chain.running if self._chain else self._components.name

    @property
    def lookahead(self) -> int:
        """How many frames `push` holds back."""
        return 0 if self._live_rate else self._components.method.lookahead

    @property
    def history(self) -> int:
        """How many earlier frames a result depends on, to the eye."""
        # A filter does not say what it needs, so it gets as much as our own recursion.
        for_filters = HISTORY if self._components.filters else 0
        return max(self._components.method.history, for_filters, SHARPENING_HISTORY if self._sharpen else 0)

    @property
    def sharpen(self) -> Sharpen:
        return self._sharpen

    @sharpen.setter
    def sharpen(self, value: Sharpen) -> None:
        is_auto = isinstance(value, str) and value == "auto"
        self._sharpen: Sharpen = "auto" if is_auto else _share("sharpen", value, "auto, or from 0 to 1")

    @property
    def denoise(self) -> float:
        return self._denoise

    @denoise.setter
    def denoise(self, value: float) -> None:
        self._denoise = _share("denoise", value, "from 0 to 1")

    @property
    def sharpening(self) -> float:
        """The amount from 0 to 1 that the last frame got: for "auto", the one that it has chosen."""
        chain = self._chain
        return chain.sharpening if chain else 0.0

    def reset(self) -> None:
        """Forget the frames so far, as for another video. A change of size does this by itself."""
        self._chain, self._number = None, 0
        self._outputs.clear()

    @overload
    def __call__(self, frame: av.VideoFrame, *, field: Field | None = None) -> av.VideoFrame: ...

    @overload
    def __call__(self, frame: NDArray[Any], *, field: Field | None = None) -> NDArray[Any]: ...

    def __call__(
        self, frame: av.VideoFrame | NDArray[Any], *, field: Field | None = None
    ) -> av.VideoFrame | NDArray[Any]:
        """Upscale an av.VideoFrame, or an H×W or H×W×3 (BGR) array of uint8, uint16 or floats in 0..1.

        The result is of the same kind, and the caller owns it. A frame keeps its time and colour tags.
        If a deinterlacer made the frame from one field, `field` says which: "top" or "bottom".
        """
        if self._outputs:
            raise UsageError("push has held frames back, so this one cannot be answered. Call flush first.")
        result: av.VideoFrame | NDArray[Any]
        (result,) = self._take(frame, field, self._number, may_wait=False)
        return result

    def push(self, frame: Picture, *, field: Field | None = None, number: int | None = None) -> list[Picture]:
        """As a call, but the method may look ahead. Returns the frames that are finished, oldest first.

        `number` is the frame's place in the whole video, for a run that does not begin at its start.
        """
        if number is not None and not isinstance(number, Integral):
            raise UsageError(f"number must be a whole number, not {number!r}.")
        return self._take(frame, field, self._number if number is None else number, may_wait=True)

    def flush(self) -> list[Any]:
        """End the video, and return the frames that `push` has held back."""
        if self._chain is None or self._has_ended:
            return []
        self._number, self._has_ended = 0, True
        return self._written(self._chain.flush(Look(self._sharpen, self._denoise)))

    def _take(
        self, given: av.VideoFrame | NDArray[Any], field: Field | None, number: int, *, may_wait: bool
    ) -> list[Any]:
        if field not in (None, "top", "bottom"):
            raise UsageError(f"field must be top or bottom, not {field!r}.")
        if isinstance(given, av.VideoFrame):
            (frame, output), time = self._converter.read(given, self._components.scale), given.time
        else:
            (frame, output), time = read_array(given, self._components.workers), None
        time = number / (self._live_rate or _ASSUMED_RATE) if time is None else time
        frame = replace(frame, time=time, number=number, field=field)
        may_wait, chain, earlier = may_wait and self.lookahead > 0, self._chain, []
        if chain is None or self._has_ended or not chain.takes(frame, may_wait=may_wait):
            check_output_size(*(side * self._components.scale for side in frame.luma.shape[::-1]))
            earlier = self.flush()
            keep_freed_memory(_BYTES_KEPT * frame.luma.size * self._components.scale**2)
            setup = self._components.setup(frame, live_rate=self._live_rate, may_wait=may_wait)
            chain = self._chain = Chain(self._components, setup)
        self._number, self._has_ended = number + 1, False
        look, into = Look(self._sharpen, self._denoise), () if may_wait else output.byte_planes()
        self._outputs.append(output)
        return earlier + self._written(chain.push(frame, look, into))

    def _written(self, results: Iterable[Frame]) -> list[Any]:
        try:
            return [self._outputs.popleft().write(result) for result in results]
        except BaseException:  # Frames and their results are out of step now.
            self.reset()
            raise


def _share(name: str, value: object, accepted: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise UsageError(f"{name} must be {accepted}, not {value!r}.")
    return float(value)
