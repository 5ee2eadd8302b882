"""Jobs that are stopped on purpose, and what their results are compared by."""

import time
import zlib
from unittest.mock import patch

import av
import pytest

import streamsr
from streamsr.pipeline.build import Run
from streamsr.pipeline.plan import Plan
from streamsr.pipeline.upscale_stage import Enlarger, Recipe
from streamsr.settings import Encoding

LOSSLESS = {"method": "lanczos", "codec": "ffv1", "threads": 1}


class Stopped(Exception):
    pass


def stop_after(frames, source, target, **options):
    """Run a job that fails once it has upscaled so many frames."""
    upscale, left = Enlarger.__call__, iter(range(frames))

    def failing(enlarger, frame):
        if next(left, None) is None:
            raise Stopped
        return upscale(enlarger, frame)

    with patch.object(Enlarger, "__call__", failing), pytest.raises(Stopped):
        streamsr.upscale_file(source, target, **options)


def resume(source, target, **options):
    """The number of frames that had to be upscaled, lead-in included."""
    with patch.object(Enlarger, "__call__", autospec=True, side_effect=Enlarger.__call__) as upscale:
        streamsr.upscale_file(source, target, resume=True, **options)
    return upscale.call_count


def unbroken(source, target, method="lanczos", codec="ffv1", **plan):
    """One encoder and no segments."""
    Run(
        Plan(str(source), str(target), Recipe(method=method, threads=1), encoding=Encoding(codec), **plan)
    ).execute()
    return target


def contents(path):
    """Each frame's time and pixels, and each other packet's time and bytes."""
    found = {}
    with av.open(str(path)) as container:
        for packet in container.demux():
            entries = found.setdefault((packet.stream.index, packet.stream.type), [])
            if packet.stream.type == "video":
                entries += [
                    (frame.time, zlib.crc32(frame.to_ndarray().tobytes())) for frame in packet.decode()
                ]
            else:
                entries.append((packet.pts, zlib.crc32(bytes(packet))))
    return found


def names(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*"))


def wait_until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)
