"""The differences between PyAV 18, which Python 3.11 gets, and PyAV 19, which later Pythons get.

Three rules let all other code run on both:

- Open inputs and encoders through this module.
- Read a codec's settings from `stream.codec_context`. PyAV 19 deprecates them on the stream.
- Write `Fraction(ratio or 0)` for a time base, rate or aspect ratio. PyAV 19 returns its own `AVRational`,
  and a false one where 18 returns None.
"""

import gc
import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import av
import av.filter
from av.audio.stream import AudioStream
from av.container import InputContainer

from streamsr.media.text import as_text

_IS_18 = av.__version__.startswith("18.")


def open_input(
    file: Any,
    options: Mapping[str, str] | None = None,
    *,
    decoder_options: Mapping[str, str] | None = None,
    format: str | None = None,
    timeout: float | tuple[float | None, float | None] | None = None,
    io_open: Callable[..., Any] | None = None,
) -> InputContainer:
    """`av.open` for reading. Options that do not apply are ignored, and badly encoded tags are mended."""
    extra: dict[str, Any] = {"metadata_errors": "surrogateescape"} if _IS_18 else {}
    _ignore_unused_options()
    container = av.open(
        file,
        "r",
        format,
        options=dict(decoder_options or {}),
        container_options=dict(options or {}),
        timeout=timeout,
        io_open=io_open,
        **extra,
    )
    for tags in (container.metadata, *(stream.metadata for stream in container.streams)):
        _mend(tags)
    return container


def chapters_of(container: InputContainer) -> list[Any]:
    """`container.chapters()`, with badly encoded tags mended."""
    chapters = container.chapters()
    for chapter in chapters:
        _mend(chapter["metadata"])
    return chapters


def has_hidden_streams(container: InputContainer) -> bool:
    """Whether streams appeared after it was opened, which PyAV skips. Ask once all packets have been read."""
    # PyAV tells their number only by whether it accepts a stream with the next index.
    with av.open(io.BytesIO(), "w", format="null") as unwritten:
        *_, next_one = (unwritten.add_mux_stream("rawvideo") for _ in range(len(container.streams) + 1))
        try:
            next(container.demux(next_one), None)
        except IndexError:
            pass
        except (ValueError, av.FFmpegError, OSError):
            return False
    return True


def packet_of(data: bytes) -> av.Packet:
    """Unlike a packet made straight from bytes, it ends in the zeros that a decoder may read."""
    packet = av.Packet(len(data))
    packet.update(data)
    return packet


def spare_decoder(stream: AudioStream) -> av.AudioCodecContext:
    """A second decoder for a stream. Only a template gives it all of the stream's parameters."""
    with av.open(io.BytesIO(), "w", format="null") as unwritten:
        return unwritten.add_stream_from_template(stream, opaque=True).codec_context


def release_graph(graph: av.filter.Graph) -> None:
    """Let a graph that is finished with free its frames now, and not at the next garbage collection.

    It and its filters refer to each other, through tables that PyAV gives no way to empty.
    """
    for table in gc.get_referents(graph):
        if isinstance(table, dict | list):
            table.clear()


def open_codec(context: av.CodecContext, options: Mapping[str, str]) -> set[str]:
    """Open an encoder or a decoder, and return the names of the options that it does not have."""
    _ignore_unused_options()
    context.options = dict(options)
    with _scheduling_kept():
        context.open()
    return set(context.options)


@contextmanager
def _scheduling_kept() -> Iterator[None]:
    """Run by root, SVT-AV1 gives its caller real-time priority for good, which starves all other programs."""
    if sys.platform != "linux":
        yield
        return
    policy, priority = os.sched_getscheduler(0), os.sched_getparam(0)
    try:
        yield
    finally:
        if os.sched_getscheduler(0) != policy:
            os.sched_setscheduler(0, policy, priority)


def _ignore_unused_options() -> None:
    """PyAV 19 warns of them. `catch_warnings` is not safe in threads, so filter this module's calls alone."""
    warnings.filterwarnings("ignore", ".* did not use these options", module=__name__)


def _mend(tags: dict[str, str]) -> None:
    """PyAV keeps bytes that are not UTF-8 as surrogates, which no output may hold."""
    mended = {_without_surrogates(key): _without_surrogates(value) for key, value in tags.items()}
    tags.clear()
    tags.update(mended)


def _without_surrogates(text: str) -> str:
    return as_text(text.encode(errors="surrogateescape"))
