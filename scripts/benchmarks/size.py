"""How much compressed video grows at the default quality, and what that quality costs.

Each clip is downscaled (bicubic), compressed by x264's medium preset, and upscaled twice: with the
default settings, and with --crf 12.

growth   bytes of the output to each of the input's, by default and with --crf 12
cost     luma PSNR against the clip with --crf 12 minus that by default, in dB
"""

import argparse
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
from clips import AS_STORED, find_clips
from encoding import mean_psnr

from streamsr import upscale_file
from streamsr.analysis.degradations import as_420, degradation_named, degrade
from streamsr.settings import Encoding
from streamsr.sinks.file import open_file_sink
from streamsr.sinks.sink import Delivery
from streamsr.sources.locate import open_source


def measure(clip: Path, scale: int, source_crf: float, folder: Path) -> tuple[float, float, float]:
    with closing(open_source(clip, AS_STORED)) as source:
        pairs = degrade(as_420(source.frames()), scale, degradation_named("bicubic"))
        small, truth = zip(*pairs, strict=True)
    size, given = (small[0].width, small[0].height), folder / "in.mp4"
    info = replace(source.info, width=size[0], height=size[1])
    encoding = Encoding(crf=source_crf, options={"preset": "medium"})
    sink = open_file_sink(given, info, size, encoding, overwrite=True)
    for index, frame in enumerate(small):
        sink.write(Delivery(frame, frame, index, 0.0))
    sink.close(True)
    growths, scores = [], []
    for crf in (None, 12):
        path = upscale_file(given, scale=scale, crf=crf, deinterlace="off", overwrite=True).path
        growths.append(path.stat().st_size / given.stat().st_size)
        with closing(open_source(path, AS_STORED)) as written:
            scores.append(mean_psnr(written.frames(), truth))
    return growths[0], growths[1], scores[1] - scores[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="a folder of clips, or one clip")
    parser.add_argument("--scale", type=int, default=2)
    parser.add_argument("--source-crf", type=float, default=23, help="default: %(default)s")
    asked = parser.parse_args()
    line, rows = "{:16} growth {:4.1f}  with --crf 12 {:4.1f}  cost {:+.2f}", []
    with tempfile.TemporaryDirectory() as folder:
        for clip in find_clips(asked.folder):
            rows.append(measure(clip, asked.scale, asked.source_crf, Path(folder)))
            print(line.format(clip.stem, *rows[-1]), flush=True)
    print(line.format("mean", *np.mean(rows, axis=0)))


if __name__ == "__main__":
    main()
