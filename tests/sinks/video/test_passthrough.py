import av
import pytest
from PIL import Image

from tests.media import BEEP, FLASH, copy, decode, flashes_and_beeps, make, probe

CUES = """1
00:00:00,200 --> 00:00:00,600
Early

2
00:00:00,800 --> 00:00:01,500
<i>Olá</i>, мир

3
00:00:02,200 --> 00:00:02,900
Late
"""
TAGS = """;FFMETADATA1
title=Férias
camera=Mine
[CHAPTER]
TIMEBASE=1/1000
START=0
END=1500
title=One
[CHAPTER]
TIMEBASE=1/1000
START=1500
END=3000
title=Two
"""
SUFFIXES = ["mp4", "mkv", "mov", "webm"]


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    folder = tmp_path_factory.mktemp("film")
    for name, text in (("cues.srt", CUES), ("tags.txt", TAGS), ("font.ttf", "glyphs")):
        (folder / name).write_text(text, encoding="utf-8")
    return make(
        folder / "film.mkv",
        f"{FLASH} {BEEP} -i {folder}/cues.srt -i {folder}/tags.txt "
        "-map 0 -map 1 -map 1 -map 2 -map_metadata 3 "
        "-c:a:0 pcm_s16le -c:a:1 ac3 -ac:a:1 6 -c:s copy -metadata:s:a:1 language=por -disposition:s forced "
        f"-filter:a:1 asetpts=PTS+256 -attach {folder}/font.ttf -metadata:s:t mimetype=font/ttf",
    )


def cues(path):
    with av.open(path) as container:
        return [
            (
                float(packet.pts * packet.time_base),
                float(packet.duration * packet.time_base),
                cue.dialogue.decode(),
            )
            for packet in container.demux(subtitles=0)
            if packet.size
            for cue in packet.decode()
            if cue.dialogue
        ]


def packets(path):
    with av.open(path) as container:
        return [bytes(packet) for packet in container.demux(audio=0)]


@pytest.mark.parametrize(
    ("suffix", "codecs"),
    [
        ("mp4", "h264 aac ac3 mov_text"),
        ("mkv", "h264 pcm_s16le ac3 subrip"),
        ("mov", "h264 pcm_s16le ac3 mov_text"),
        ("webm", "vp9 opus opus webvtt"),
    ],
)
def test_everything_is_copied_converted_or_named_in_a_warning(film, tmp_path, caplog, suffix, codecs):
    path = copy(film, tmp_path / f"out.{suffix}")
    found = probe(path)
    assert [
        s["codec_name"] for s in found["streams"] if s["codec_type"] not in ("data", "attachment")
    ] == codecs.split()
    assert (b"glyphs" in path.read_bytes()) == (suffix == "mkv")
    assert (found["streams"][2]["channels"], found["streams"][2]["tags"]["language"]) == (6, "por")
    assert [(float(c["start_time"]), c["tags"]["title"]) for c in found["chapters"]] == [
        (0, "One"),
        (1.5, "Two"),
    ]
    tags = {key.lower(): value for key, value in found["format"]["tags"].items()}
    assert (tags["title"], tags["camera"]) == ("Férias", "Mine")
    assert cues(path) == [(0.2, 0.4, "Early"), (0.8, 0.7, "Olá, мир"), (2.2, 0.7, "Late")]
    assert ["font.ttf" in message for message in caplog.messages] == ([] if suffix == "mkv" else [True])
    flashes, beeps = flashes_and_beeps(path)
    assert flashes == [2] and beeps == pytest.approx([2], abs=0.005)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_sound_subtitles_and_chapters_are_cut_with_the_video(film, tmp_path, suffix):
    path = copy(film, tmp_path / f"out.{suffix}", start=1, duration=1.4)
    found = probe(path)
    assert len(decode(path)) == 35
    assert float(found["format"]["duration"]) == pytest.approx(1.4, abs=0.04)
    assert cues(path) == [(0, 0.5, "Olá, мир"), (1.2, 0.2, "Late")]
    assert [(float(c["start_time"]), c["tags"]["title"]) for c in found["chapters"]] == [
        (0, "One"),
        (0.5, "Two"),
    ]
    flashes, beeps = flashes_and_beeps(path)
    assert flashes == [1] and beeps == pytest.approx([1], abs=0.005)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    ("name", "recipe", "lead"),
    [
        ("edit-list.mp4", f"-itsoffset 0.4 {FLASH} {BEEP} -vsync passthrough", 0.4),
        ("late-start.ts", f"{FLASH} {BEEP} -c:a aac -output_ts_offset 5000", 0),
    ],
)
def test_the_offset_between_picture_and_sound_is_kept(tmp_path, name, recipe, lead, suffix):
    flashes, beeps = flashes_and_beeps(copy(make(tmp_path / name, recipe), tmp_path / f"out.{suffix}"))
    assert beeps == pytest.approx([2], abs=0.03)
    assert flashes == pytest.approx([beeps[0] + lead], abs=0.005)


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_sound_that_the_container_accepts_is_copied_bit_for_bit(tmp_path, suffix):
    source = make(tmp_path / "in.mp4", f"{FLASH} {BEEP}")
    assert packets(copy(source, tmp_path / f"out.{suffix}")) == packets(source)


def test_converted_sound_follows_its_timestamps_across_a_gap(tmp_path):
    source = make(tmp_path / "in.mkv", f"{FLASH} {BEEP} -af aselect='not(between(t,0.5,1))' -c:a pcm_s16le")
    assert flashes_and_beeps(copy(source, tmp_path / "out.mp4"))[1] == pytest.approx([2], abs=0.005)


def test_sound_is_still_in_step_after_an_hour(tmp_path):
    pictures = "-f lavfi -i color=black:s=16x16:r=1001/30000:d=3700,drawbox=t=fill:c=white:enable='eq(n,122)'"
    beep = "-f lavfi -i sine=r=8000:d=3700:samples_per_frame=8000,volume='4*eq(n,3656)':eval=frame"
    source = make(tmp_path / "in.mkv", f"{pictures} {beep} -c:a flac -compression_level 0 -frame_size 32000")
    flashes, beeps = flashes_and_beeps(copy(source, tmp_path / "out.mp4"))
    assert flashes == pytest.approx([122 * 30000 / 1001], abs=0.002)
    assert beeps == pytest.approx([3656], abs=0.002)


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_the_cover_picture_stays_a_cover(tmp_path, suffix):
    Image.new("RGB", (50, 70)).save(tmp_path / "cover.jpg")
    inputs = f"{FLASH} -i {tmp_path}/cover.jpg -map 0 -map 1"
    recipe = f"{inputs} -c:v:0 libx264 -c:v:1 copy -disposition:1 attached_pic"
    _, cover = probe(copy(make(tmp_path / "in.mp4", recipe), tmp_path / f"out.{suffix}", start=1))["streams"]
    assert (cover["width"], cover["height"], cover["disposition"]["attached_pic"]) == (50, 70, 1)
