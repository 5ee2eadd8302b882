"""Measures live runs of the command, with its subscribers in this process.

steady    640x360 at 30 fps to one subscriber: drops, latency, and whether both stay flat
crowd     the same to eight subscribers, one of which never reads, and a stalled preview tab
overload  a source three times as fast as the method: latency in processing times
webcam    640x480 and 1280x720 Motion JPEG at 30 fps to one subscriber, with no flags: what ran and dropped
camera    the virtual camera's cost, with a simulated v4l2loopback device
push      to MediaMTX over RTSP and RTMP, with audio: drops, and the delay to a player
audio     a small IP camera, recorded and pushed: how far audio strays, and whether memory stays flat

The ten-minute soaks are: live.py steady audio --seconds 600
"""

import argparse
import asyncio
import json
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import aiohttp
import av
import numpy as np
import psutil
import zmq
import zmq.asyncio
from clips import load_frames, sample_clip, write_clip
from live_sinks import CLIP_FRAMES, RATE, audio, camera, push

WEBCAM_SIZES = ((640, 480), (1280, 720))


@dataclass
class Outcome:
    stats: dict[str, Any]
    latencies: list[list[float]]  # For each subscriber that reads, of each frame, in milliseconds.
    megabytes: list[float]  # Each second since the first frame.
    running: Counter[str]  # The method at work, sampled twice a second.

    @property
    def missed(self) -> list[int]:
        return [self.stats["frames_out"] - len(each) for each in self.latencies]

    def stage_ms(self, stage: str) -> float:
        return float(self.stats["stages"][stage]["ms_per_frame"])


def camera_clip(footage: Path, path: Path, rate: int) -> Path:
    """Write the footage at 640x360, uncompressed, as a webcam sends it."""
    return write_clip(path, enumerate(load_frames(footage, 640, 360, CLIP_FRAMES)), "rawvideo", rate)


def webcam_clip(footage: Path, path: Path, size: tuple[int, int]) -> Path:
    """Write the footage as a USB webcam sends it at this size: Motion JPEG, 4:2:2, in full range."""
    with av.open(path, "w") as container:
        stream = container.add_stream("mjpeg", RATE, options={"qmin": "3", "qmax": "3"})
        stream.width, stream.height, stream.pix_fmt = *size, "yuvj422p"
        for number, frame in enumerate(load_frames(footage, *size, CLIP_FRAMES)):
            full = frame.reformat(format="yuvj422p", dst_color_range="JPEG")
            full.pts, full.time_base = number, Fraction(1, RATE)
            container.mux(stream.encode(full))
        container.mux(stream.encode())
    return path


def free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"127.0.0.1:{server.getsockname()[1]}"


async def listen(subscriber: zmq.asyncio.Socket, latencies: list[float]) -> None:
    while True:
        header, _ = await subscriber.recv_multipart(copy=False)
        latencies.append(1000 * (time.time() - json.loads(header.bytes)["captured"]))


async def open_tab(session: aiohttp.ClientSession, address: str) -> aiohttp.ClientWebSocketResponse:
    while True:
        try:
            return await session.ws_connect(f"http://{address}/socket", origin=f"http://{address}")
        except aiohttp.ClientConnectorError:
            await asyncio.sleep(0.1)


async def watch_methods(address: str, running: Counter[str]) -> None:
    """Counts which method the preview's status names. It asks for no frame, so none is coded."""
    async with aiohttp.ClientSession() as session:
        async for message in await open_tab(session, address):
            if message.type == aiohttp.WSMsgType.TEXT and message.json().get("status", {}).get("frames_out"):
                running[message.json()["status"]["running"]] += 1


async def stalled_tab(address: str) -> None:
    """Asks for frame after frame, and reads none."""
    async with aiohttp.ClientSession() as session:
        tab = await open_tab(session, address)
        while not tab.closed:
            await tab.send_json({"next": True})
            await asyncio.sleep(1 / RATE)


async def measure(clip: Path, method: str, seconds: float, *, crowd: bool = False) -> Outcome:
    endpoint, page, stats = f"tcp://{free_address()}", free_address(), clip.with_suffix(".json")
    command = [sys.executable, "-m", "streamsr", "upscale", str(clip), "--loop", "--duration", str(seconds)]
    command += ["--method", method, "--publish", endpoint, "--stats", str(stats), "--overwrite", "--quiet"]
    context = zmq.asyncio.Context()
    subscribers = [context.socket(zmq.SUB) for _ in range(8 if crowd else 1)]
    for subscriber in subscribers:
        subscriber.rcvhwm, subscriber.reconnect_ivl = 4, 10
        subscriber.subscribe(b"")
        subscriber.connect(endpoint)
    readers = subscribers[1:] if crowd else subscribers
    outcome = Outcome({}, [[] for _ in readers], [], Counter())
    tasks = [asyncio.create_task(listen(*pair)) for pair in zip(readers, outcome.latencies, strict=True)]
    command += ["--preview-address", page, "--no-browser"]
    tasks.append(asyncio.create_task(stalled_tab(page) if crowd else watch_methods(page, outcome.running)))
    with psutil.Popen(command) as process:
        while process.poll() is None:
            if outcome.latencies[0] and (resident := process.memory_info().rss):
                outcome.megabytes.append(resident / 1e6)
            await asyncio.sleep(1)
    for task in tasks:
        task.cancel()
    for ending in await asyncio.gather(*tasks, return_exceptions=True):
        if isinstance(ending, Exception) and not isinstance(ending, ConnectionError):
            raise ending
    context.destroy(linger=0)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    outcome.stats = json.loads(stats.read_text())
    return outcome


def percentiles(latencies: list[float]) -> str:
    return "p50 {:.1f} ms, p99 {:.1f} ms".format(*np.percentile(latencies, [50, 99]))


def counts(outcome: Outcome) -> str:
    return "{running}: {frames_in} frames read, {dropped} dropped".format(**outcome.stats)


def steady(clip: Path, method: str, seconds: float) -> None:
    outcome = asyncio.run(measure(clip, method, seconds))
    latencies, memory = outcome.latencies[0], outcome.megabytes
    print(f"steady    {counts(outcome)}, {outcome.missed[0]} more missed by the subscriber (target: none)")
    print(f"          read to received: {percentiles(latencies)} (target: p99 within 50 ms)")
    for name, part in (("first", 0), ("last", -1)):
        quarter = np.array_split(latencies, 4)[part].tolist()
        megabytes = np.median(np.array_split(memory, min(4, len(memory)))[part])
        print(f"          {name} quarter: {percentiles(quarter)}, {megabytes:.0f} MB")


def crowd(clip: Path, method: str, seconds: float) -> None:
    outcome = asyncio.run(measure(clip, method, seconds, crowd=True))
    print(f"crowd     {counts(outcome)}, more missed by each of the seven: {outcome.missed} (target: none)")
    print(f"          read to received: {percentiles([ms for each in outcome.latencies for ms in each])}")


def overload(clip: Path, method: str, seconds: float) -> None:
    rate = round(3000 / asyncio.run(measure(clip, method, 2)).stage_ms("upscale"))
    outcome = asyncio.run(measure(camera_clip(clip, clip.with_stem("fast"), rate), method, seconds))
    upscale, publish = outcome.stage_ms("upscale"), outcome.stage_ms("publish")
    excess = outcome.stats["frames_in"] / outcome.stats["frames_out"]
    print(f"overload  {rate} fps: {counts(outcome)}, so {excess:.1f} times too fast")
    print(f"          processing time: {upscale:.1f} ms to upscale + {publish:.1f} ms to publish")
    sent = outcome.stats["latency_ms"]
    received = np.percentile(outcome.latencies[0], [50, 99])
    for name, (p50, p99) in (("sent", (sent["p50"], sent["p99"])), ("received", received)):
        times = f"{p50 / (upscale + publish):.1f} and {p99 / (upscale + publish):.1f} processing times"
        print(f"          read to {name}: p50 {p50:.1f} ms, p99 {p99:.1f} ms = {times} (target: under 3)")


def webcam(footage: Path, folder: Path, method: str, seconds: float) -> None:
    for size in WEBCAM_SIZES:
        clip = webcam_clip(footage, folder / "webcam.mkv", size)
        outcome = asyncio.run(measure(clip, method, seconds))
        share, stats = outcome.stats["dropped"] / outcome.stats["frames_in"], outcome.stats
        print(f"webcam    {size[0]}x{size[1]} ended on {counts(outcome)} ({share:.1%}; target: under 1%)")
        shares = (f"{name} {n / outcome.running.total():.0%}" for name, n in outcome.running.most_common())
        print(f"          share of the time: {', '.join(shares)}")
        stages = ", ".join(f"{stage} {outcome.stage_ms(stage):.1f} ms" for stage in stats["stages"])
        print(f"          {stages}; {outcome.missed[0]} missed by the subscriber")
        print(f"          read to received: {percentiles(outcome.latencies[0])}")


def main() -> None:
    scenarios = {scenario.__name__: scenario for scenario in (steady, crowd, overload, camera, push, audio)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIO", help="by default, all")
    parser.add_argument("--seconds", type=float, default=10, help="the length of each run")
    parser.add_argument("--method", help="by default robust, and auto for webcam")
    parser.add_argument("--footage", type=Path, default=sample_clip("bigbuckbunny"), help="any video")
    arguments = parser.parse_args()
    if unknown := set(arguments.scenarios) - {*scenarios, "webcam"}:
        parser.error(f"there is no scenario {unknown.pop()}")
    with tempfile.TemporaryDirectory() as folder:
        clip = camera_clip(arguments.footage, Path(folder, "camera.y4m"), RATE)
        for name in arguments.scenarios or [*scenarios, "webcam"]:
            psutil.cpu_times_percent()
            if name == "webcam":
                webcam(arguments.footage, Path(folder), arguments.method or "auto", arguments.seconds)
            else:
                scenarios[name](clip, arguments.method or "robust", arguments.seconds)
            # A virtual machine's host can stall it for longer than a frame.
            if stolen := getattr(psutil.cpu_times_percent(), "steal", 0):
                print(f"          the host withheld {stolen:.1f} % of the processors' time")


if __name__ == "__main__":
    main()
