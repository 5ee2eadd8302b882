"""Reproduce the figures of docs/methods/keyframe.md, and time the default preset.

scripts/python scripts/benchmarks/keyframe.py [FOLDER] [--thesis] [--timing]

FOLDER holds clips to score the default preset on. --thesis scores every variant on three test frames.
--timing measures speed and nothing else.
"""

import argparse
import tempfile
import time
from collections.abc import Container
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import av
import numpy as np
from clips import find_clips, sample_clip, write_clip
from PIL import Image

from streamsr import Upscaler
from streamsr.analysis.scores import BORDER
from streamsr.media.psnr import psnr
from streamsr.plugin import read_lumas

EVERY = 30
RATE = 25  # What Upscaler assumes of arrays, and is told of live runs.
# Name, the first of the 31 frames, and the size that they are brought to.
THESIS_FRAMES = (
    ("carphone_pristine", 0, (176, 144)),
    ("bigbuckbunny", 0, (640, 352)),
    ("bikes", 140, (320, 128)),
)
PLAIN = "gate=off,back-project=off,denoise=off,shrink=lanczos"
VARIANTS = {
    **{f"grids {rule}": f"align=grids,fusion={rule},{PLAIN}" for rule in ("ad", "ae", "pd", "pdo")},
    **{f"clusters {rule}": f"align=clusters,fusion={rule},{PLAIN}" for rule in ("ae", "pd", "pdo")},
    "flow pd": PLAIN,
    "default": "align=flow",
}

score = partial(psnr, border=BORDER)


def resized(
    luma: np.ndarray, size: tuple[int, int], kernel: Image.Resampling = Image.Resampling.LANCZOS
) -> np.ndarray:
    return np.array(Image.fromarray(luma.astype(np.float32)).resize(size, kernel))


def as_bytes(luma: np.ndarray) -> np.ndarray:
    return np.rint(luma).clip(0, 255).astype(np.uint8)


def halved(luma: np.ndarray) -> np.ndarray:
    return as_bytes(resized(luma, (luma.shape[1] // 2, luma.shape[0] // 2)))


def read_clip(path: Path, count: int) -> list[np.ndarray]:
    frames = [luma for _, luma in islice(read_lumas(path), count)]
    rows, columns = (side - side % 4 for side in frames[0].shape)
    return [as_bytes(frame[:rows, :columns]) for frame in frames]


def write_video(path: Path, lumas: dict[int, np.ndarray], codec: str = "ffv1", **options: str) -> Path:
    """Write a grey video. `lumas` maps a frame's number to its luma."""

    def frame(luma: np.ndarray) -> av.VideoFrame:
        chroma = np.full((len(luma) // 2, luma.shape[1]), 128, np.uint8)
        return av.VideoFrame.from_ndarray(np.vstack([luma, chroma]), format="yuv420p")

    frames = ((number, frame(luma)) for number, luma in lumas.items())
    return write_clip(path, frames, codec, RATE, threads="1", **options)


def gains(
    truth: list[np.ndarray],
    small: list[np.ndarray],
    method: str,
    skipped: Container[int] = (),
    **settings: Any,
) -> list[float]:
    """Over Lanczos, in dB, on each frame but the skipped ones."""
    ours, lanczos = Upscaler(2, method, threads=1, **settings), Upscaler(2, "lanczos", threads=1)
    scores = [score(ours(s), t) - score(lanczos(s), t) for s, t in zip(small, truth, strict=True)]
    return [gain for number, gain in enumerate(scores) if number not in skipped]


def score_folder(folder: Path, scratch: Path) -> None:
    print(f"{'gain in dB':16}both sides   past only  H.264 crf 23   unrelated  worst frame")
    stranger = scratch / "stranger.png"
    table: list[list[Any]] = []
    for path in find_clips(folder):
        truth = read_clip(path, 2 * EVERY + 1)
        small = [halved(frame) for frame in truth]
        numbers = {*range(0, len(truth), EVERY), len(truth) - 1}
        keys = write_video(scratch / "keys.mkv", {number: truth[number] for number in sorted(numbers)})
        coded = write_video(scratch / "small.mkv", dict(enumerate(small)), "libx264", crf="23")
        other = read_clip(sample_clip("carphone_pristine"), 1)[0]
        Image.fromarray(as_bytes(resized(other, truth[0].shape[::-1]))).save(stranger)
        method = f"keyframe:reference={keys}"
        runs = (
            gains(truth, small, method, numbers),
            gains(truth, small, method, numbers, live_rate=RATE),
            gains(truth, [as_bytes(luma) for _, luma in read_lumas(coded)], method, numbers),
            gains(truth[::6], small[::6], f"keyframe:reference={stranger}"),
        )
        table.append([*map(np.mean, runs), min(map(min, runs))])
        print(f"{path.stem:14}" + "".join(f"{value:+12.2f}" for value in table[-1]), flush=True)
    print(f"{'mean':14}" + "".join(f"{value:+12.2f}" for value in np.mean(table, axis=0)[:-1]))


def score_variants(scratch: Path) -> None:
    print(f"{'PSNR in dB':18}{'lanczos':>8}" + "".join(f"{name:>14}" for name in VARIANTS))
    for name, first, (columns, rows) in THESIS_FRAMES:
        frames = [luma for _, luma in islice(read_lumas(sample_clip(name)), first, first + 31, 15)]
        size = (columns, len(frames[0]) * columns // frames[0].shape[1])
        before, truth, after = (as_bytes(resized(frame, size))[:rows] for frame in frames)
        Image.fromarray(before).save(scratch / "before.png")
        Image.fromarray(after).save(scratch / "after.png")
        method = f"keyframe:reference={scratch / 'before.png'},reference={scratch / 'after.png'}"
        specs = ("lanczos", *(f"{method},{options}" for options in VARIANTS.values()))
        lanczos, *others = (score(Upscaler(2, spec, threads=1)(halved(truth)), truth) for spec in specs)
        print(f"{name:18}{lanczos:8.2f}" + "".join(f"{value:14.2f}" for value in others), flush=True)


def time_default(scratch: Path) -> None:
    truth = [halved(frame) for frame in read_clip(sample_clip("bigbuckbunny"), 2 * EVERY + 1)]
    small = [halved(frame) for frame in truth]
    keys = write_video(scratch / "keys.mkv", dict(islice(enumerate(truth), 0, None, EVERY)))
    print("fps at 640x360 output, with key frames on both sides (the floor is 10)")
    for method in (f"keyframe:reference={keys}", "robust"):
        for threads in (1, None):
            upscale = Upscaler(2, method, threads=threads)
            for frame in small[:3]:
                upscale(frame)
            upscale.reset()
            began = time.perf_counter()
            for frame in small:
                upscale(frame)
            rate = len(small) / (time.perf_counter() - began)
            print(f"{method.partition(':')[0]:10}threads={threads or 'all':<5}{rate:8.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--thesis", action="store_true")
    parser.add_argument("--timing", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.timing or not (arguments.folder or arguments.thesis):
            time_default(Path(scratch))
            return
        if arguments.folder:
            score_folder(arguments.folder, Path(scratch))
        if arguments.thesis:
            score_variants(Path(scratch))


if __name__ == "__main__":
    main()
