"""FFmpeg's filters, one after another."""

import weakref
from collections.abc import Iterable
from fractions import Fraction
from typing import Generic, TypeVar, cast

import av
import av.filter

from streamsr.media.pyav import release_graph

Frame = TypeVar("Frame", av.VideoFrame, av.AudioFrame)

# Swscale's defaults round coarsely, which darkens and tints a picture.
CAREFUL_SCALING = "flags=lanczos+accurate_rnd+full_chroma_int+full_chroma_inp"
# Swscale refuses these, YCgCo and ICtCp among them, even where it would only resample their planes.
_EXOTIC_MATRICES = {8, *range(10, 15)}
_BT709 = 1


def conversion(pixels: str, matrix: int, levels: int, siting: str) -> list[str]:
    """The steps to this pixel format, matrix and range. Chroma stays at its siting."""
    if matrix in _EXOTIC_MATRICES:
        disguised = conversion(pixels, _BT709, levels, siting)
        return [f"setparams=colorspace={_BT709}", *disguised, f"setparams=colorspace={matrix}"]
    colour = f":out_color_matrix={matrix}:out_range={levels}" if matrix else ""
    scale = f"scale={CAREFUL_SCALING}:in_chroma_loc={siting}:out_chroma_loc={siting}{colour}"
    return [scale, f"format={pixels}"]


class FilterChain(Generic[Frame]):
    """Runs `steps`, each `name` or `name=arguments`, on frames like `sample`. It never changes its input."""

    def __init__(self, sample: Frame, steps: Iterable[str]) -> None:
        self._graph = graph = av.filter.Graph()
        weakref.finalize(self, release_graph, graph).atexit = False
        graph.threads = 1
        time_base = sample.time_base or Fraction(1, 90000)
        if isinstance(sample, av.VideoFrame):
            last = "buffersink"
            first = graph.add(
                "buffer",
                f"video_size={sample.width}x{sample.height}:pix_fmt={sample.format.name}:pixel_aspect=1"
                f":time_base={time_base}:colorspace={int(sample.colorspace)}:range={int(sample.color_range)}"
                ":frame_rate=1",  # decimate insists on one.
            )
        else:
            last = "abuffersink"
            first = graph.add_abuffer(
                sample_rate=sample.sample_rate,
                format=sample.format,
                layout=sample.layout,
                time_base=time_base,
            )
        graph.link_nodes(first, *(graph.add(*step.split("=", 1)) for step in (*steps, last))).configure()

    def push(self, frame: Frame | None) -> list[Frame]:
        """The frames that are ready. None ends the stream."""
        self._graph.push(frame)
        ready = []
        try:
            while True:
                ready.append(cast(Frame, self._graph.pull()))
        except (BlockingIOError, EOFError):
            return ready
