"""Chooses the sink for what the user named: a video file, a picture, an image sequence or a pipe."""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from streamsr.atomic import check_target
from streamsr.errors import OutputError, UsageError
from streamsr.limits import check_output_size
from streamsr.media.audio import AudioReader
from streamsr.settings import Encoding, Keep
from streamsr.settings.groups import PipeFormat
from streamsr.sinks.images import ImageSequenceSink
from streamsr.sinks.picture.formats import picture_format, picture_suffix
from streamsr.sinks.pipe import Pipe
from streamsr.sinks.sink import FileSink, OutputFile
from streamsr.sinks.video.codecs import find_encoder, holds_alpha, takes_bitrate
from streamsr.sinks.video.containers import container_for
from streamsr.sinks.video.file import VideoFileSink
from streamsr.sinks.video.piped import VideoPipeSink
from streamsr.sinks.y4m import Y4mSink

if TYPE_CHECKING:
    from streamsr.media.passthrough import PassthroughInput
    from streamsr.media.source_info import SourceInfo

log = logging.getLogger(__name__)

_NO_BITRATE = "--bitrate needs a compressed video, such as .mp4 or .mkv."


def open_file_sink(
    target: str | Path,
    info: "SourceInfo",
    size: tuple[int, int],
    encoding: Encoding = Encoding(),  # noqa: B008
    *,
    overwrite: bool = False,
    carry: "PassthroughInput | None" = None,
    open_audio: Callable[[], AudioReader | None] = lambda: None,
    recording: bool = False,
    unfinished: Path | None = None,
) -> OutputFile:
    """A sink for frames of `size`. "-" is standard output; a name with no suffix, or a closing /, a folder.

    `carry` supplies the audio, subtitles, chapters, attachments and tags. Open the sink before reading
    its frames. Without it, `open_audio` supplies a live source's.
    A `recording` reaches the disk as it goes, and so survives a crash. The work lies in
    `unfinished`, by default a free name beside the target.
    """
    check_output_size(*size)
    if target == "":
        raise UsageError("the output has no name.")
    path = Path(target)
    inputs = [carry.path or Path("/dev/stdin")] if carry else [Path(info.name)]
    if encoding.bitrate is not None and not _is_video_file(target):
        raise UsageError(_NO_BITRATE)
    sink: OutputFile
    if info.picture and not picture_format(path) and (captions := info.picture.captions):
        log.warning("left out the %s of %s: only a picture can hold that.", " and ".join(captions), info.name)
    if target == "-" or path.suffix.lower() == ".y4m":
        _check_y4m(encoding)
        if target != "-":
            check_target(path, overwrite=overwrite, inputs=inputs)
        sink = Y4mSink(
            Pipe("-") if target == "-" else path, info, size, overwrite=overwrite, unfinished=unfinished
        )
    elif names_a_folder(target):
        sink = ImageSequenceSink(
            path, info, size, encoding, overwrite=overwrite, inputs=inputs, unfinished=unfinished
        )
    elif kind := picture_format(path):
        from streamsr.sinks.picture.file import PictureFileSink  # Pillow takes a while to load.

        check_target(path, overwrite=overwrite, inputs=inputs)
        bits = carry.bits if carry else 8
        sink = PictureFileSink(
            path, kind, info, size, encoding, bits=bits, overwrite=overwrite, unfinished=unfinished
        )
    else:
        check_target(path, overwrite=overwrite, inputs=inputs)
        return VideoFileSink(
            path,
            info,
            size,
            encoding,
            overwrite=overwrite,
            carry=carry,
            open_audio=open_audio,
            recording=recording,
            unfinished=unfinished,
        )
    if carry and carry.has_audio_or_subtitles:
        log.warning("left out the audio and subtitles of %s: this output holds only pictures.", info.name)
    return sink


def open_pipe_sink(
    target: str,
    container: PipeFormat | None,
    info: "SourceInfo",
    size: tuple[int, int],
    encoding: Encoding,
    *,
    carry: "PassthroughInput | None",
    open_audio: Callable[[], AudioReader | None],
    recording: bool,
) -> FileSink:
    """A sink for "-" or a named pipe, whose suffix may stand for the `container`."""
    check_output_size(*size)
    if carry and carry.path and target != "-" and carry.path.samefile(target):
        raise OutputError(f"{target} is also the input. Choose another name.")
    kind = container or Path(target).suffix.lower().removeprefix(".") or "y4m"
    if kind == "mkv":
        return VideoPipeSink(
            target, info, size, encoding, carry=carry, open_audio=open_audio, recording=recording
        )
    if kind != "y4m":
        raise UsageError(f"{target} is a pipe, which takes mkv or y4m. Choose one with --container.")
    _check_y4m(encoding)
    if carry and carry.has_audio_or_subtitles:
        log.warning("left out the audio and subtitles of %s: pass --container mkv to keep them.", info.name)
    return Y4mSink(Pipe(target), info, size, overwrite=False)


def _check_y4m(encoding: Encoding) -> None:
    if encoding.bitrate is not None:
        raise UsageError(_NO_BITRATE)
    if encoding.codec or encoding.crf is not None or encoding.options:
        raise UsageError("y4m is not compressed, so it takes no codec, crf or encoder option.")


def can_use_bitrate(target: str | Path, encoding: Encoding) -> bool:
    has_rate_control = encoding.codec is None or takes_bitrate(find_encoder(encoding.codec))
    return _is_video_file(target) and has_rate_control and encoding.crf is None


def _is_video_file(target: str | Path) -> bool:
    path = Path(target)
    return not (
        target == "-" or path.suffix.lower() == ".y4m" or names_a_folder(target) or picture_format(path)
    )


def names_a_folder(target: str | Path) -> bool:
    path = Path(target)
    is_bare = not (path.suffix or path.name.startswith("."))
    return path.suffix.lower() != ".y4m" and (is_bare or str(target).endswith(("/", os.sep)))


def held_by(target: str | Path, encoding: Encoding) -> Keep:
    """What this output can hold. One that is wrong is left for `open_file_sink` to refuse."""
    with suppress(UsageError):
        if target != "-" and names_a_folder(target):
            return Keep(alpha=holds_alpha(find_encoder(encoding.codec or "png"), "image2pipe", encoding))
        if kind := picture_format(Path(target)):
            return Keep(alpha="alpha" in kind.holds, profile="profile" in kind.holds, rgb=True)
        container = container_for(Path(target))
        codec = find_encoder(encoding.codec or container.video)
        return Keep(alpha=holds_alpha(codec, container.format, encoding))
    return Keep()


def default_output(source: Path, scale: int, encoding: Encoding = Encoding()) -> Path:  # noqa: B008
    """NAME.x2.mp4, beside the input. A picture stays one, unless a video encoder's settings are given."""
    if source.name in ("", ".."):
        source = source.resolve()
    if os.path.isdir(source):  # noqa: PTH112 - It never raises.
        return source.parent / f"{source.name}.x{scale}.mp4"
    suffix = picture_suffix(source) if encoding == picture_encoding(encoding) else None
    return source.parent / f"{source.stem}.x{scale}{suffix or '.mp4'}"


def picture_encoding(encoding: Encoding) -> Encoding:
    """Without all that only a video encoder takes."""
    return Encoding(options={key: value for key, value in encoding.options.items() if key == "quality"})
