"""How much of the gain over Lanczos survives encoding, and what the encoder costs.

Each clip is downscaled by 2 (bicubic), upscaled with `robust` and written with each codec's defaults.

gain   mean luma PSNR of the decoded file minus that of Lanczos before any encoding, in dB
bits   per pixel of the output
time   processor time of encoding, as a ratio to that of upscaling
"""

import argparse
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path
from statistics import fmean

import av
import numpy as np
from clips import AS_STORED, find_clips

from streamsr import Upscaler
from streamsr.analysis.degradations import as_420, degradation_named, degrade
from streamsr.analysis.scores import BORDER, luma_of
from streamsr.media.psnr import psnr
from streamsr.settings import Encoding
from streamsr.sinks.file import open_file_sink
from streamsr.sinks.sink import Delivery
from streamsr.sources.locate import open_source

ENCODINGS = {
    "ffv1 (lossless)": Encoding(codec="ffv1"),
    "h264": Encoding(codec="h264"),
    "h264 --crf 18": Encoding(codec="h264", crf=18),
    "vp9": Encoding(codec="vp9"),
}


def mean_psnr(frames: Iterable[av.VideoFrame], truth: Iterable[av.VideoFrame]) -> float:
    return fmean(psnr(luma_of(a), luma_of(b), border=BORDER) for a, b in zip(frames, truth, strict=True))


def measure(clip: Path, count: int, target: Path) -> dict[str, tuple[float, float, float]]:
    with closing(open_source(clip, AS_STORED)) as source:
        pairs = degrade(as_420(islice(source.frames(), count)), 2, degradation_named("bicubic"))
        small, truth = zip(*pairs, strict=True)
    size = truth[0].width, truth[0].height
    info = replace(source.info, width=small[0].width, height=small[0].height)
    lanczos = mean_psnr((frame.reformat(*size, interpolation="LANCZOS") for frame in small), truth)
    upscale = Upscaler(2, "robust", threads=1)
    upscale(small[0])  # Loads the kernels.
    upscale.reset()
    began = time.process_time()
    large = [upscale(frame) for frame in small]
    upscaling, figures = time.process_time() - began, {}
    for name, encoding in ENCODINGS.items():
        sink = open_file_sink(target, info, size, encoding, overwrite=True)
        began = time.process_time()
        for index, frame in enumerate(large):
            sink.write(Delivery(frame, small[index], index, 0.0))
        sink.close(True)
        cost = (time.process_time() - began) / upscaling
        with closing(open_source(target, AS_STORED)) as written:
            gain = mean_psnr(written.frames(), truth) - lanczos
        figures[name] = gain, 8 * target.stat().st_size / (len(large) * size[0] * size[1]), cost
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="a folder of clips, or one clip")
    parser.add_argument("--frames", type=int, default=30, help="of each clip; default: %(default)s")
    asked = parser.parse_args()
    rows = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for clip in find_clips(asked.folder):
            for name, figures in measure(clip, asked.frames, Path(folder, "out.mkv")).items():
                rows[name].append(figures)
    for name, clips in rows.items():
        print("{:16} gain {:+.2f}  bits {:.2f}  time {:.1f}".format(name, *np.mean(clips, axis=0)))


if __name__ == "__main__":
    main()
