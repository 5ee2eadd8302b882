"""Time streamsr beside its peers, on a real video. Run it with nothing else running.

Contenders take turns in short rounds, and each ratio is the median over the rounds, so that a
machine whose speed wanders treats them alike. Needs the `dev` extra, and `ffmpeg` for `command`.
"""

import argparse
import multiprocessing
import re
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any
from unittest import mock

import av
import psutil
from av.video.reformatter import VideoReformatter
from clips import AS_STORED, load_frames, write_clip

from streamsr import Upscaler
from streamsr.pipeline.pipeline import Pipeline
from streamsr.pipeline.upscale_stage import UpscaleStage
from streamsr.settings import Encoding, Upscaling
from streamsr.sinks.video.codecs import encoder_options
from streamsr.sources.locate import open_source

STREAMSR = [sys.executable, "-m", "streamsr"]
METHODS = "robust", "refined:size=tiny", "refined", "refined:size=large"
STAGES = {
    "registration": ("motion.blocks", "smooth_rows halve match_rows pool_matches"),
    "detail and noise": ("reconstruct.recursion.luma", "detail_strips noise_variance"),
    "warp and residual": ("reconstruct.recursion.luma", "predict_strips"),
    "gate and blend": ("reconstruct.recursion.luma", "correct_rows"),
    "colour recursion": ("reconstruct.recursion.colour", "predict_colour blend_colour"),
    "survey": ("reconstruct.network.survey", "survey"),
    "reuse": ("reconstruct.network.reuse", "measure_changes plan_strips keep_tiles hold_back visible_change"),
    "adding corrections": ("reconstruct.corrected", "add_correction"),
    "quantizing": ("reconstruct.network.inference", "quantize"),
    "network in dot products": ("kernels.dot_network", "dot_rows"),
    "network in byte pairs": ("kernels.integer_network", "refine_rows"),
    "network in floats": ("kernels.float_network", "refine_blocks"),
    "sharpening": ("reconstruct.look.sharpening", "measure_softness sharpen_rows"),
    "resampling": ("reconstruct.resampling", "resample_rows"),
    "to and from floats": ("conversion", "convert_rows"),
}
# Runs in the peer's own Python: for each line on its input, prints the seconds that one frame takes.
FSRCNN = """
import cv2, sys, time
network = cv2.dnn_superres.DnnSuperResImpl_create()
network.readModel(sys.argv[1]); network.setModel("fsrcnn", 2); cv2.setNumThreads(2)
picture = cv2.resize(cv2.VideoCapture(sys.argv[2]).read()[1], (640, 360))
network.upsample(picture)
for _ in sys.stdin:
    start = time.perf_counter()
    for _ in range(3): network.upsample(picture)
    print((time.perf_counter() - start) / 3, flush=True)
"""


def seconds(work: Callable[[], object]) -> float:
    start = perf_counter()
    work()
    return perf_counter() - start


def per_frame(upscale: Callable[[av.VideoFrame], object], frames: Sequence[av.VideoFrame]) -> float:
    start = perf_counter()
    for frame in frames:
        upscale(frame)
    return (perf_counter() - start) / len(frames)


def take_turns(contenders: dict[str, Callable[[], float]], rounds: int) -> Callable[..., float]:
    """Returns a function that gives one contender's median time, or its median ratio to another."""
    times = [{name: run() for name, run in contenders.items()} for _ in range(rounds + 1)][1:]
    return lambda name, over=None: median(row[name] / (row[over] if over else 1) for row in times)


def _twin(video: Path, method: str, pipe: Any) -> None:
    frames, upscale = load_frames(video, 640, 360), Upscaler(2, method, threads=1)
    while pipe.recv():
        pipe.send(per_frame(upscale, frames))


def frame_speed(options: argparse.Namespace) -> None:
    frames, large = load_frames(options.video, 640, 360), load_frames(options.video, 1920, 1080, 8)
    scaler = VideoReformatter()
    one, two, for_large = (Upscaler(2, options.method, threads=threads) for threads in (1, 2, 1))
    pipe, far_end = multiprocessing.Pipe()
    spawning = multiprocessing.get_context("spawn")
    spawning.Process(target=_twin, args=(options.video, options.method, far_end), daemon=True).start()

    def two_processes() -> float:
        pipe.send(True)
        return 1 / (1 / per_frame(one, frames) + 1 / pipe.recv())

    def lanczos(frame: av.VideoFrame) -> av.VideoFrame:
        return scaler.reformat(frame, 1280, 720, interpolation="LANCZOS", threads=1)

    contenders = {
        "lanczos": lambda: per_frame(lanczos, frames * 3),
        "one": lambda: per_frame(one, frames),
        "two": lambda: per_frame(two, frames),
        "processes": two_processes,
        "large": lambda: per_frame(for_large, large) / 9,
    }
    if options.peer_python:
        command = [options.peer_python, "-c", FSRCNN, options.peer_model, options.video]
        peer: Any = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1
        )
        contenders["fsrcnn"] = lambda: peer.stdin.write("\n") and float(peer.stdout.readline())
    time = take_turns(contenders, options.rounds)
    pipe.send(False)
    print(f"640x360 to 1280x720. FFmpeg's Lanczos on one thread: {time('lanczos') * 1e3:.2f} ms")
    for name in ("one", "two"):
        print(f"  {name} thread(s): {time(name) * 1e3:.2f} ms, {time(name, 'lanczos'):.1f}x Lanczos")
    gains = f"{time('one', 'two'):.2f}x, two processes {time('one', 'processes'):.2f}x"
    print(f"  two threads gain {gains}: {time('processes', 'two'):.0%}")
    print(f"  time per pixel at 1080p input: {time('large', 'one'):.2f}x that at 360p")
    if options.peer_python:
        print(f"  FSRCNN-small: {time('fsrcnn') * 1e3:.0f} ms, {time('fsrcnn', 'two'):.1f}x our two threads")


def methods(options: argparse.Namespace) -> None:
    """Each method at each input size, without look-ahead."""
    for width, height in options.sizes:
        frames, scaler = load_frames(options.video, width, height), VideoReformatter()
        size: dict[str, Any] = {"width": 2 * width, "height": 2 * height}
        running = {f"{name} {n}": Upscaler(2, name, threads=n) for name in METHODS for n in (1, 2)}
        running["sharpened"] = Upscaler(2, "robust", sharpen="auto", threads=1)
        running["lanczos"] = partial(scaler.reformat, **size, interpolation="LANCZOS", threads=1)
        there_and_back = [*frames[:12], *frames[10:0:-1]]
        time = take_turns(
            {name: partial(per_frame, each, there_and_back) for name, each in running.items()}, options.rounds
        )
        print(f"{width}x{height} input. FFmpeg's Lanczos on one thread: {time('lanczos') * 1e3:.2f} ms")
        for name in METHODS:
            one, two = (
                f"{time(key) * 1e3:.1f} ms ({time(key, 'lanczos'):.1f}x Lanczos)"
                for key in (f"{name} 1", f"{name} 2")
            )
            print(f"  {name}: {one} on one thread, {two} on two")
        print(f"  sharpening adds {time('sharpened', 'lanczos') - time('robust 1', 'lanczos'):.1f}x Lanczos")


def stages(options: argparse.Namespace) -> None:
    frames, upscale = load_frames(options.video, 640, 360) * 5, Upscaler(2, options.method, threads=1)
    per_frame(upscale, frames[:3])
    spent: Counter[str] = Counter()

    def timed(stage: str, kernel: Callable[..., object]) -> Callable[..., object]:
        def call(*arguments: object) -> object:
            start, result = perf_counter(), kernel(*arguments)
            spent.update({stage: perf_counter() - start})
            return result

        return call

    for stage, (name, kernels) in STAGES.items():
        if module := sys.modules.get(f"streamsr.{name}"):
            for kernel in kernels.split():
                mock.patch.object(module, kernel, timed(stage, getattr(module, kernel))).start()
    whole = per_frame(upscale, frames) * len(frames)
    mock.patch.stopall()
    spent.update({"Python": whole - spent.total()})
    print("Shares:", ", ".join(f"{stage} {time / whole:.0%}" for stage, time in spent.most_common()))


def h264_clip(frames: Sequence[av.VideoFrame], count: int, path: Path) -> Path:
    """Write `count` frames, playing these forwards and backwards."""
    repeated = islice(cycle([*frames, *frames[-2:0:-1]]), count)
    return write_clip(path, enumerate(repeated), "libx264", 30, preset="veryfast", crf="20")


def peak_megabytes(command: list[Any]) -> float:
    process, peak = psutil.Popen(command), 0
    while process.poll() is None:
        try:
            peak = max(peak, process.memory_info().rss)
            process.wait(0.02)
        except psutil.Error:
            pass
    if process.returncode:
        sys.exit("the command failed")
    return peak / 1e6


def decode_and_upscale(clip: Path, method: str) -> float:
    """Frames a second through the real pipeline, into a sink that does nothing."""
    source = open_source(clip, AS_STORED)
    stage = UpscaleStage(Upscaling(method=method), source.info)
    pipeline = Pipeline(source, stage, viewers={"none": mock.Mock(write=id)})
    time = seconds(pipeline.run)
    return pipeline.statistics.frames_out / time


def whole_command(options: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, frames = Path(name), load_frames(options.video, 960, 540)
        small = load_frames(options.video, 640, 360, 600)
        clip, single = (h264_clip(small, n, folder / f"{n}.mp4") for n in (600, 1))
        large = h264_clip(frames, 300, folder / "large.mp4")

        def ours(source: Path, *more: str) -> list[Any]:
            output = ["-o", folder / "out.mp4", "--overwrite", "--quiet"]
            return [*STREAMSR, "upscale", source, *output, "--method", options.method, *more]

        def timer(command: list[Any]) -> Callable[[], float]:
            return lambda: seconds(lambda: subprocess.run(command, capture_output=True, check=True))

        def ffmpeg(source: Path, crf: str) -> list[Any]:
            settings = encoder_options(av.Codec("libx264", "w"), Encoding(crf=float(crf)))
            encoder = [word for key, value in settings.items() for word in (f"-{key}", value)]
            return [
                "ffmpeg",
                "-y",
                "-i",
                source,
                "-vf",
                "scale=2*iw:2*ih:flags=lanczos",
                *encoder,
                folder / "peer.mp4",
            ]

        rates = [decode_and_upscale(large, options.method) for _ in range(3)]
        print(f"960x540 to 1920x1080, decoding and upscaling: {median(rates):.0f} frames a second")
        timer(ours(clip))()
        # x264 notes its settings in the file, and with them the crf that the trial chose.
        crf = re.findall(rb" crf=([\d.]+)", (folder / "out.mp4").read_bytes())[0].decode()
        time = take_turns({"ours": timer(ours(clip)), "ffmpeg": timer(ffmpeg(clip, crf))}, 3)
        print(
            f"600 frames of 360p to H.264: {time('ours'):.1f} s, {time('ours', 'ffmpeg'):.2f}x ffmpeg's time"
        )
        time = take_turns({"help": timer([*STREAMSR, "--help"]), "first": timer(ours(single))}, 5)
        print(f"--help: {time('help'):.2f} s. A whole run on one frame: {time('first'):.2f} s")
        peaks = [peak_megabytes(ours(h264_clip(frames, n, folder / "memory.mp4"))) for n in (120, 1200)]
        print(f"Peak memory for 1080p output: {peaks[0]:.0f} MB for 120 frames, {peaks[1]:.0f} MB for 1200")


def main() -> None:
    parts = {"methods": methods, "frames": frame_speed, "stages": stages, "command": whole_command}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video", type=Path)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument(
        "--sizes",
        nargs="+",
        type=lambda text: tuple(map(int, text.split("x"))),
        default=[(640, 360), (640, 480), (1280, 720)],
        help="input sizes for `methods`, as WxH",
    )
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--peer-python", help="a Python that has opencv-contrib-python-headless<5")
    parser.add_argument("--peer-model", help="FSRCNN-small_x2.pb, from Saafke/FSRCNN_Tensorflow")
    options = parser.parse_args()
    if bool(options.peer_python) != bool(options.peer_model):
        parser.error("--peer-python and --peer-model go together")
    for part in options.only:
        parts[part](options)


if __name__ == "__main__":
    main()
