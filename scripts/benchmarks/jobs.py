"""What segments cost on a long file, and what a second worker gains.

It also estimates the speed of 100 machines, from one segment's seconds to make (m) and to join (j), the
seconds of a warm-up (l), and its bytes of input (i) and of output (o). In seconds of video a second:

an archive of many files    100 * 10 / (m + l/30 + j)    files are joined side by side
one film of two hours       7200 / (7.2 m + l + 720 j)   one machine joins
storage of B bytes a second at most 10 B / (2 i + 6 o)

The input is read for its video and for its audio. A segment is written, checked, read and written again,
and an MP4 is then moved once to put its index first. Time and bytes both grow with the frame's area.
"""

import argparse
import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import mean

import psutil  # type: ignore[import-untyped]
from clips import sample_clip

from streamsr.extension import registry
from streamsr.jobs.batch import tasks
from streamsr.jobs.job import open_resumable
from streamsr.pipeline.build import open_run
from streamsr.settings import Selection, Settings, Upscaling

Cost = tuple[float, float, list[int], int]

MEGABYTE = 1e6
TIMED_SEGMENTS = 6
MACHINES = 100
# Bytes a second that shared storage is taken to deliver: 1 and 10 Gbit/s.
STORAGE_SPEEDS = (125e6, 1250e6)


def make_video(folder: Path, size: str, seconds: int) -> Path:
    """Real footage with audio, repeated."""
    clip = str(sample_clip("bigbuckbunny"))
    short, long = folder / "short.mp4", folder / "in.mp4"
    ffmpeg = ["ffmpeg", "-v", "error", "-nostdin"]
    subprocess.run([*ffmpeg, "-i", clip, "-t", "5", "-s", size, "-ac", "2", short], check=True)
    repeat = ["-stream_loop", "-1", "-i", str(short), "-t", str(seconds), "-c", "copy", str(long)]
    subprocess.run(ffmpeg + repeat, check=True)
    return long


def settings_for(source: Path, name: str, method: str, seconds: float | None = None) -> Settings:
    upscaling = Upscaling(method=method, threads=1)
    return Settings(
        source=str(source),
        output=str(source.with_name(name)),
        upscaling=upscaling,
        selection=Selection(duration=seconds),
        overwrite=True,
    )


def transcode(source: Path, method: str, segmented: bool) -> Cost:
    """Seconds, CPU seconds, the peak memory in each fifth of the run, and the output's bytes."""
    open_run(settings_for(source, "warm.mp4", method, 0.5)).execute()
    settings, process, memory = settings_for(source, "out.mp4", method), psutil.Process(), []
    began, cpu = time.perf_counter(), time.process_time()
    run = open_resumable(settings, "no") if segmented else open_run(settings)
    run.execute(lambda frames: memory.append(process.memory_info().rss))
    spent = time.perf_counter() - began, time.process_time() - cpu
    fifths = [memory[n * len(memory) // 5 : (n + 1) * len(memory) // 5] for n in range(5)]
    return *spent, [max(part, default=0) for part in fifths], Path(str(settings.output)).stat().st_size


def compare_with_unbroken(source: Path, method: str, rounds: int) -> None:
    runs: dict[bool, list[Cost]] = {False: [], True: []}
    for number in range(rounds):
        for segmented in (False, True)[:: -1 if number % 2 else 1]:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                runs[segmented].append(fresh.submit(transcode, source, method, segmented).result())
    whole, parts = min(runs[False]), min(runs[True])
    for title, (seconds, cpu, memory, size) in (("unbroken", whole), ("in segments", parts)):
        fifths = " ".join(f"{peak / MEGABYTE:.0f}" for peak in memory)
        print(f"{title}: {seconds:.1f} s, {cpu:.1f} CPU s, {size / MEGABYTE:.1f} MB; memory {fifths} MB")
    time_more, cpu_more, size_more = parts[0] / whole[0] - 1, parts[1] / whole[1] - 1, parts[3] / whole[3] - 1
    print(f"segments add {time_more:+.1%} time, {cpu_more:+.1%} CPU time and {size_more:+.1%} bytes")


def compare_workers(source: Path, method: str) -> None:
    """The whole command. Each worker has threads to decode and encode, so one already uses several cores."""
    seconds = {}
    for workers in (1, 2):
        flags = ["--workers", str(workers), "--threads", "1", "--method", method, "--overwrite", "--quiet"]
        line: list[str | Path] = [
            sys.executable,
            "-m",
            "streamsr",
            "batch",
            source,
            "-o",
            source.with_name("batch"),
            *flags,
        ]
        began, cpu = time.perf_counter(), children_cpu()
        subprocess.run(line, check=True)
        seconds[workers] = time.perf_counter() - began
        print(f"--workers {workers}: {seconds[workers]:.1f} s, {children_cpu() - cpu:.1f} CPU s")
    print(f"two workers are {seconds[1] / seconds[2]:.2f} times as fast as one")


def children_cpu() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def timed(work: Callable[..., object], *arguments: object) -> float:
    began = time.perf_counter()
    work(*arguments, lambda frames: None)
    return time.perf_counter() - began


def measure_segments(source: Path, method: str, seconds: int) -> None:
    """A task of one segment and a task of the other ones have one warm-up each, which separates the two."""
    open_run(settings_for(source, "warm.mp4", method, 0.5)).execute()
    settings = settings_for(source, "parts.mp4", method, min(seconds, 10 * TIMED_SEGMENTS))
    job = open_resumable(settings, "no")
    job.run.close()
    spans = ((0, 1), (1, 2), (2, None))
    _, one, rest = (timed(tasks.make_segments, settings, job.record, *span) for span in spans)
    sizes = [segment.length for segment in job.state.segments(job.record)]
    job.close()
    length, join = job.record.segment_seconds, timed(tasks.finish, settings) / len(sizes)
    segment = (rest - one) / (len(sizes) - 3)
    warm_up, read, written = one - segment, source.stat().st_size * length / seconds, mean(sizes)
    print(
        f"a segment of {length} s: {segment:.3f} s to make and {join:.3f} s to join; warm-up {warm_up:.3f} s"
    )
    print(f"it reads {read / MEGABYTE:.3f} MB and writes {written / MEGABYTE:.3f} MB")
    archive = MACHINES * length / (segment + warm_up / 30 + join)
    film = 7200 / (7200 / length / MACHINES * segment + warm_up + 7200 / length * join)
    print(f"estimate for {MACHINES} machines: an archive {archive:.0f}× real time, one film {film:.0f}×")
    for speed in STORAGE_SPEEDS:
        limit = speed * length / (2 * read + 6 * written)
        print(f"estimate: storage of {speed / MEGABYTE:.0f} MB/s allows {limit:.0f}× real time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--size", default="160x90", help="of the input")
    parser.add_argument("--seconds", type=int, default=600, help="of video, at least 40")
    parser.add_argument("--method", default=registry.DEFAULT_METHOD)
    parser.add_argument("--rounds", type=int, default=1, help="the fastest of so many runs counts")
    parts = ["overhead", "workers", "segments"]
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="streamsr-") as folder:
        source = make_video(Path(folder), arguments.size, arguments.seconds)
        print(f"{arguments.seconds} s of {arguments.size} at 25 fps, by {arguments.method}")
        if "overhead" in arguments.parts:
            compare_with_unbroken(source, arguments.method, arguments.rounds)
        if "workers" in arguments.parts:
            compare_workers(source, arguments.method)
        if "segments" in arguments.parts:
            measure_segments(source, arguments.method, arguments.seconds)


if __name__ == "__main__":
    main()
