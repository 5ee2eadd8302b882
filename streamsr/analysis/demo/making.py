"""Downscales the drawn scene, upscales the file as any other, and sets the result beside Lanczos'."""

import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import count
from pathlib import Path
from statistics import fmean

import av
from av.video.reformatter import ColorRange
from PIL import Image, ImageDraw

from streamsr.analysis.compare.trial import ffmpeg_lanczos, timed
from streamsr.analysis.degradations import DEGRADATIONS, degrade
from streamsr.analysis.demo.scene import FRAMES, HEIGHT, VIEWS, WIDTH, Scene, font
from streamsr.analysis.scores import Scores, luma_of
from streamsr.atomic import new_file
from streamsr.errors import OutputError
from streamsr.extension.options import spec_name
from streamsr.media.pictures import picture_of
from streamsr.media.planes import copy_tags, planes_of
from streamsr.pipeline.build import open_run
from streamsr.pipeline.upscale_stage import new_upscaler
from streamsr.settings import Encoding, Settings, Upscaling

SCALE = 2
_RATE = 25
# High enough to hide no difference, in a file that suits a web page.
_JPEG_QUALITY = 88
_TIMED_FRAMES = 15
_GAP, _HEADER, _FOOTER = 8, 48, 36
_PAPER, _TEXT, _FAINT, _ACCENT = "#141925", "#f4f1ea", "#aab2c2", "#ffd27a"
# The Lanczos, the result and the original of one frame.
Versions = Sequence[av.VideoFrame]


@dataclass(frozen=True)
class Outcome:
    video: Path
    picture: Path
    psnr: float
    gain: float
    fps: float  # Of upscaling alone.
    pipeline_fps: float


def run_demo(folder: Path, upscaling: Upscaling, advance: Callable[[], object] = lambda: None) -> Outcome:
    """Write a video and a picture into `folder`, under names that are free. Advances 2·FRAMES times."""
    upscale = new_upscaler(upscaling, SCALE)
    video, picture = _free_names(folder)
    with tempfile.TemporaryDirectory(prefix="streamsr-") as scratch, new_file(video) as unfinished:
        small_file, large_file = Path(scratch, "small.mkv"), Path(scratch, "large.mkv")
        smalls, originals = _film(small_file, advance)
        # This comes first, so that compiling does not count against the pipeline's speed.
        _, seconds = timed(upscale, smalls[:_TIMED_FRAMES])
        run = open_run(
            Settings(
                source=str(small_file),
                output=str(large_file),
                upscaling=replace(upscaling, scale=SCALE),
                encoding=Encoding(codec="ffv1"),
            )
        )
        run.execute()
        titles = ("Lanczos", f"streamsr {spec_name(upscaling.method)}", "Original")
        backdrop = _to_frame(_sheet(WIDTH, HEIGHT + _GAP, titles[:2]))
        lanczos, baseline, ours = ffmpeg_lanczos(SCALE), Scores(), Scores()
        with (
            av.open(large_file) as results,
            _recording(unfinished, "libx264", preset="veryfast", crf="14") as record,
        ):
            for small, result, original in zip(smalls, results.decode(video=0), originals, strict=True):
                versions = lanczos(small), result, original
                baseline.add(luma_of(versions[0]), luma_of(original))
                ours.add(luma_of(result), luma_of(original))
                record(_side_by_side(backdrop, versions[:2]))
                advance()
        with new_file(picture) as unfinished_picture:
            notes = (f"{baseline.psnr:.1f} dB", f"{ours.psnr:.1f} dB", "")
            _close_ups(versions, titles, notes).save(
                unfinished_picture, quality=_JPEG_QUALITY, subsampling=0, optimize=True
            )
    gain = fmean(ours.gains_over(baseline))
    return Outcome(
        video, picture, ours.psnr, gain, 1 / seconds, run.statistics.frames_out / run.statistics.seconds
    )


def _free_names(folder: Path) -> tuple[Path, Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"cannot make the folder {folder}: {error.strerror}.") from error
    stems = ("side-by-side" + (f"-{run}" if run > 1 else "") for run in count(1))
    names = ((folder / f"{stem}.mp4", folder / f"{stem}.jpg") for stem in stems)
    return next(pair for pair in names if not any(map(os.path.lexists, pair)))


def _film(path: Path, advance: Callable[[], object]) -> tuple[list[av.VideoFrame], list[av.VideoFrame]]:
    """Write the downscaled scene without loss. Returns its frames and their originals."""
    scene, smalls, originals = Scene(), [], []
    drawn = (_to_frame(scene.frame(index)) for index in range(FRAMES))
    with _recording(path, "ffv1") as record:
        for small, original in degrade(drawn, SCALE, DEGRADATIONS["area"]):
            record(small)
            smalls.append(small)
            originals.append(original)
            advance()
    return smalls, originals


@contextmanager
def _recording(path: Path, codec: str, **options: str) -> Iterator[Callable[[av.VideoFrame], None]]:
    with av.open(path.absolute(), "w") as container:
        stream = container.add_stream(codec, _RATE, options=options)
        assert isinstance(stream, av.VideoStream)
        indices = count()

        def record(frame: av.VideoFrame) -> None:
            frame.pts, frame.time_base = next(indices), Fraction(1, _RATE)
            if frame.pts == 0:
                encoder = stream.codec_context
                encoder.width, encoder.height, encoder.pix_fmt = frame.width, frame.height, frame.format.name
                encoder.colorspace, encoder.color_range = frame.colorspace, frame.color_range
            container.mux(stream.encode(frame))

        yield record
        container.mux(stream.encode())


def _to_frame(picture: Image.Image) -> av.VideoFrame:
    colour = {"dst_colorspace": "itu709", "dst_color_range": ColorRange.MPEG}
    return av.VideoFrame.from_image(picture).reformat(format="yuv420p", threads=1, **colour)


def _sheet(width: int, height: int, titles: Sequence[str]) -> Image.Image:
    """Room for a column of this size under each title."""
    sheet = Image.new("RGB", (len(titles) * (width + _GAP) + _GAP, _HEADER + height), _PAPER)
    for column, title in enumerate(titles):
        place = (column * (width + _GAP) + _GAP + 4, _HEADER // 2)
        ImageDraw.Draw(sheet).text(place, title, _ACCENT if column == 1 else _TEXT, font(26), "lm")
    return sheet


def _side_by_side(backdrop: av.VideoFrame, versions: Versions) -> av.VideoFrame:
    sheet = av.VideoFrame(backdrop.width, backdrop.height, backdrop.format.name)
    copy_tags(backdrop, sheet)
    for index, (plane, step) in enumerate(zip(planes_of(sheet), (1, 2, 2), strict=True)):
        plane[:] = planes_of(backdrop)[index]
        for column, frame in enumerate(versions):
            top, left = _HEADER // step, (column * (WIDTH + _GAP) + _GAP) // step
            plane[top : top + HEIGHT // step, left : left + WIDTH // step] = planes_of(frame)[index]
    return sheet


def _close_ups(versions: Versions, titles: Sequence[str], notes: Sequence[str]) -> Image.Image:
    width = max(view[2] for view in VIEWS)
    heights = [height * width // across for _, _, across, height in VIEWS]
    sheet = _sheet(width, sum(heights) + _GAP * (len(VIEWS) - 1) + _FOOTER, titles)
    draw = ImageDraw.Draw(sheet)
    for column, (frame, title, note) in enumerate(zip(versions, titles, notes, strict=True)):
        picture, left, top = picture_of(frame), column * (width + _GAP) + _GAP, _HEADER
        draw.text((left + 22 + draw.textlength(title, font(26)), _HEADER // 2), note, _FAINT, font(22), "lm")
        for (x, y, across, down), height in zip(VIEWS, heights, strict=True):
            part = picture.crop((x, y, x + across, y + down))
            sheet.paste(part.resize((width, height), Image.Resampling.NEAREST), (left, top))
            top += height + _GAP
    caption = (
        f"A drawn scene in motion, downscaled to {WIDTH // SCALE}x{HEIGHT // SCALE} and upscaled again. "
        f"Mean luma PSNR of {FRAMES} frames. Real footage may gain more or less."
    )
    draw.text((_GAP + 4, sheet.height - _FOOTER // 2), caption, _FAINT, font(18), "lm")
    return sheet
