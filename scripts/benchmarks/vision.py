"""Count the codes that OpenCV and Tesseract read from small moving targets, after each way of upscaling.

Each clip shows one drawn card, which drifts over a textured background. It is downscaled as `compare` does
it, upscaled again, and read in every fourth frame. Text needs the `tesseract` program.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

import streamsr
from streamsr.analysis.degradations import DEGRADATIONS, degrade
from streamsr.media.filter_chain import FilterChain
from streamsr.media.planes import planes_of

SCALE, FRAMES = 3, 24
READ_FRAMES = range(3, FRAMES, 4)
# Lengths are in pixels of the small video, and each kind of card is drawn from these ranges at random.
SIDE = 96
MODULE_SIZES, LETTER_HEIGHTS, SPEEDS = (1.2, 2.2), (4.0, 7.0), (0.1, 0.8)
MOST_TILT_DEGREES = 5
INK, PAPER = 40, 210
# Scenes are drawn this many times finer than the ground truth, so that they can move by less than its pixels.
OVERSAMPLING = 4
# Without the letters and digits that look alike.
ALPHABET = "ACDEFHKLMNPRTUVWXY34679"
# FFmpeg's unsharp mask, as its size and amount. The best of these is reported.
UNSHARP_MASKS = [(5, 0.5), (5, 1.0), (5, 2.0), (9, 1.0), (9, 2.0), (13, 1.0)]


@dataclass(frozen=True)
class Card:
    pixels: np.ndarray
    zoom: float  # Pixels of the small video for each of its own.


@dataclass(frozen=True)
class Clip:
    code: str
    truths: list[av.VideoFrame]
    boxes: list[tuple[slice, slice]]  # Where the card is in each frame, as a detector would find it.


def qr_card(code: str, random: np.random.Generator) -> Card:
    modules = np.pad(cv2.QRCodeEncoder.create().encode(code), 2, constant_values=255)
    pixels = np.where(modules, PAPER, INK).astype(np.uint8).repeat(16, axis=0).repeat(16, axis=1)
    return Card(pixels, random.uniform(*MODULE_SIZES) / 16)


def text_card(code: str, random: np.random.Generator) -> Card:
    font = ImageFont.load_default(96)
    left, top, right, bottom = font.getbbox(code)
    margin = bottom - top
    card = Image.new("L", (right - left + 2 * margin, 3 * margin), PAPER)
    ImageDraw.Draw(card).text((margin - left, margin - top), code, INK, font)
    return Card(np.asarray(card), random.uniform(*LETTER_HEIGHTS) / margin)


def read_qr(crops: list[np.ndarray]) -> list[str]:
    detector = cv2.QRCodeDetector()

    def read(crop: np.ndarray) -> str:
        # The detector's own threshold turns noise into speckle, which would count against the baselines.
        _, binary = cv2.threshold(crop, 0, 255, cv2.THRESH_OTSU)
        try:
            return detector.detectAndDecode(binary)[0]
        except cv2.error:  # It raises on some outlines that it finds itself.
            return ""

    return list(map(read, crops))


def read_text(crops: list[np.ndarray]) -> list[str]:
    first, *rest = map(Image.fromarray, crops)
    with tempfile.TemporaryDirectory() as folder:
        pages = Path(folder, "pages.tif")
        first.save(pages, save_all=True, append_images=rest)
        command = ["tesseract", pages, "-", "--psm", "7", "-c", f"tessedit_char_whitelist={ALPHABET}"]
        one_thread = os.environ | {"OMP_THREAD_LIMIT": "1"}
        said = subprocess.run(command, capture_output=True, text=True, check=True, env=one_thread).stdout
    return ["".join(page.split()) for page in said.split("\f")[: len(crops)]]


# How each kind is drawn and read.
TARGETS = {"qr": (qr_card, read_qr), "text": (text_card, read_text)}


def draw_clip(draw_card: Callable[[str, np.random.Generator], Card], seed: int) -> Clip:
    random = np.random.default_rng(seed)
    code = "".join(random.choice(list(ALPHABET), 6))
    card, fine = draw_card(code, random), SCALE * OVERSAMPLING
    height, width = card.pixels.shape
    background = cv2.resize(random.integers(70, 170, (24, 24), np.uint8), (SIDE * fine,) * 2)
    tilt = random.uniform(-MOST_TILT_DEGREES, MOST_TILT_DEGREES)
    heading, speed = random.uniform(0, 2 * np.pi), random.uniform(*SPEEDS)
    truths, boxes = [], []
    for index in range(FRAMES):
        centre = SIDE / 2 + (index - FRAMES / 2) * speed * np.array([np.cos(heading), np.sin(heading)])
        placing = cv2.getRotationMatrix2D((width / 2, height / 2), tilt, card.zoom * fine)
        placing[:, 2] += centre * fine - (width / 2, height / 2)
        scene = background.copy()
        cv2.warpAffine(card.pixels, placing, scene.shape, scene, borderMode=cv2.BORDER_TRANSPARENT)
        truths.append(grey_frame(np.asarray(Image.fromarray(scene).reduce(OVERSAMPLING)), index))
        reach = 0.45 * card.zoom * np.array([width, height])
        (left, top), (right, bottom) = np.rint([centre - reach, centre + reach] * np.array(SCALE)).astype(int)
        boxes.append((slice(top, bottom), slice(left, right)))
    return Clip(code, truths, boxes)


def grey_frame(luma: np.ndarray, index: int) -> av.VideoFrame:
    frame = av.VideoFrame(*luma.shape[::-1], "yuv420p")
    for plane, values in zip(planes_of(frame), (luma, 128, 128), strict=True):
        plane[:] = values
    frame.pts, frame.time_base = index, Fraction(1, 25)
    return frame


def by_ffmpeg(frames: list[av.VideoFrame], *more: str) -> list[av.VideoFrame]:
    chain = FilterChain(frames[0], [f"scale=iw*{SCALE}:ih*{SCALE}:flags=lanczos", *more])
    return [large for frame in frames for large in chain.push(frame)]


def by_streamsr(frames: list[av.VideoFrame], method: str | None) -> list[av.VideoFrame]:
    """Through files, so that the frames are those of the command."""
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.y4m"), Path(folder, "large.y4m")
        with av.open(small, "w") as container:
            stream = container.add_stream("rawvideo", 25, width=SIDE, height=SIDE, pix_fmt="yuv420p")
            for frame in (*frames, None):
                container.mux(stream.encode(frame))
        streamsr.upscale_file(small, large, scale=SCALE, method=method, threads=1)
        with av.open(large) as container:
            return list(container.decode(video=0))


def upscaled(clip: Clip, degradation: str, method: str | None) -> Iterator[tuple[str, list[av.VideoFrame]]]:
    frames = [small for small, _ in degrade(clip.truths, SCALE, DEGRADATIONS[degradation])]
    yield "Lanczos", by_ffmpeg(frames)
    for size, amount in UNSHARP_MASKS:
        yield f"unsharp={size}:{size}:{amount}", by_ffmpeg(frames, f"unsharp={size}:{size}:{amount}")
    yield "streamsr", by_streamsr(frames, method)
    yield "ground truth", clip.truths


def count_read(target: str, clips: int, degradation: str, method: str | None) -> Counter[str]:
    draw_card, read = TARGETS[target]
    crops, expected = [], []
    for seed in range(clips):
        clip = draw_clip(draw_card, seed)
        for name, frames in upscaled(clip, degradation, method):
            for index in READ_FRAMES:
                crops.append(planes_of(frames[index])[0][clip.boxes[index]].copy())
                expected.append((name, clip.code))
    return Counter(name for (name, code), text in zip(expected, read(crops), strict=True) if text == code)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--targets", nargs="+", choices=TARGETS, default=list(TARGETS))
    parser.add_argument("--degrade", nargs="+", choices=DEGRADATIONS, default=["noisy", "h264"])
    parser.add_argument("--clips", type=int, default=50)
    parser.add_argument("--method", help="by default, that of the command")
    asked = parser.parse_args()
    if "text" in asked.targets and not shutil.which("tesseract"):
        sys.exit("tesseract is not on PATH. On Debian: apt-get install tesseract-ocr. Or pass --targets qr.")
    cv2.setNumThreads(1)

    print(f"Codes read, of {asked.clips * len(READ_FRAMES)}, at x{SCALE}")
    print(f"{'':12}{'Lanczos':>9}{'unsharp':>9}{'streamsr':>9}{'truth':>9}  best mask")
    for target in asked.targets:
        for degradation in asked.degrade:
            read = count_read(target, asked.clips, degradation, asked.method)
            mask = max(
                (name for name in read if name.startswith("unsharp")), key=read.__getitem__, default=""
            )
            counts = "".join(f"{read[name]:9}" for name in ("Lanczos", mask, "streamsr", "ground truth"))
            print(f"{target:5}{degradation:7}{counts}  {mask}", flush=True)


if __name__ == "__main__":
    main()
