"""Score methods against FFmpeg's Lanczos on a folder of clips, as `streamsr compare` does for one.

gain     mean luma PSNR minus Lanczos', in dB
worst    the lowest gain of any frame, in dB
colour   the gain in the two chroma planes, in dB
flicker  how much the error changes between frames, as a ratio to Lanczos'
time     upscaling on one thread, as a ratio to Lanczos' in the same run
"""

import argparse
import logging
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path
from statistics import fmean

from clips import AS_STORED, find_clips

from streamsr import StreamSRError
from streamsr.analysis.compare.trial import Trial
from streamsr.analysis.degradations import DEGRADATIONS, Degradation, as_420, degradation_named, degrade
from streamsr.extension import registry
from streamsr.sources.locate import open_source

Figures = dict[str, float | None]

FORMATS = {
    "psnr": "5.2f",
    "gain": "+z5.2f",
    "worst": "+z6.2f",
    "colour": "+z5.2f",
    "flicker": "4.2f",
    "time": "6.1f",
}
# With --metrics, plugins score one frame in this many.
SAMPLING = 10


def score(clip: Path, how: Degradation, asked: argparse.Namespace) -> dict[str, Figures]:
    settings = {"motion": asked.motion, "filters": asked.filter, "threads": 1}
    settings["metrics"] = list(registry.entries("metrics")) if asked.metrics else []
    trial = Trial(asked.method or [registry.DEFAULT_METHOD], asked.scale, with_ssim=asked.ssim, **settings)
    with closing(open_source(clip, AS_STORED)) as source:
        pairs = degrade(as_420(islice(source.frames(), asked.frames)), asked.scale, how)
        for count, ((_, truth), pictures) in enumerate(trial.run(pairs), 1):
            if asked.metrics and count % SAMPLING == 0:
                trial.apply_metrics(pictures, truth)
    baseline, *results = trial.results()
    return {
        result.name: {
            **{key: getattr(result, key) for key in ("psnr", "gain", "worst", "colour", "flicker")},
            "time": baseline.fps / result.fps,
            **({"ssim": result.ssim} if asked.ssim else {}),
            **result.metrics,
        }
        for result in results
    }


def overall(clips: Sequence[Figures]) -> Figures:
    def gather(key: str, combine: Callable[[Iterable[float]], float]) -> float | None:
        values = [value for figures in clips if (value := figures.get(key)) is not None]
        return combine(values) if values else None

    return {key: gather(key, min if key == "worst" else fmean) for key in clips[0]}


def show(label: str, figures: Figures) -> None:
    cells = (f"{k} {'-' if v is None else format(v, FORMATS.get(k, '.4f'))}" for k, v in figures.items())
    print(label, *cells, sep="  ", flush=True)


def run(asked: argparse.Namespace) -> None:
    clips = find_clips(asked.folder)
    width = max(map(len, asked.method or [registry.DEFAULT_METHOD]))
    for name, how in {name: degradation_named(name) for name in asked.degrade.split(",")}.items():
        scored = defaultdict(list)
        for clip in clips:
            for method, figures in score(clip, how, asked).items():
                scored[method].append(figures)
                show(f"{name:8} {clip.stem:14} {method:{width}}", figures)
        for method, rows in scored.items():
            label = "ALL" if len(rows) == len(clips) else f"{len(rows)} OF {len(clips)}"
            show(f"{name:8} {label:14} {method:{width}}", overall(rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    specs = {"nargs": "+", "action": "extend", "default": [], "metavar": "SPEC"}
    parser.add_argument("folder", type=Path, help="a folder of clips, or one clip")
    parser.add_argument("--method", **specs)
    parser.add_argument("--motion", default=registry.DEFAULT_MOTION, metavar="SPEC")
    parser.add_argument("--filter", **specs)
    parser.add_argument("--scale", type=int, default=2)
    parser.add_argument("--degrade", default=",".join(DEGRADATIONS), help="default: %(default)s")
    parser.add_argument("--frames", type=int, help="use only the first FRAMES of each clip")
    parser.add_argument("--ssim", action="store_true", help="add SSIM")
    parser.add_argument("--metrics", action="store_true", help="add the metrics of plugins")
    asked = parser.parse_args()
    if asked.frames is not None and asked.frames < 1:
        parser.error("--frames must be at least 1")
    logging.basicConfig(format="%(message)s")
    try:
        run(asked)
    except StreamSRError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
