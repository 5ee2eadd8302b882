"""A camcorder's date, and timecodes."""

from fractions import Fraction

import pytest

from streamsr.sinks.video.timecode import moved_timecode
from tests.media import COMBING, PATTERN, copy, make, probe

NTSC, FILM = Fraction(30000, 1001), Fraction(24000, 1001)


def tags_of(path):
    found = probe(path)
    return {
        key.lower(): value
        for part in (found["format"], *found["streams"])
        for key, value in part.get("tags", {}).items()
    }


@pytest.mark.parametrize(
    ("date", "kept"),
    [("2003-07-14T15:30:09", True), ("1997-12-31T23:59:58", True), ("1970-01-01T00:00:00", False)],
)
@pytest.mark.parametrize("suffix", ["dv", "avi"])
def test_the_date_of_a_dv_tape_is_kept(tmp_path, suffix, date, kept):
    recipe = f"-f lavfi -i color=s=720x576:r=25:d=0.08 -metadata creation_time={date}Z"
    source = make(tmp_path / "tape.dv", recipe)
    if suffix == "avi":
        source = make(tmp_path / "tape.avi", f"-i {source} -c copy")
    assert tags_of(copy(source, tmp_path / "out.mp4")).get("creation_time") == (
        f"{date}.000000Z" if kept else None
    )


def test_the_date_of_an_avchd_camcorder_is_kept_in_utc(tmp_path):
    # Half past nine hours ahead of UTC, at midnight, whose zeros must be escaped.
    tags = bytes.fromhex("02 18 13 20 11 08 19 21 00 00 03 01")
    marked = "-bsf:v h264_metadata=sei_user_data=17ee8c60f84d11d98cd60800200c9a66+MDPM" + "x" * len(tags)
    source = make(tmp_path / "in.mts", f"{PATTERN} -c:v libx264 {marked} -f mpegts")
    source.write_bytes(source.read_bytes().replace(b"x" * len(tags) + b"\0", tags + b"x"))
    assert tags_of(copy(source, tmp_path / "out.mkv"))["creation_time"] == "2011-08-20T14:30:01.000000Z"


@pytest.mark.parametrize("name", ["out.mov", "out.mp4", "out.mkv"])
@pytest.mark.parametrize(("start", "expected"), [(None, "10:00:00:40"), (0.4, "10:00:01:10")])
def test_a_timecode_follows_the_new_rate_and_the_start(tmp_path, name, start, expected):
    source = make(tmp_path / "in.mov", f"{PATTERN} -vf {COMBING} -flags +ildct -timecode 10:00:00:20")
    assert tags_of(copy(source, tmp_path / name, start=start))["timecode"] == expected


@pytest.mark.parametrize(
    ("given", "rates", "frames", "expected"),
    [
        ("01:01:00;02", (NTSC, 2 * NTSC), 0, "01:01:00;04"),
        ("00:00:59;29", (NTSC, NTSC), 1, "00:01:00;02"),
        ("00:09:59;29", (NTSC, NTSC), 1, "00:10:00;00"),
        ("00:00:00;00", (NTSC, NTSC), 107892, "01:00:00;00"),
        ("01:00:00;15", (NTSC, FILM), 0, "01:00:00:12"),
        ("23:59:59:24", (25, 25), 1, "00:00:00:00"),
        ("reel 4", (25, 50), 0, "reel 4"),
    ],
)
def test_drop_frame_and_film_are_counted_as_smpte_says(given, rates, frames, expected):
    assert moved_timecode(given, *map(Fraction, rates), frames / Fraction(rates[0])) == expected
