"""Captures whose tracks change their shape, move to new PIDs, or belong to several programmes."""

import os
from concurrent.futures import ThreadPoolExecutor

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsr.media.planes import planes_of
from streamsr.sources.file.transport.remapping import Remapper
from tests.media import copy, make, probe, read
from tests.pictures import upscale
from tests.recordings import H264, assert_in_step, joined, record
from tests.systems import posix_only


def in_parts(tmp_path, *options, suffix="ts", restarts=False):
    """Four seconds, of which the first has the first options, and the rest share the others."""
    lengths = [1, 3] if len(options) == 2 else [1, 1, 2]
    parts = [
        record(tmp_path / f"{n}.{suffix}", length, start=10 + n * (not restarts), options=f"{H264} {more}")
        for n, (length, more) in enumerate(zip(lengths, options, strict=True))
    ]
    return joined(tmp_path / f"in.{suffix}", *parts)


def through_a_pipe(source, target):
    os.mkfifo(pipe := source.with_name("pipe"))
    with ThreadPoolExecutor(1) as thread:
        thread.submit(pipe.write_bytes, source.read_bytes())
        return copy(pipe, target)


@pytest.mark.parametrize(
    ("suffix", "options", "wanted", "shape"),
    [
        ("ts", ("-ac 2", "-ac 6"), "mp4", (48000, 6)),
        ("ts", ("-ac 6", "-ac 2", "-ac 6"), "mkv", (48000, 6)),
        ("ts", ("-ar 32000", "-ar 48000"), "mp4", (48000, 1)),
        ("ts", ("-ar 48000", "-ar 22050"), "mkv", (48000, 1)),
        ("ts", ("-ar 48000", "-ar 44100", "-ar 48000"), "mp4", (48000, 1)),
        ("ts", ("-c:a ac3 -ac 2", "-c:a ac3 -ac 6 -ar 44100"), "mp4", (48000, 6)),
        ("ts", ("-c:a mp2", "-c:a mp2 -ar 32000"), "mkv", (48000, 1)),
        ("flv", ("-ar 44100", "-ar 48000 -ac 2"), "mp4", (48000, 2)),
    ],
)
def test_audio_that_changes_goes_on_as_one_track(tmp_path, caplog, suffix, options, wanted, shape):
    path = copy(in_parts(tmp_path, *options, suffix=suffix), tmp_path / f"out.{wanted}")
    assert_in_step(path)
    audio = probe(path)["streams"][1]
    assert (int(audio["sample_rate"]), audio["channels"]) == shape
    assert "track" not in caplog.text


def test_audio_that_does_not_change_is_still_copied(tmp_path):
    source = record(tmp_path / "in.ts", options=f"{H264} -c:a ac3")
    with av.open(source) as given, av.open(copy(source, tmp_path / "out.mkv")) as made:
        assert [*map(bytes, made.demux(audio=0))] == [*map(bytes, given.demux(audio=0))]


@posix_only
@pytest.mark.parametrize(
    ("suffix", "later"), [("ts", "-ac 6"), ("ts", "-ac 2 -ar 32000"), ("flv", "-ar 32000")]
)
def test_aac_that_changes_in_a_pipe_keeps_its_first_shape(tmp_path, caplog, suffix, later):
    assert_in_step(through_a_pipe(in_parts(tmp_path, "-ac 2", later, suffix=suffix), tmp_path / "out.mp4"))
    assert "converted to those that it began with" in caplog.text


MOVES = [
    ("", "-mpegts_start_pid 0x200"),
    ("", "-streamid 0:0x200"),
    ("", "-streamid 1:0x201"),
    ("", "-streamid 0:0x101 -streamid 1:0x100"),
    ("", "-mpegts_start_pid 0x200", ""),
    ("", "-mpegts_start_pid 0x200 -mpegts_service_id 7 -mpegts_pmt_start_pid 0x300"),
    ("-mpegts_m2ts_mode 1 -c:a ac3", "-mpegts_m2ts_mode 1 -c:a ac3 -streamid 0:0x200 -streamid 1:0x201"),
]


@pytest.mark.parametrize("options", MOVES)
@pytest.mark.parametrize("restarts", [False, True])
def test_tracks_that_move_to_new_pids_go_on(tmp_path, caplog, options, restarts):
    assert_in_step(copy(in_parts(tmp_path, *options, restarts=restarts), tmp_path / "out.mp4"))
    assert "left out" not in caplog.text


@posix_only
def test_they_go_on_in_a_pipe_too(tmp_path, caplog):
    assert_in_step(through_a_pipe(in_parts(tmp_path, *MOVES[0]), tmp_path / "out.mp4"))
    assert not caplog.messages


def test_a_move_is_followed_far_into_a_file(tmp_path):
    parts = [
        record(
            tmp_path / f"{n}.ts",
            6,
            start=6 * n + 10,
            options=f"{H264} -muxrate 4M -mpegts_start_pid {256 + 16 * n}",
        )
        for n in range(2)
    ]
    path = copy(joined(tmp_path / "in.ts", *parts), tmp_path / "out.mp4")
    assert_in_step(path, np.arange(12) + 0.5, frames=300)


@pytest.mark.parametrize("moved", ["", "-mpegts_start_pid 0x200"])
def test_a_track_in_a_new_codec_is_kept_apart_or_named(tmp_path, caplog, moved):
    source = in_parts(tmp_path, "", f"{moved} -c:a ac3 -c:v mpeg2video")
    path = upscale(source, "out.mkv")
    assert "changes its video codec" in caplog.text
    assert [stream["codec_name"] for stream in probe(path)["streams"]] == ["h264", "aac", "ac3"]
    assert "left out video track 2 (mpeg2video)" in caplog.text


def test_remapping_does_not_depend_on_how_the_bytes_arrive(tmp_path):
    data = b"junk G" + in_parts(tmp_path, *MOVES[4]).read_bytes()
    data = data[:9000] + data[9100:]  # A hole, after which the packets must be found again.

    def remapped(size):
        remapper = Remapper()
        return b"".join(remapper.feed(data[at : at + size]) for at in range(0, len(data) + size, size))

    whole = remapped(len(data))
    assert len(whole) == len(data) and b"G\x42\x00" in data and b"G\x42\x00" not in whole

    @given(st.integers(100, 5000))
    def check(size):
        assert remapped(size) == whole

    check()


@pytest.fixture
def multiplex(tmp_path):
    """The second programme is the larger. Their clocks are hours apart."""
    one = record(tmp_path / "1.ts", pitch=2000)
    two = record(tmp_path / "2.ts", options=f"{H264} -s 48x48")
    names = "-program title=One:st=0:st=1 -program title=Two:st=2:st=3"
    path = make(tmp_path / "in.ts", f"-i {one} -i {two} -map 0 -map 1 -c copy {names}")
    data = bytearray(path.read_bytes())
    for at in range(0, len(data), 188):
        if data[at + 1] == 0x41 and data[at + 2] in (0, 1):  # A PES packet of the first begins.
            data[data.index(b"\0\0\1", at + 4) + 9] |= 2  # This bit of its time is worth 2³⁰ ticks.
    path.write_bytes(data)
    return path


@pytest.mark.parametrize(("stream", "name", "pitch"), [(None, "2 (Two)", 1000), (0, "1 (One)", 2000)])
def test_one_programme_is_taken_with_its_own_audio(multiplex, caplog, stream, name, pitch):
    assert_in_step(upscale(multiplex, "out.mp4", video_stream=stream), pitch=pitch)
    assert [f"only programme {name} is taken" in message for message in caplog.messages] == [True]
    assert f"--video-stream {int(stream == 0)} takes" in caplog.text


@posix_only
def test_a_pipe_gives_one_programme_too(multiplex, tmp_path):
    assert_in_step(through_a_pipe(multiplex, tmp_path / "out.mp4"))


def discs(tmp_path, codec):
    """A second at 4:3 and two at 16:9, in frames of one size. Each shows a round disc."""
    parts = []
    for number, (width, aspect) in enumerate([(128, "4:3"), (171, "16:9")]):
        disc = (
            f"color=s={width}x96:r=25:d={number + 1},geq='255*lt(hypot(X-W/2,Y-H/2),30)':128:128,scale=128:96"
        )
        recipe = f"-f lavfi -i {disc} -aspect {aspect} -c:v {codec} -bf 2 -output_ts_offset {10 + number}"
        parts.append(make(tmp_path / f"{number}.ts", recipe))
    return parts


def roundness(frame, pixel_aspect):
    bright = planes_of(frame)[0] > 128
    return float(bright.any(axis=0).sum() * pixel_aspect / bright.any(axis=1).sum())


@pytest.mark.parametrize("codec", ["mpeg2video", "libx264"])
@pytest.mark.parametrize(("order", "start"), [(1, None), (-1, None), (1, 2)])
def test_a_disc_stays_round_when_the_aspect_changes(tmp_path, codec, order, start):
    info, frames = read(joined(tmp_path / "in.ts", *discs(tmp_path, codec)[::order]), start=start)
    assert len(frames) >= (24 if start else 74)
    assert [roundness(frame, info.pixel_aspect) for frame in frames] == pytest.approx(
        [1] * len(frames), abs=0.06
    )
