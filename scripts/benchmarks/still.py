"""Score methods as `streamsr still` runs them, on a folder of clips.

The middle of each clip's first frames is downscaled, and the middle frame is restored from its neighbours.
The figures are mean gains in luma PSNR, in dB, over Lanczos on that frame alone.
"""

import argparse
import logging
from contextlib import closing
from itertools import islice
from pathlib import Path
from statistics import fmean

import av
import numpy as np
from clips import AS_STORED, find_clips
from PIL import Image

from streamsr.analysis.degradations import DEGRADATIONS, Degradation, as_420, cut, degrade
from streamsr.analysis.scores import BORDER
from streamsr.extension import registry
from streamsr.media.psnr import psnr
from streamsr.settings import Upscaling
from streamsr.sources.locate import open_source
from streamsr.still.fusion import Fuser
from streamsr.still.moment import Moment
from streamsr.still.video import converted

WIDTH, HEIGHT, LENGTH = 240, 192, 30
METHODS = ("robust", "refined", "btv-multi", "closed-form", "inla")


def middle_of(clip: Path) -> list[av.VideoFrame]:
    with closing(open_source(clip, AS_STORED)) as source:
        width, height = min(WIDTH, source.info.width), min(HEIGHT, source.info.height)
        left, top = (source.info.width - width) // 4 * 2, (source.info.height - height) // 4 * 2
        return [cut(frame, left, top, width, height) for frame in as_420(islice(source.frames(), LENGTH))]


def moment_and_truth(
    originals: list[av.VideoFrame], scale: int, how: Degradation
) -> tuple[Moment, Image.Image]:
    smalls, truths = zip(*degrade(originals, scale, how), strict=True)
    frames, middle = [converted(small) for small in smalls], len(smalls) // 2
    moment = Moment("the clip", frames[middle], frames[:middle][::-1], frames[middle + 1 :], has_cuts=True)
    return moment, converted(truths[middle]).picture


def score(image: Image.Image, truth: Image.Image) -> float:
    return psnr(np.asarray(image.convert("F")), np.asarray(truth.convert("F")), border=BORDER)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--method", action="append", help=f"repeatable; by default {', '.join(METHODS)}")
    parser.add_argument("--motion", default=registry.DEFAULT_MOTION)
    parser.add_argument("--scale", type=int, default=2)
    parser.add_argument("--frames", type=int, default=16)
    parser.add_argument("--degrade", nargs="+", choices=DEGRADATIONS, default=list(DEGRADATIONS))
    asked = parser.parse_args()
    logging.disable(logging.WARNING)

    clips = [middle_of(clip) for clip in find_clips(asked.folder)]
    cases = [[moment_and_truth(c, asked.scale, DEGRADATIONS[name]) for c in clips] for name in asked.degrade]

    def scores(method: str, frames: int) -> list[float]:
        fuse = Fuser(Upscaling(scale=asked.scale, method=method, motion=asked.motion, threads=1))
        return [fmean(score(fuse(moment, frames)[0], truth) for moment, truth in case) for case in cases]

    baseline = scores("lanczos", 1)
    print(f"{'':24}" + "".join(f"{name:>9}" for name in (*asked.degrade, "mean")))
    for method in asked.method or METHODS:
        gains = np.subtract(scores(method, asked.frames), baseline)
        print(f"{method:24}" + "".join(f"{gain:+9.2f}" for gain in (*gains, gains.mean())), flush=True)


if __name__ == "__main__":
    main()
