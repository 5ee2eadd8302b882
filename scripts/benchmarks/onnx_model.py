"""What the method onnx costs beside ONNX Runtime alone, and how much `clean` steadies a model."""

import argparse
import tempfile
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from statistics import median
from time import process_time

import av
import numpy as np
from clips import load_frames, write_clip
from PIL import Image, ImageDraw

from streamsr import Upscaler, upscale_file
from streamsr.analysis.compare.trial import BASELINE, Trial
from streamsr.analysis.degradations import DEGRADATIONS, as_420, cut, degrade
from streamsr.analysis.demo.scene import font
from streamsr.analysis.scores import luma_of
from streamsr_onnx.runtime import import_extra

CAPTION, GAP = 28, 4
CHANGE_GAIN = 12  # Brings the change between two frames into view.


def speed(asked: argparse.Namespace, folder: Path) -> None:
    """CPU seconds on one thread, in turns, so that a busy machine slows each contestant alike."""
    runtime, method = import_extra("onnxruntime"), f"onnx:model={asked.model},device=cpu"
    options = runtime.SessionOptions()
    options.intra_op_num_threads = 1
    session = runtime.InferenceSession(asked.model, options, providers=["CPUExecutionProvider"])
    frames = load_frames(asked.video, *asked.size, asked.frames or 3)
    clip = write_clip(folder / "in.mkv", enumerate(frames), "ffv1", 25)
    tensors = [
        frame.to_ndarray(format="rgb24").transpose(2, 0, 1)[None] / np.float32(255) for frame in frames
    ]
    name, upscale = session.get_inputs()[0].name, Upscaler(asked.scale, method, threads=1)

    def whole_run(source: Path = clip) -> None:
        upscale_file(source, folder / "out.mkv", scale=asked.scale, method=method, threads=1, overwrite=True)

    contestants: dict[str, Callable[[], object]] = {
        "ONNX Runtime alone": lambda: [session.run(None, {name: tensor}) for tensor in tensors],
        "Upscaler": lambda: [upscale(frame) for frame in frames],
        "Whole run, with the encoder": whole_run,
    }
    # Loads the kernels and the codecs.
    whole_run(write_clip(folder / "small.mkv", enumerate(load_frames(asked.video, 64, 36, 2)), "ffv1", 25))
    seconds: dict[str, list[float]] = {title: [] for title in contestants}
    for _ in range(asked.rounds):
        for title, run in contestants.items():
            began = process_time()
            run()
            seconds[title].append((process_time() - began) / len(frames))
    for title, own in seconds.items():
        ratios = np.divide(own, seconds["ONNX Runtime alone"])
        spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
        print(f"{title}: {median(own):.2f} s a frame, ratio {median(ratios):.2f} ({spread})")


def flicker(asked: argparse.Namespace) -> None:
    """Scores a degraded part of the video as `streamsr compare` does, and draws its last frame."""
    model = f"onnx:model={asked.model}"
    titles = {BASELINE: "Lanczos", model: "The model", f"{model},clean=true": "The model with clean=true"}
    trial = Trial(list(titles)[1:], asked.scale, threads=1)
    with av.open(asked.video) as container:
        frames = islice(container.decode(video=0), asked.first, asked.first + (asked.frames or 30))
        truths = (cut(frame, *asked.box) for frame in as_420(frames))
        pairs = degrade(truths, asked.scale, DEGRADATIONS[asked.degrade])
        *_, before, last = (pictures for _, pictures in trial.run(pairs))
    for result in trial.results():
        print(f"{titles[result.name]}: gain {result.gain:+.2f} dB, flicker {result.flicker:.2f}")
    if asked.picture:
        draw({title: (before[name], last[name]) for name, title in titles.items()}, asked.picture)


def draw(columns: dict[str, tuple[av.VideoFrame, av.VideoFrame]], path: Path) -> None:
    """Each method's frame, and under it the change from the frame before."""
    height, width = luma_of(next(iter(columns.values()))[0]).shape
    sheet = Image.new("RGB", (len(columns) * (width + GAP) - GAP, CAPTION + 2 * height + GAP), "white")
    for place, (title, (before, last)) in enumerate(columns.items()):
        left, change = place * (width + GAP), CHANGE_GAIN * abs(luma_of(last) - luma_of(before))
        ImageDraw.Draw(sheet).text((left + 4, 4), title, "black", font(16))
        sheet.paste(last.to_image(), (left, CAPTION))
        sheet.paste(Image.fromarray(change.clip(0, 255).astype(np.uint8)), (left, CAPTION + height + GAP))
    sheet.save(path, quality=88)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["speed", "flicker"])
    parser.add_argument("model", type=Path, help="for speed: RGB, with full floats and a free size")
    parser.add_argument("video", type=Path)
    parser.add_argument("--scale", type=int, default=2)
    parser.add_argument("--frames", type=int, help="3 for speed and 30 for flicker")
    parser.add_argument("--size", type=int, nargs=2, default=[640, 360], help="for speed: width height")
    parser.add_argument("--rounds", type=int, default=3, help="for speed")
    parser.add_argument("--first", type=int, default=0, help="for flicker: the first frame")
    parser.add_argument("--box", type=int, nargs=4, default=[0, 0, 384, 288], help="left top width height")
    parser.add_argument("--degrade", choices=DEGRADATIONS, default="tape", help="for flicker")
    parser.add_argument("--picture", type=Path, help="for flicker: where to draw the results")
    asked = parser.parse_args()
    if asked.measure == "flicker":
        flicker(asked)
    else:
        with tempfile.TemporaryDirectory() as scratch:
            speed(asked, Path(scratch))
