"""Measures live runs of the command, with its subscribers in this process.

steady    640x360 at 30 fps to one subscriber: drops, latency, and whether both stay flat
crowd     the same to eight subscribers, one of which never reads, and a stalled preview tab
overload  a source three times as fast as the method: latency in processing times

The ten-minute soak is: live.py steady --seconds 600
"""

import argparse
import asyncio
import json
import socket
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import aiohttp
import numpy as np
import psutil
import zmq
import zmq.asyncio
from clips import load_frames, sample_clip, write_clip

RATE = 30
CLIP_FRAMES = 120


@dataclass
class Outcome:
    stats: dict[str, Any]
    latencies: list[list[float]]  # For each subscriber that reads, of each frame, in milliseconds.
    megabytes: list[float]  # Each second since the first frame.

    @property
    def missed(self) -> list[int]:
        return [self.stats["frames_out"] - len(each) for each in self.latencies]

    def stage_ms(self, stage: str) -> float:
        return float(self.stats["stages"][stage]["ms_per_frame"])


def camera_clip(footage: Path, path: Path, rate: int) -> Path:
    """Write the footage at 640x360, uncompressed, as a webcam sends it."""
    return write_clip(path, enumerate(load_frames(footage, 640, 360, CLIP_FRAMES)), "rawvideo", rate)


def free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"127.0.0.1:{server.getsockname()[1]}"


async def listen(subscriber: zmq.asyncio.Socket, latencies: list[float]) -> None:
    while True:
        header, _ = await subscriber.recv_multipart(copy=False)
        latencies.append(1000 * (time.time() - json.loads(header.bytes)["captured"]))


async def stalled_tab(address: str) -> None:
    """Asks for frame after frame, and reads none."""
    async with aiohttp.ClientSession() as session:
        while True:
            try:
                tab = await session.ws_connect(f"http://{address}/socket", origin=f"http://{address}")
                break
            except aiohttp.ClientConnectorError:
                await asyncio.sleep(0.1)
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
    outcome = Outcome({}, [[] for _ in readers], [])
    tasks = [asyncio.create_task(listen(*pair)) for pair in zip(readers, outcome.latencies, strict=True)]
    if crowd:
        command += ["--preview-address", page, "--no-browser"]
        tasks.append(asyncio.create_task(stalled_tab(page)))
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


def main() -> None:
    scenarios = {scenario.__name__: scenario for scenario in (steady, crowd, overload)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenario", nargs="?", choices=scenarios, help="by default, all three")
    parser.add_argument("--seconds", type=float, default=10, help="the length of each run")
    parser.add_argument("--method", default="robust")
    parser.add_argument("--footage", type=Path, default=sample_clip("bigbuckbunny"), help="any video")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        clip = camera_clip(arguments.footage, Path(folder, "camera.y4m"), RATE)
        for name in [arguments.scenario] if arguments.scenario else scenarios:
            psutil.cpu_times_percent()
            scenarios[name](clip, arguments.method, arguments.seconds)
            # A virtual machine's host can stall it for longer than a frame.
            if stolen := getattr(psutil.cpu_times_percent(), "steal", 0):
                print(f"          the host withheld {stolen:.1f} % of the processors' time")


if __name__ == "__main__":
    main()
