import gc
import tracemalloc

import av
import numpy as np
import pytest
from PIL import Image

from streamsr.sinks.file import open_file_sink
from streamsr.sinks.sink import Delivery
from tests.jobs.stopping import names, stop_after
from tests.media import PATTERN, decode, make, probe, read
from tests.pictures import animate, played, upscale

KINDS = ["gif", "png", "webp"]


def moving(count):
    """A white bar that moves 8 pixels a frame over blue."""
    frames = np.full((count, 24, 8 * count + 8, 3), (20, 40, 160), np.uint8)
    for number, frame in enumerate(frames):
        frame[8:16, 8 * number : 8 * number + 8] = 255
    return frames


@pytest.mark.parametrize("wanted", KINDS)
@pytest.mark.parametrize("given", KINDS)
def test_frames_and_delays_are_kept_as_browsers_play_them(tmp_path, caplog, given, wanted):
    frames = moving(5)
    source = animate(tmp_path / f"a.{given}", frames, duration=[20, 10, 0, 70, 1500], loop=0, lossless=True)
    made, delays = played(upscale(source, None if given == wanted else f"b.{wanted}"))
    assert delays == [20, 100, 100, 70, 1500]
    assert np.shape(made) == (5, 48, 96, 4) and np.min(made, axis=(0, 1, 2))[3] == 255
    assert abs(np.array(made)[:, 8::16, 8::16, :3] - frames[:, 4::8, 4::8]).max() <= 6
    assert not caplog.messages


@pytest.mark.parametrize(
    ("given", "loop", "wanted", "expected"),
    [
        ("gif", 0, "gif", 0),
        ("gif", None, "gif", None),
        ("gif", 2, "gif", 2),
        ("gif", None, "webp", 1),
        ("gif", 2, "png", 3),  # GIF counts the repeats, and the others the plays.
        ("webp", 3, "gif", 2),
        ("png", 1, "gif", None),
        ("png", 0, "webp", 0),
    ],
)
def test_an_animation_plays_as_often_as_before(tmp_path, given, loop, wanted, expected):
    looping = {} if loop is None else {"loop": loop}
    source = animate(tmp_path / f"a.{given}", moving(2), duration=50, **looping)
    with Image.open(upscale(source, f"b.{wanted}")) as made:
        assert made.info.get("loop") == expected


@pytest.mark.parametrize("kind", KINDS)
def test_as_video_an_animation_lasts_as_long_as_in_a_browser(tmp_path, kind):
    source = animate(tmp_path / f"a.{kind}", moving(6), duration=10)
    path = upscale(source, "b.mp4")
    assert [frame.time for frame in decode(path)] == pytest.approx([0, 0.1, 0.2, 0.3, 0.4, 0.5])
    assert float(probe(path)["format"]["duration"]) == pytest.approx(0.6)
    assert probe(path)["streams"][0]["pix_fmt"] == "yuv420p"
    assert len(decode(upscale(source, "b.y4m"))) == 6


def test_a_video_codec_still_makes_a_video_of_an_animation(tmp_path):
    assert upscale(animate(tmp_path / "a.gif", moving(2)), codec="h264").name == "a.x2.mp4"


def test_a_part_of_an_animation_can_be_selected(tmp_path):
    source = animate(tmp_path / "a.webp", moving(6), duration=100, lossless=True)
    made, delays = played(upscale(source, start=0.2, duration=0.3))
    assert [int(frame[24, 8::16, 0].argmax()) for frame in made] == [2, 3, 4] and delays == [100] * 3


@pytest.mark.parametrize("kind", KINDS)
def test_frames_that_repeat_stay_frames(tmp_path, kind):
    source = make(tmp_path / "a.mkv", "-f lavfi -i color=red:s=16x16:r=10:d=0.4 -c:v ffv1")
    assert played(upscale(source, f"b.{kind}"))[1] == [100] * 4


def test_fast_video_keeps_its_length_as_a_gif_and_gets_square_pixels(tmp_path, caplog):
    source = make(tmp_path / "a.mp4", "-f lavfi -i testsrc2=s=32x24:r=60:d=1,setsar=2 -f lavfi -i sine=d=1")
    made, delays = played(upscale(source, "b.gif"))
    assert made[0].shape[:2] == (48, 128)
    assert min(delays) == 20 and sum(delays) == pytest.approx(1000, abs=10)
    assert f"left out {60 - len(made)} frames" in caplog.text and "left out the audio" in caplog.text


@pytest.mark.parametrize("kind", ["gif", "png"])
def test_a_truncated_animation_gives_what_can_be_read(tmp_path, caplog, kind):
    noise = np.random.default_rng(0).integers(0, 255, (6, 20, 20, 3), np.uint8)
    source = animate(tmp_path / f"a.{kind}", noise, duration=50)
    source.write_bytes(source.read_bytes()[: source.stat().st_size * 3 // 5])
    assert len(played(upscale(source))[0]) in (3, 4)
    assert "truncated" in caplog.text


@pytest.mark.parametrize("kind", KINDS)
def test_a_stopped_animation_plays_and_is_made_anew(tmp_path, kind):
    source = make(tmp_path / "a.mkv", PATTERN)
    stop_after(10, source, tmp_path / f"b.{kind}", method="lanczos")
    assert 1 < len(played(tmp_path / f"b.unfinished.{kind}")[0]) <= 10
    assert len(played(upscale(source, f"b.{kind}", resume=True))[0]) == 25
    assert names(tmp_path) == ["a.mkv", f"b.{kind}"]


@pytest.mark.parametrize("kind", KINDS)
def test_memory_does_not_grow_with_the_frames(tmp_path, kind):
    info, frames = read(make(tmp_path / "a.mkv", "-f lavfi -i testsrc2=s=64x48:r=25:d=2"))
    sink, used = open_file_sink(tmp_path / f"b.{kind}", info, (64, 48)), []
    tracemalloc.start()
    try:
        for index, frame in enumerate(frames):
            sink.write(Delivery(frame, frame, index, 0.0))
            if index in (9, 49):
                gc.collect()
                used.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
        sink.close(True)
    assert used[1] - used[0] < 40 * 64 * 48 / 4
    if kind != "webp":  # FFmpeg is a second reader for those that it knows.
        with av.open(tmp_path / f"b.{kind}") as container:
            assert len(list(container.decode())) == 50


@pytest.mark.parametrize(("name", "share"), [("a.gif", 0.3), ("a.gif", 0.6), ("a.apng", 0.5)])
def test_a_zeroed_sector_is_named_and_costs_a_gif_only_the_frames_in_it(tmp_path, caplog, name, share):
    data = bytearray((source := make(tmp_path / name, f"{PATTERN} -vf noise=alls=20:allf=t")).read_bytes())
    assert len(read(source)[1]) == 25 and not caplog.messages
    data[int(share * len(data)) : int(share * len(data)) + 512] = bytes(512)
    source.write_bytes(data)
    assert len(read(source)[1]) >= (22 if name == "a.gif" else 8)
    assert f"{name} is " in caplog.text
