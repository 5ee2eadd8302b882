import os
import random
import socket
import struct
import threading
import zlib
from contextlib import closing
from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image

from streamsr.errors import InputError, StreamSRError, UsageError
from streamsr.media.planes import planes_of
from streamsr.sources.file.backlog import Backlog
from streamsr.sources.locate import open_source
from tests.media import BEEP, COMBING, FLASH, PATTERN, copy, decode, flashes_and_beeps, make, read, rgb
from tests.systems import posix_only

LONGER = "-f lavfi -i testsrc2=s=64x48:r=30000/1001:d=4"


def fingerprints(frames):
    return [(frame.pts * frame.time_base, planes_of(frame)[0].tobytes()) for frame in frames]


def feed(path, data, *, then=lambda: None):
    """A named pipe that delivers `data`."""

    def write():
        with path.open("wb") as pipe:
            pipe.write(data)
            pipe.flush()
            then()

    os.mkfifo(path)
    threading.Thread(target=write, daemon=True).start()
    return path


@pytest.mark.parametrize(
    ("name", "recipe"),
    [
        ("open-gop.mp4", "-x264-params open-gop=1:keyint=12"),
        ("variable.mkv", "-vf select='gt(mod(n,7),1)' -vsync vfr -g 10"),
        ("interlaced.ts", f"-vf {COMBING} -c:v mpeg2video -bf 2 -flags +ildct+ilme -top 1"),
        ("program.mpg", "-c:v mpeg2video -bf 2"),
        ("b-frames.avi", "-c:v libx264 -g 10"),
        ("no-times.h264", "-g 10"),
    ],
)
def test_parts_of_a_file_add_up_to_exactly_the_unbroken_run(tmp_path, name, recipe):
    path = make(tmp_path / name, f"{LONGER} {recipe}")
    whole = read(path)[1]
    parts = [frame for start in range(4) for frame in read(path, start=1.1 * start, duration=1.1)[1]]
    assert len(whole) == len(decode(path)) * (2 if "interlaced" in name else 1)
    assert fingerprints(parts) == fingerprints(whole)


def test_a_start_within_a_long_frame_begins_with_that_frame(tmp_path):
    path = make(tmp_path / "slides.mkv", "-f lavfi -i testsrc2=s=64x48:r=1/2:d=6")
    assert [frame.time for frame in read(path, start=3)[1]] == [2, 4]
    assert [frame.time for frame in read(path, start=5)[1]] == [4]
    with pytest.raises(UsageError, match=r"past the end .* 6\.00 s"):
        read(path, start=6)


def test_joined_recordings_go_on_in_step(tmp_path):
    one = make(tmp_path / "one.ts", f"{FLASH} {BEEP} -c:v libx264 -c:a aac").read_bytes()
    (tmp_path / "three.ts").write_bytes(3 * one)
    flashes, beeps = flashes_and_beeps(copy(tmp_path / "three.ts", tmp_path / "out.mp4"))
    assert flashes == pytest.approx([2, 5, 8], abs=0.2)
    assert beeps == pytest.approx(flashes, abs=0.02)


def test_the_main_video_is_chosen_and_never_the_cover(tmp_path):
    Image.new("RGB", (200, 200)).save(tmp_path / "cover.png")
    inputs = f"{FLASH} {PATTERN} -i {tmp_path}/cover.png -map 0 -map 1 -map 2 -c:v libx264 -c:v:2 copy"
    marks = "-disposition:0 default -disposition:1 default -disposition:2 attached_pic"
    path = make(tmp_path / "in.mp4", f"{inputs} {marks}")
    assert (read(path)[0].width, read(path, stream=0)[0].width) == (64, 32)
    with pytest.raises(UsageError, match="Choose from 0, 1"):
        read(path, stream=2)


def test_pictures_are_read_in_natural_order_past_a_broken_one(tmp_path, caplog):
    for number in (10, 2, 1):
        Image.new("RGB", (16, 16), (20 * number,) * 3).save(tmp_path / f"100%d [a] {number}.PNG")
    for name in ("100%d [a] 3.png", "._1.png", "notes.txt"):
        (tmp_path / name).write_text("not a picture")
    frames = read(tmp_path)[1]
    assert [rgb(frame).mean() for frame in frames] == pytest.approx([20, 40, 200], abs=2)
    assert [frame.time for frame in frames] == [0, 0.04, 0.12]
    assert "1 frame could not be decoded" in caplog.text


@posix_only
@pytest.mark.parametrize("selection", [{}, {"start": 1, "duration": 1.5}])
def test_sound_is_carried_from_a_pipe(tmp_path, selection):
    data = make(tmp_path / "in.mkv", f"{FLASH} {BEEP} -c:a pcm_s16le").read_bytes()
    flashes, beeps = flashes_and_beeps(copy(feed(tmp_path / "pipe", data), tmp_path / "out.mp4", **selection))
    assert flashes == pytest.approx([2 - selection.get("start", 0)])
    assert beeps == pytest.approx(flashes, abs=0.005)


@posix_only
def test_closing_ends_the_wait_on_a_silent_pipe(tmp_path):
    data, done = make(tmp_path / "in.y4m", PATTERN).read_bytes(), threading.Event()
    source = open_source(feed(tmp_path / "pipe", data, then=done.wait))
    frames = source.frames()
    for _ in range(25):
        next(frames)
    threading.Timer(0.2, source.close).start()
    assert list(frames) == []
    done.set()


def test_a_long_backlog_comes_back_from_disk_in_order():
    backlog = Backlog()
    for number in range(200):
        packet = av.Packet(bytes([number]) * 100_000)
        packet.pts, packet.time_base = number, Fraction(1, 50)
        backlog.put(number % 2, packet)
    taken = [
        (index, packet.pts, packet.time_base, bytes(packet)[-1]) for index, packet in iter(backlog.take, None)
    ]
    assert taken == [(number % 2, number, Fraction(1, 50), number) for number in range(200)]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("list.m3u8", "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{}\n#EXT-X-ENDLIST\n"),
        ("list.ffconcat", "ffconcat version 1.0\nfile '{}'\n"),
    ],
)
def test_a_playlist_may_name_a_local_file_but_not_the_network(tmp_path, name, text):
    make(tmp_path / "a.ts", PATTERN)
    (tmp_path / name).write_text(text.format("a.ts"))
    assert len(read(tmp_path / name)[1]) == 25
    with socket.create_server(("127.0.0.1", 0)) as server:
        (tmp_path / name).write_text(text.format(f"http://127.0.0.1:{server.getsockname()[1]}/a.ts"))
        with pytest.raises(InputError, match="playlist"):
            read(tmp_path / name)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def huge_png():
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = chunk(b"IHDR" + struct.pack(">IIBBBBB", 15000, 15000, 8, 2, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT" + zlib.compress(bytes(999))) + chunk(b"IEND")


@pytest.mark.parametrize(
    ("name", "create", "cause"),
    [
        ("missing.mp4", lambda path: None, "no such file"),
        ("empty.mp4", lambda path: path.touch(), "is empty"),
        ("folder", lambda path: path.mkdir(), "no pictures"),
        ("notes.txt", lambda path: path.write_text("Dear all,\n" * 500), "not a video"),
        ("page.mp4", lambda path: path.write_text("<html>" * 500), "not a video"),
        ("song.m4a", lambda path: make(path, BEEP), "only audio"),
        ("cut.mp4", lambda path: path.write_bytes(make(path, PATTERN).read_bytes()[:2000]), "truncated"),
        (
            "wide.mkv",
            lambda path: make(path, "-f lavfi -i color=s=8000x16 -frames 1"),
            "8000x16, past the limit",
        ),
        (
            "huge.y4m",
            lambda path: path.write_text("YUV4MPEG2 W9000 H9000 F25:1\nFRAME\n"),
            "9000x9000, past the",
        ),
        ("huge.png", lambda path: path.write_bytes(huge_png()), "past the limit"),
    ],
)
def test_what_cannot_be_read_is_named_with_the_cause(tmp_path, name, create, cause):
    create(tmp_path / name)
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read(tmp_path / name)


def test_a_file_that_breaks_off_gives_its_frames_and_one_warning(tmp_path, caplog):
    path = make(tmp_path / "in.mkv", f"{LONGER} -c:v mjpeg")
    assert len(read(path)[1]) == 120 and not caplog.records
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert 50 < len(read(path)[1]) < 70
    assert len(caplog.records) == 1 and "in.mkv is truncated" in caplog.text


def test_damaged_frames_are_counted_and_the_rest_keep_their_times(tmp_path, caplog):
    path = make(tmp_path / "in.mov", f"{PATTERN} -c:v png")
    data = bytearray(path.read_bytes())
    with av.open(path) as container:
        for packet in list(container.demux())[5:8]:
            data[packet.pos : packet.pos + packet.size] = bytes(packet.size)
    path.write_bytes(data)
    with closing(open_source(path)) as source:
        assert [round(25 * frame.time) for frame in source.frames()] == [*range(5), *range(8, 25)]
    assert "3 frames could not be decoded" in caplog.text


def damage(data, rng):
    data, place = bytearray(data), rng.randrange(len(data))
    match rng.randrange(5):
        case 0:
            del data[place:]
        case 1:
            del data[place : place + rng.randrange(1, 600)]
        case 2:
            data[place : place + 200] = rng.choice([bytes(200), b"\xff" * 200, rng.randbytes(200)])
        case kind:
            for _ in range(rng.randrange(1, 12)):
                data[rng.randrange(len(data) if kind == 3 else 900)] = rng.randrange(256)
    return data


@pytest.mark.parametrize(
    ("name", "recipe", "target"),
    [
        ("in.mp4", "-movflags faststart", "out.mkv"),
        ("in.mkv", "-c:a ac3", "out.mp4"),
        ("in.ts", "-flags +ildct -c:a mp2", "out.mov"),
        ("in.avi", "-c:v mjpeg -c:a pcm_s16le", "out.mp4"),
        ("in.webm", "-c:v libvpx -c:a libopus", "out.webm"),
    ],
)
def test_damage_of_any_kind_gives_a_playable_file_or_one_clear_line(tmp_path, name, recipe, target, capfd):
    short = "-f lavfi -i testsrc2=s=32x32:r=25:d=0.4 -f lavfi -i sine=d=0.4"
    whole = make(tmp_path / name, f"{short} {recipe}").read_bytes()
    rng, outcomes = random.Random(name), []
    for _ in range(60):
        (tmp_path / name).write_bytes(damage(whole, rng))
        try:
            outcomes.append(len(decode(copy(tmp_path / name, tmp_path / target, overwrite=True))))
            assert outcomes[-1] > 0
        except StreamSRError as error:
            assert name in str(error) and "\n" not in str(error)
    assert np.median(outcomes) >= 9
    assert capfd.readouterr().err == ""
