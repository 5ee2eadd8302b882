"""One frame in, one frame out."""

from collections.abc import Sequence
from contextlib import nullcontext
from numbers import Real
from typing import Any, Literal, overload

import av
import numpy as np
from av.video.reformatter import ColorRange, VideoReformatter
from numpy.typing import NDArray

from streamsr.errors import UsageError
from streamsr.extension import registry
from streamsr.extension.components import Field, Setup, Switching
from streamsr.extension.options import spec_name
from streamsr.kernels.padding import keep_freed_memory
from streamsr.kernels.resample import convert_rows
from streamsr.kernels.workers import Workers
from streamsr.limits import check_input_size, check_output_size, check_scale
from streamsr.media.arrays import Plane, Shape
from streamsr.media.planes import Layout, copy_tags, planes_of, working_layout
from streamsr.reconstruct.auto import Ladder
from streamsr.reconstruct.chain import LumaChain
from streamsr.reconstruct.lanczos import enlarge_band, lanczos_taps
from streamsr.reconstruct.quality import create_method
from streamsr.reconstruct.sharpening import Sharpen, default_sharpen

# Frames without a time are taken to come at this rate, in fps.
_ASSUMED_RATE = 25.0
# The bytes for each output pixel that a frame's result and its passing planes take, with room to spare.
_BYTES_KEPT = 6
# BT.601 in B, G, R order.
_LUMA_WEIGHTS = np.array([0.114, 0.587, 0.299], np.float32)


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
        check_scale(scale, allow_one=True)
        if chroma_siting not in (None, "left", "center", "topleft"):
            raise UsageError(f"chroma_siting must be left, center or topleft, not {chroma_siting!r}.")
        if live_rate is not None and not live_rate > 0:
            raise UsageError(f"live_rate must be above 0, not {live_rate!r}.")
        self._scale, self._live_rate, self._siting = int(scale), live_rate, chroma_siting
        self._name = spec_name(method)
        self._method = create_method(method, quality)
        self.sharpen = default_sharpen(method) if sharpen is None else sharpen
        self.denoise = denoise
        self._motion = registry.create("motion", motion)
        self._filters = [
            registry.create("filters", f) for f in ([filters] if isinstance(filters, str) else filters)
        ]
        self._workers = Workers(threads)
        self._to_planar, self._from_planar = VideoReformatter(), VideoReformatter()
        self._chain: LumaChain | None = None
        self._frames = 0

    @property
    def running(self) -> str:
        """The name of the method at work: for `auto`, the one that it has chosen."""
        started = self._chain and self._chain.reconstruct
        return started.running if isinstance(started, Switching) else self._name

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
        return chain.sharpener.amount if chain else 0.0

    def reset(self) -> None:
        """Forget the frames so far, as for another video. A change of size does this by itself."""
        self._chain, self._frames = None, 0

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
        if field not in (None, "top", "bottom"):
            raise UsageError(f"field must be top or bottom, not {field!r}.")
        started = self._live_rate and self._chain and self._chain.reconstruct
        with started.whole_frame() if isinstance(started, Ladder) else nullcontext():
            if isinstance(frame, av.VideoFrame):
                return self._upscale_frame(frame, field)
            return self._upscale_array(frame, field)

    def _upscale_frame(self, frame: av.VideoFrame, field: Field | None) -> av.VideoFrame:
        self._start((frame.height, frame.width))
        given = frame.format
        layout = working_layout(given.name)
        if given.name == layout.name:
            return self._upscale_planar(frame, layout, field)
        is_rgb = given.is_rgb or given.has_palette or given.is_bayer
        colour: dict[str, Any] = (
            {"dst_colorspace": "itu601", "dst_color_range": ColorRange.JPEG} if is_rgb else {}
        )
        planar = self._to_planar.reformat(frame, format=layout.name, threads=1, **colour)
        result = self._upscale_planar(planar, layout, field)
        if is_rgb:
            back = given.name if given.is_rgb and not given.is_bayer else "rgb24"
            result = self._from_planar.reformat(result, format=back, threads=1)
            copy_tags(frame, result)
        return result

    def _upscale_planar(self, frame: av.VideoFrame, layout: Layout, field: Field | None) -> av.VideoFrame:
        result = av.VideoFrame(frame.width * self._scale, frame.height * self._scale, layout.name)
        copy_tags(frame, result)
        (luma, *chroma), (large_luma, *large_chroma) = planes_of(frame), planes_of(result)
        siting = self._siting or ("center" if layout.name.startswith("yuvj") else "left")
        down = lanczos_taps(self._scale, 0.5 / (layout.chroma_rows if siting == "topleft" else 1))
        across = lanczos_taps(self._scale, 0.5 / (1 if siting == "center" else layout.chroma_columns))

        def enlarge_chroma() -> None:
            for small, large in zip(chroma, large_chroma, strict=True):
                if self._scale == 1:
                    large[:] = small
                else:
                    enlarge_band(small, large, down, across, layout.peak, 0, len(small))

        colouring = self._workers.submit(enlarge_chroma)
        plane = np.empty(luma.shape, np.float32)
        convert_rows(luma, plane, 1 / layout.level, 0.0, 0, len(plane))
        estimate = self._upscale_luma(plane, frame.time, field)
        self._workers.bands(convert_rows, len(estimate), estimate, large_luma, layout.level, layout.peak)
        colouring.finish()
        return result

    def _upscale_array(self, picture: NDArray[Any], field: Field | None) -> NDArray[Any]:
        peak = _peak_of(picture)
        self._start(picture.shape[:2])
        values = np.nan_to_num(picture, posinf=1, neginf=0).clip(0, 1) if peak == 1 else picture
        values = np.multiply(values, 255 / peak, dtype=np.float32, order="C")
        large = (
            self._upscale_luma(values, None, field) if picture.ndim == 2 else self._upscale_bgr(values, field)
        )
        result = np.empty(large.shape, np.float32 if peak == 1 else picture.dtype.newbyteorder("="))
        rows = len(large)
        self._workers.bands(
            convert_rows, rows, large.reshape(rows, -1), result.reshape(rows, -1), peak / 255, peak
        )
        return result.clip(0, 1).astype(picture.dtype, copy=False) if peak == 1 else result

    def _upscale_bgr(self, values: Plane, field: Field | None) -> Plane:
        import cv2

        luma = np.asarray(cv2.transform(values, _LUMA_WEIGHTS[None]), np.float32)
        estimate = self._upscale_luma(luma, None, field)
        if self._scale == 1:
            return values + (estimate - luma)[..., None]
        taps, channels = lanczos_taps(self._scale), []
        for channel in range(3):
            large = np.empty(estimate.shape, np.float32)
            self._workers.bands(enlarge_band, len(luma), values[..., channel] - luma, large, taps, taps, 0.0)
            channels.append(np.add(large, estimate, out=large))
        return np.asarray(cv2.merge(channels), np.float32)

    def _upscale_luma(self, luma: Plane, time: float | None, field: Field | None) -> Plane:
        if time is None:
            time = self._frames / (self._live_rate or _ASSUMED_RATE)
        self._frames += 1
        # Interpolation removes no noise, so at the same size it must give back its input.
        denoise = 0.0 if self._scale == 1 and self.running == "lanczos" else self._denoise
        return self._start(luma.shape)(luma, time, field, sharpen=self._sharpen, denoise=denoise)

    def _start(self, shape: Shape) -> LumaChain:
        if self._chain is None or self._chain.setup.shape != shape:
            check_input_size(shape[1], shape[0])
            check_output_size(shape[1] * self._scale, shape[0] * self._scale)
            keep_freed_memory(_BYTES_KEPT * shape[0] * shape[1] * self._scale**2)
            register = self._motion.start(shape, self._workers)
            setup = Setup(shape, max(self._scale, 2), register, self._workers, self._live_rate)
            self._chain = LumaChain(setup, self._method, self._filters, same_size=self._scale == 1)
        return self._chain


def _share(name: str, value: object, accepted: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise UsageError(f"{name} must be {accepted}, not {value!r}.")
    return float(value)


def _peak_of(picture: object) -> float:
    """The value of white in an array that can be upscaled."""
    if not isinstance(picture, np.ndarray):
        raise UsageError(f"a frame must be an av.VideoFrame or a numpy array, not {type(picture).__name__}.")
    if picture.ndim < 2 or picture.shape[2:] not in ((), (3,)):
        raise UsageError(f"an array must be H×W or H×W×3 (BGR), not of shape {picture.shape}.")
    if picture.dtype.kind == "f":
        if picture.size and np.nanmax(picture) > 2:
            raise UsageError("a float array must hold values from 0 to 1. Divide it by 255, or pass uint8.")
        return 1.0
    if picture.dtype.kind != "u" or picture.itemsize > 2:
        raise UsageError(f"an array must hold uint8, uint16 or floats, not {picture.dtype}.")
    return float(np.iinfo(picture.dtype).max)
