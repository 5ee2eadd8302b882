"""Audio that begins late, pauses, or has a clock that is stuck."""

import os
from concurrent.futures import ThreadPoolExecutor

import av
import numpy as np
import pytest

from tests.media import BEEP, FLASH, copy, decode, flashes_and_beeps, make
from tests.systems import posix_only


def onsets(path, track):
    """When each tone begins, counted from the first video frame."""
    loud = [
        frame.time
        for frame in decode(path, audio=track)
        if np.abs(frame.to_ndarray()).max() > (0.05 if frame.format.name.startswith("flt") else 1500)
    ]
    first = decode(path)[0].time
    return [b - first for a, b in zip([-9, *loud], loud, strict=False) if b - a > 1]


def broadcast(path, second_track):
    video = "-f lavfi -i testsrc2=s=32x32:r=25:d=22 -f lavfi -i sine=r=48000:d=22"
    codecs = "-map 0 -map 1 -map 2 -c:v mpeg2video -c:a ac3 -b:a 32k -max_interleave_delta 100000"
    return make(path, f"{video} {second_track} {codecs}")


@pytest.mark.parametrize(("given", "wanted"), [("vob", "mp4"), ("ts", "mkv"), ("vob", "avi")])
def test_a_track_that_begins_late_is_kept_in_its_place(tmp_path, caplog, given, wanted):
    source = broadcast(tmp_path / f"in.{given}", "-itsoffset 12 -f lavfi -i sine=r=48000:d=1")
    path = copy(source, tmp_path / f"out.{wanted}")
    assert onsets(path, 0) == pytest.approx([0], abs=0.05)
    assert onsets(path, 1) == pytest.approx([12], abs=0.05)
    assert len(decode(path, audio=0)) == len(decode(source, audio=0))
    assert not caplog.messages


@posix_only
@pytest.mark.parametrize("begins", [0, 12])
def test_a_late_track_in_a_pipe_gets_a_warning(tmp_path, caplog, begins):
    source = broadcast(tmp_path / "in.vob", f"-itsoffset {begins} -f lavfi -i sine=r=48000:d=1")
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor(1) as thread:
        thread.submit(pipe.write_bytes, source.read_bytes())
        copy(pipe, tmp_path / "out.mkv")
    assert ("begins late" in caplog.text) == bool(begins)


def test_a_track_that_pauses_comes_back_on_time(tmp_path):
    paused = "-f lavfi -i sine=r=48000:d=22:samples_per_frame=1536,aselect='not(between(t,1,20))'"
    path = copy(broadcast(tmp_path / "in.ts", paused), tmp_path / "out.mkv")
    assert onsets(path, 1) == pytest.approx([0, 20], abs=0.4)


def test_a_selection_finds_a_late_track(tmp_path):
    source = broadcast(tmp_path / "in.ts", "-itsoffset 20 -f lavfi -i sine=r=48000:d=1")
    path = copy(source, tmp_path / "out.mkv", start=18, duration=4)
    assert onsets(path, 1) == pytest.approx([2], abs=0.05)


@pytest.mark.parametrize("start", [None, 1])
@pytest.mark.parametrize(
    ("name", "codecs", "wanted"),
    [
        ("in.rm", "-c:v rv20 -c:a real_144 -ar 8000", "mp4"),
        ("in.mkv", "-c:a aac -ar 44100 -bsf:a setts=ts=0", "mp4"),
        ("in.mkv", "-c:a pcm_s16le -bsf:a setts=ts=min(PTS\\,500)", "webm"),
        ("in.mov", "-c:a ac3 -bsf:a setts=ts=N", "mkv"),
    ],
)
def test_audio_with_a_stuck_clock_keeps_its_length_and_sync(tmp_path, name, codecs, wanted, start):
    beep = BEEP.replace("6000", "3000")
    source = make(tmp_path / name, f"{FLASH} {beep} {codecs} -use_editlist 0")
    with av.open(source) as container:
        assert max(p.pts * p.time_base for p in container.demux(audio=0) if p.size) < 1
    path = copy(source, tmp_path / f"out.{wanted}", start=start)
    (flash,), beeps = flashes_and_beeps(path)
    assert beeps == pytest.approx([flash], abs=0.04)
    last = decode(path, audio=0)[-1]
    assert last.time + last.samples / last.sample_rate == pytest.approx(3 - (start or 0), abs=0.13)
