"""The scenarios of live.py that measure the virtual camera, a push and live audio. They need MediaMTX."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import av
import numpy as np
import psutil
import zmq
from clips import load_frames, write_clip

sys.path.append(str(Path(__file__).parents[2]))
from tests import mock_camera
from tests.media import make
from tests.mediamtx import MediaMTX, free_ports

RATE = 30
CLIP_FRAMES = 120
# A frame's number is written along its top edge, in black and white squares of this side.
BITS, SQUARE = 7, 16


@contextmanager
def upscaling(source: Path | str, *flags: object, stats: Path, **options: Any) -> Iterator[psutil.Popen]:
    command = [
        sys.executable,
        "-m",
        "streamsr",
        "upscale",
        source,
        "--stats",
        stats,
        "--overwrite",
        "--quiet",
    ]
    with psutil.Popen([*map(str, (*command, *flags))], **options) as process:
        try:
            yield process
        except BaseException:
            process.terminate()
            raise
    if process.returncode:
        sys.exit(f"streamsr ended with status {process.returncode}.")


def camera(clip: Path, method: str, seconds: float) -> None:
    """Against a run whose one sink is a publisher with no subscriber, which does no work."""
    folder, stats = clip.parent, clip.with_suffix(".json")
    library, sent = folder / "mock_camera.so", folder / "loopback"
    source = Path(mock_camera.__file__).with_suffix(".c")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
    environment = os.environ | {"LD_PRELOAD": str(library), "MOCK_FOLDER": str(folder)}

    def cpu_per_frame(*sink: str) -> float:
        """In milliseconds, between the first frames and the last, with the method that varies least."""
        flags = ["--loop", "--duration", seconds, "--method", "lanczos", *sink]
        samples = []
        with upscaling(clip, *flags, stats=stats, env=environment, stderr=subprocess.DEVNULL) as process:
            while process.poll() is None:
                samples.append((time.monotonic(), sum(process.cpu_times()[:2])))
                sent.write_bytes(b"")  # Where the mock device keeps its frames.
                time.sleep(0.1)
        times, cpu = np.array(samples).T
        is_steady = (times[-1] - 0.9 * seconds < times) & (times < times[-1] - 1)
        return float(1000 * np.polyfit(times[is_steady], cpu[is_steady], 1)[0] / RATE)

    idle = cpu_per_frame("--publish", "tcp://127.0.0.1:0")
    busy = cpu_per_frame("--virtual-camera-device", "/dev/video9")
    figures = json.loads(stats.read_text())
    print(f"camera    adds {busy - idle:.2f} ms of CPU time a frame (target: under 3)")
    converting = figures["stages"]["virtual_camera"]["ms_per_frame"]
    counts = "{dropped} dropped, {repeated} repeated".format(**figures["sinks"]["virtual_camera"])
    print(f"          {converting:.2f} ms to convert; of {figures['frames_in']} frames, {counts}")


def numbered(clip: Path) -> Path:
    """The clip with each frame's number in it, and a tone."""
    frames = []
    for number, frame in enumerate(load_frames(clip, 640, 360, CLIP_FRAMES)):
        planes = frame.to_ndarray()
        planes[:SQUARE, : BITS * SQUARE] = np.repeat(16 + 219 * (number >> np.arange(BITS) & 1), SQUARE)
        frames.append((number, av.VideoFrame.from_ndarray(planes, "yuv420p")))
    video = write_clip(clip.with_stem("numbered"), frames, "rawvideo", RATE)
    return make(clip.with_suffix(".nut"), "-f lavfi -i sine=r=48000:d=4 -i", video, "-c", "copy")


def number_of(frame: av.VideoFrame) -> int:
    squares = frame.to_ndarray()[SQUARE, SQUARE : 2 * BITS * SQUARE : 2 * SQUARE]
    return int((squares > 128) @ (1 << np.arange(BITS)))


def reading_began(endpoint: str) -> float:
    """The Unix time of the run's time 0, from a few published frames. The publisher then idles."""
    with zmq.Context() as context, context.socket(zmq.SUB) as subscriber:
        subscriber.rcvtimeo = 120_000
        subscriber.subscribe(b"")
        subscriber.connect(endpoint)
        headers = [json.loads(subscriber.recv_multipart()[0]) for _ in range(5)]
    time.sleep(2)  # A push that had to wait for the kernels to compile connects anew.
    return float(min(header["captured"] - header["pts"] for header in headers))


def play(url: str) -> Iterator[tuple[int, float]]:
    """Each frame's number and when its packet came. Nothing is decoded until the stream has ended."""
    options = {"rtsp_transport": "tcp"} if url.startswith("rtsp") else {}
    with av.open(url, container_options=options | {"fpsprobesize": "0"}, timeout=10) as player:
        opened, video, arrivals = time.time(), player.streams.video[0], []
        with suppress(av.FFmpegError):
            for packet in player.demux(video):
                if packet.size:
                    arrivals.append((packet, time.time()))
        video.codec_context.thread_count = 1
        for packet, arrived in arrivals:
            with suppress(av.InvalidDataError):
                for frame in video.decode(packet):
                    if arrived > opened + 0.2:  # Earlier packets waited while the player probed the stream.
                        yield number_of(frame), arrived


def push(clip: Path, method: str, seconds: float) -> None:
    source, stats = numbered(clip), clip.with_suffix(".json")
    for scheme in ("rtsp", "rtmp"):
        endpoint = f"tcp://127.0.0.1:{free_ports(1)[0]}"
        flags = ["--loop", "--duration", seconds, "--method", method, "--publish", endpoint]
        with (
            MediaMTX(clip.parent) as server,
            upscaling(source, *flags, "--push", server.push_url(scheme), stats=stats),
        ):
            began = reading_began(endpoint)
            server.wait_for_stream()
            played = list(play(server.url(scheme)))
        delays = [
            1000 * ((arrived - began - number / RATE) % (CLIP_FRAMES / RATE)) for number, arrived in played
        ]
        figures = json.loads(stats.read_text())
        read, stage = figures["frames_in"], figures["stages"]["push"]
        lost = read - figures["stages"]["upscale"]["frames"] + figures["sinks"]["push"]["dropped"]
        drops = f"{lost} of {read} frames dropped, {lost / read:.1%}"
        print(f"push      {scheme}, {figures['running']}: {drops} (target: under 1%)")
        p50, p99 = np.percentile(delays, [50, 99])
        print(f"          read to player: p50 {p50:.0f} ms, p99 {p99:.0f} ms (target: p50 under 150 ms)")
        print(f"          {stage['ms_per_frame']:.1f} ms to encode; the player timed {len(played)} frames")


def audio_offsets(path: Path) -> list[float]:
    """By how many milliseconds each beep follows its flash, where the frame before the flash is there."""
    flashes, beeps, last_loud, last_dark = [], [], -1.0, -1.0
    with av.open(path) as container:
        for frame in container.decode(video=0, audio=0):
            assert isinstance(frame, av.VideoFrame | av.AudioFrame)
            if isinstance(frame, av.AudioFrame):
                loud = frame.time + np.flatnonzero(abs(frame.to_ndarray()[0]) > 0.3) / frame.sample_rate
                if len(loud) and loud[0] - last_loud > 0.5:
                    beeps.append(loud[0])
                last_loud = loud[-1] if len(loud) else last_loud
            elif frame.to_ndarray()[0, 0] < 128:
                last_dark = frame.time
            elif frame.time - last_dark < 1.5 / RATE:
                flashes.append(frame.time)
    return [1000 * min((beep - flash for beep in beeps), key=abs) for flash in flashes[1:-1]]


def audio(clip: Path, method: str, seconds: float) -> None:
    """An IP camera of 64x36 with G.711, which flashes and beeps every two seconds, is recorded and pushed."""
    folder, stats = clip.parent, clip.with_suffix(".json")
    recorded, played, megabytes = folder / "recorded.mp4", folder / "played.mkv", []
    ffmpeg = ["ffmpeg", "-v", "error", "-nostdin", "-y"]
    scene = (
        f"color=black:s=64x36:r={RATE},drawbox=t=fill:c=white:enable='lt(mod(n,{2 * RATE}),6)'[out0];"
        "aevalsrc='lt(mod(t,2),0.2)*sin(6000*t)':s=8000:n=160[out1]"
    )
    coding = f"-c:v libx264 -tune zerolatency -g {RATE} -c:a pcm_alaw -rtsp_transport tcp -f rtsp".split()
    endpoint = f"tcp://127.0.0.1:{free_ports(1)[0]}"
    with MediaMTX(folder) as server:
        sending = [*ffmpeg, "-re", "-f", "lavfi", "-i", scene, *coding, server.push_url("rtsp", "camera")]
        flags = ["--duration", seconds, "--method", method, "-o", recorded, "--push", server.push_url("rtsp")]
        with subprocess.Popen(sending) as ip_camera:
            try:
                server.wait_for_stream("camera")
                with upscaling(
                    server.url("rtsp", "camera"), *flags, "--publish", endpoint, stats=stats
                ) as process:
                    reading_began(endpoint)
                    server.wait_for_stream()
                    playing = ["-rtsp_transport", "tcp", "-i", server.url("rtsp"), "-c", "copy", str(played)]
                    with subprocess.Popen([*ffmpeg, *playing]):
                        while process.poll() is None:
                            with suppress(psutil.Error):
                                family = [process, *process.children()]
                                megabytes.append(sum(each.memory_info().rss for each in family) / 1e6)
                            time.sleep(1)
            finally:
                ip_camera.kill()
    print(
        "audio     {running}: {frames_in} frames read, {dropped} dropped".format(
            **json.loads(stats.read_text())
        )
    )
    for path in (recorded, played):
        offsets = audio_offsets(path) or sys.exit("No flash could be timed. Give more --seconds.")
        spread = f"{min(offsets):+.0f} to {max(offsets):+.0f} ms at {len(offsets)} flashes"
        print(f"          {path.stem}: audio is late by {spread} (target: within 80 ms)")
    quarters = ", ".join(f"{np.median(part):.1f}" for part in np.array_split(megabytes, 4))
    print(f"          memory in each quarter: {quarters} MB")
