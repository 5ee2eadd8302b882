"""Small files with the traits of real ones, made and examined by the ffmpeg program."""

import json
import subprocess
from contextlib import closing

import av
import numpy as np

from streamsr.settings import Encoding, Selection
from streamsr.sinks.file import open_file_sink
from streamsr.sinks.sink import Delivery
from streamsr.sources.locate import open_source

PATTERN = "-f lavfi -i testsrc2=s=64x48:r=25:d=1"
# Replaces the frames by a pan whose bottom rows are half a frame later than its top rows.
COMBING = "geq=128+90*sin((X+4*N+2*mod(Y\\,2))/5)*cos(Y/9):128:128"
# Dark and silent, but for a flash and a beep at 2 s.
FLASH = "-f lavfi -i color=black:s=32x32:r=25:d=3,drawbox=t=fill:c=white:enable='between(t,1.99,2.1)'"
BEEP = "-f lavfi -i aevalsrc='if(between(t,2,2.1),sin(6000*t),0)':s=48000:d=3"


def make(path, recipe, *more):
    """`recipe` is split at spaces; `more` is not."""
    words = [*recipe.split(), *map(str, more), "-threads", "1", f"file:{path}"]
    subprocess.run(["ffmpeg", "-v", "error", "-nostdin", "-y", *words], check=True)
    return path


def probe(path):
    shown = ["-show_streams", "-show_format", "-show_chapters", "-of", "json", f"file:{path}"]
    return json.loads(
        subprocess.run(["ffprobe", "-v", "error", *shown], capture_output=True, check=True).stdout
    )


def read(path, **selection):
    with closing(open_source(path, Selection(**selection))) as source:
        return source.info, list(source.frames())


def copy(path, target, encoding=None, *, overwrite=False, complete=True, **selection):
    """From source to sink, with no upscaling between."""
    with closing(open_source(path, Selection(**selection))) as source:
        size = source.info.width, source.info.height
        sink = open_file_sink(
            target, source.info, size, encoding or Encoding(), overwrite=overwrite, carry=source.passthrough
        )
        finished = False
        try:
            for index, frame in enumerate(source.frames()):
                sink.write(Delivery(frame, frame, index, 0.0))
            finished = complete
        finally:
            sink.close(finished)
    return sink.kept


def decode(path, **stream):
    with av.open(f"file:{path}") as container:
        return list(container.decode(**(stream or {"video": 0})))


def rgb(frame):
    return frame.to_ndarray(format="rgb24").astype(float)


def flashes_and_beeps(path):
    """The times at which each flash begins, and each beep."""
    bright = [frame.time for frame in decode(path) if rgb(frame).mean() > 128]
    loud = []
    for frame in decode(path, audio=0):
        samples = frame.to_ndarray()
        peak = np.iinfo(samples.dtype).max if samples.dtype.kind == "i" else 1
        loud += list(frame.time + np.flatnonzero(abs(samples[0] / peak) > 0.3) / frame.sample_rate)
    return [[b for a, b in zip([-9, *times], times, strict=False) if b - a > 0.5] for times in (bright, loud)]
