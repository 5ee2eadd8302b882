"""Clocks that restart or jump, stray timestamps, and pauses that are real."""

from fractions import Fraction
from itertools import accumulate
from types import SimpleNamespace

import av
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsr.sources.file.timeline import LONGEST_PAUSE, Timeline
from tests.jobs.stopping import LOSSLESS, contents, resume, stop_after
from tests.media import copy, decode, make, read
from tests.pictures import upscale
from tests.recordings import H264, assert_in_step, joined, record, retimed, with_strays

B_FRAMES = "-c:v libx264 -g 25 -bf 3 -x264-params b-adapt=0:scenecut=0"


@pytest.fixture(autouse=True)
def _no_warning(caplog):
    yield
    assert not [
        each.message for each in caplog.get_records("call") if "could not be decoded" not in each.message
    ]


@pytest.mark.parametrize("suffix", ["flv", "ts"])
@pytest.mark.parametrize(("first", "start"), [(2, 0), (1, 0), (2, 7200)])
@pytest.mark.parametrize("options", [H264, B_FRAMES])
def test_a_clock_that_restarts_or_jumps_goes_on(tmp_path, suffix, first, start, options):
    before = record(tmp_path / f"a.{suffix}", first, options=options)
    after = record(tmp_path / f"b.{suffix}", 4 - first, start=start, options=options)
    assert_in_step(copy(joined(tmp_path / f"in.{suffix}", before, after), tmp_path / "out.mp4"))


@pytest.mark.parametrize("options", [H264, B_FRAMES])
def test_matroska_whose_clock_restarts_goes_on(tmp_path, options):
    data = record(tmp_path / "a.mkv", 2, options=f"{options} -live 1").read_bytes()
    (tmp_path / "in.mkv").write_bytes(data + data[data.index(bytes.fromhex("1f43b675")) :])
    assert_in_step(copy(tmp_path / "in.mkv", tmp_path / "out.mp4"))


def delayed(tmp_path, suffix, options, seconds, *, since=1.99, kinds=("video", "audio")):
    source = record(tmp_path / "whole.mp4", options=options)
    return retimed(
        tmp_path / f"in.{suffix}", source, lambda kind, time: seconds * (time > since and kind in kinds)
    )


@pytest.mark.parametrize("suffix", ["mkv", "mp4", "flv"])
@pytest.mark.parametrize("options", [H264, B_FRAMES])
def test_a_jump_of_hours_is_closed_in_any_container(tmp_path, suffix, options):
    source = delayed(tmp_path, suffix, options, 7200)
    assert_in_step(copy(source, tmp_path / "out.mkv"))
    assert_in_step(copy(source, tmp_path / "end.mp4", start=3), [0.5], frames=pytest.approx(25, abs=3))


@pytest.mark.parametrize(("suffix", "seconds"), [("mkv", 60), ("mp4", 60), ("flv", 60), ("ts", 5)])
@pytest.mark.parametrize("options", [H264, B_FRAMES])
def test_a_real_pause_keeps_its_length(tmp_path, suffix, seconds, options):
    path = copy(delayed(tmp_path, suffix, options, seconds, since=1.9), tmp_path / "out.mkv")
    assert_in_step(path, [0.5, 1.5, seconds + 2.5, seconds + 3.5])


@pytest.mark.parametrize("suffix", ["mkv", "mp4", "ts"])
def test_video_may_pause_for_any_time_while_its_audio_goes_on(tmp_path, suffix):
    video = "-f lavfi -i testsrc2=s=32x32:r=25:d=2,setpts='PTS+gte(N,25)*1000/TB' -vsync passthrough"
    inputs = video.replace(" -vsync", " -f lavfi -i anullsrc=r=8000:cl=mono:d=1002 -vsync")
    frames = read(make(tmp_path / f"in.{suffix}", f"{inputs} -c:v libx264 -c:a aac -aac_coder fast"))[1]
    assert [frame.time - frames[0].time for frame in frames[24:26]] == pytest.approx([0.96, 1001])


@pytest.mark.parametrize("suffix", ["ts", "flv"])
@pytest.mark.parametrize("options", [H264, B_FRAMES])
@pytest.mark.parametrize(
    ("numbers", "seconds"),
    [
        ([40, 41], 9000),
        (range(30, 70), 9000),
        ([40, 41, 42], 3),
        ([40, 41], -30),
        ([99], 9000),
        ([99], 40),
        ([97, 98], 9000),
    ],
)
def test_stray_timestamps_are_repaired(tmp_path, suffix, options, numbers, seconds):
    source = with_strays(record(tmp_path / f"in.{suffix}", start=50, options=options), numbers, seconds)
    assert_in_step(copy(source, tmp_path / "out.mp4"))


@pytest.mark.parametrize("numbers", [[40, 41], range(30, 50), [99], [0]])
def test_frames_may_stray_while_their_times_of_decoding_do_not(tmp_path, numbers):
    source = with_strays(record(tmp_path / "in.ts", options=B_FRAMES), numbers, 9000, decoding=False)
    assert_in_step(copy(source, tmp_path / "out.mp4"))


@pytest.mark.parametrize(("suffix", "numbers"), [("ts", [3, 4]), ("flv", [80, 81, 82]), ("flv", [-1])])
def test_stray_audio_is_repaired(tmp_path, suffix, numbers):
    source = with_strays(record(tmp_path / f"in.{suffix}"), numbers, 9000, audio=True)
    assert_in_step(copy(source, tmp_path / "out.mp4"))


@pytest.mark.parametrize("suffix", ["ts", "flv"])
def test_the_first_frames_may_stray(tmp_path, suffix):
    assert_in_step(copy(with_strays(record(tmp_path / f"in.{suffix}"), [0, 1], 9000), tmp_path / "out.mp4"))


@pytest.mark.parametrize("suffix", ["mkv", "mp4"])
@pytest.mark.parametrize("options", [H264, B_FRAMES, f"{H264} -an"])
def test_the_last_frame_may_stray_in_any_container(tmp_path, suffix, options):
    frames = decode(
        path := copy(
            delayed(tmp_path, suffix, options, 9000, since=3.95, kinds=["video"]), tmp_path / "out.mp4"
        )
    )
    assert len(frames) == 100 and frames[-1].time == pytest.approx(3.96, abs=0.05)
    if "-an" not in options:
        assert_in_step(path)


def test_a_job_resumes_past_a_jump(tmp_path, monkeypatch):
    source = make(
        tmp_path / "in.mkv",
        "-f lavfi -i testsrc2=s=32x32:r=5:d=50,setpts='PTS+gte(N,10)*7200/TB' -vsync passthrough",
    )
    stop_after(230, source, tmp_path / "out.mkv", **LOSSLESS)
    assert resume(source, tmp_path / "out.mkv", **LOSSLESS) < 250
    assert contents(tmp_path / "out.mkv") == contents(upscale(source, "whole.mkv", **LOSSLESS))
    assert decode(tmp_path / "out.mkv")[-1].time == pytest.approx(49.8)


def repaired(times):
    """Of one stream, in milliseconds."""
    common = {
        "duration": 40,
        "time_base": Fraction(1, 1000),
        "size": 1,
        "is_discard": False,
        "stream_index": 0,
    }
    packets = (SimpleNamespace(pts=t, dts=t, stream=SimpleNamespace(type="video"), **common) for t in times)
    timeline = Timeline(longest_pause=LONGEST_PAUSE, reach=1000, origin=times[0] / 1000)
    return [packet.pts for packet in timeline.repaired(packets)]


@given(st.lists(st.sampled_from([0, 1, 17, 40, 40, 40, 900, 2500, 60_000, 800_000]), min_size=1, max_size=60))
def test_times_that_rise_without_a_jump_are_left_alone(steps):
    times = list(accumulate(steps))
    assert repaired(times) == times


@given(
    st.integers(10, 60),
    st.lists(st.integers(5_000, 10**8), min_size=1, max_size=30),
    st.sampled_from([1, -1]),
)
def test_any_run_of_strays_is_put_back(first, errors, sign):
    times = [40 * number for number in range(100)]
    given = [time + sign * dict(enumerate(errors, first)).get(number, 0) for number, time in enumerate(times)]
    assert repaired(given) == times


def test_a_long_last_frame_keeps_its_length(tmp_path):
    source = make(tmp_path / "a.mp4", f"-f lavfi -i testsrc2=s=32x32:r=25:d=1 {B_FRAMES}")
    with av.open(source) as given, av.open(tmp_path / "in.mkv", "w") as held:
        stream = held.add_stream_from_template(given.streams[0])
        for packet in (packet for packet in given.demux() if packet.size):
            packet.duration *= 250 if packet.pts * packet.time_base > 0.95 else 1
            packet.stream = stream
            held.mux(packet)
    last = read(tmp_path / "in.mkv")[1][-1]
    assert last.duration * last.time_base == pytest.approx(10)


@pytest.mark.parametrize("suffix", ["mkv", "mp4"])
def test_a_time_lapse_of_a_frame_an_hour_keeps_its_times(tmp_path, suffix):
    recipe = f"-f lavfi -i testsrc2=s=32x32:r=25:d=0.4,setpts=N*3600/TB -vsync passthrough {B_FRAMES}"
    frames = read(make(tmp_path / f"in.{suffix}", recipe))[1]
    assert [frame.time for frame in frames] == [3600 * number for number in range(10)]
