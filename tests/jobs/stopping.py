"""Jobs that are stopped on purpose, and what their results are compared by."""

import time
import zlib
from unittest.mock import patch

import av
import pytest

import streamsr
from streamsr.pipeline.build import open_run
from streamsr.pipeline.upscale_stage import UpscaleStage
from streamsr.settings import Encoding, Settings, Upscaling

LOSSLESS = {"method": "lanczos", "codec": "ffv1", "threads": 1}


class Stopped(Exception):
    pass


def stop_after(frames, source, target, **options):
    """Run a job that fails once it has upscaled so many frames."""
    upscale, left = UpscaleStage._push, iter(range(frames))

    def failing(stage, frame, **how):
        if next(left, None) is None:
            raise Stopped
        return upscale(stage, frame, **how)

    with patch.object(UpscaleStage, "_push", failing), pytest.raises(Stopped):
        streamsr.upscale_file(source, target, **options)


def resume(source, target, **options):
    """The number of frames that had to be upscaled, warm-up included."""
    with patch.object(UpscaleStage, "_push", autospec=True, side_effect=UpscaleStage._push) as upscale:
        streamsr.upscale_file(source, target, resume=True, **options)
    return upscale.call_count


def settings_for(source, target, method="lanczos", codec="ffv1", **more):
    upscaling, encoding = Upscaling(method=method, threads=1), Encoding(codec=codec)
    return Settings(source=str(source), output=str(target), upscaling=upscaling, encoding=encoding, **more)


def unbroken(source, target, method="lanczos", codec="ffv1", **more):
    """One encoder and no segments."""
    open_run(settings_for(source, target, method, codec, **more)).execute()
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
