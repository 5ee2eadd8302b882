import av
import pytest

from tests.media import copy, make, probe

VIDEO = "-f lavfi -i color=s=32x32:r=5:d=9"
ASS = r"""[Script Info]
ScriptType: v4.00+

[V4+ Styles]
Format: Name, Fontname, Fontsize, Italic
Style: Default,Arial,20,0
Style: Sign,Arial,20,-1

[Events]
Format: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text
Dialogue: 0,0:00:01.00,0:00:06.00,Sign,,0,0,0,,{\pos(9,9)\p1}m 0 0 l 100 0 100 100{\p0}
Dialogue: 0,0:00:02.00,0:00:03.00,Default,,0,0,0,,{\p2}m 0 0 b 1 2 3 4 5 6{\p0}Yes, {a note}this\hone
Dialogue: 0,0:00:04.00,0:00:05.00,Sign,,0,0,0,,{\blur3}Shop
Dialogue: 1,0:00:04.00,0:00:05.00,Sign,,0,0,0,,Shop
"""
# One subpicture: a 2x2 square, its colours, contrast and place, shown at once.
SUBPICTURE = bytes.fromhex("001e 0006 9090 0000 0006 030123 04fff0 05 064065 064065 06 0004 0005 01 ff")


def with_cues(folder, cues):
    lines = (f"{n}\n00:00:0{a},000 --> 00:00:0{b},000\n{text}\n\n" for n, (a, b, text) in enumerate(cues, 1))
    (folder / "cues.srt").write_text("".join(lines))
    return make(folder / "in.mkv", f"{VIDEO} -i {folder}/cues.srt -c:s copy")


def shown(path):
    with av.open(path) as container:
        return [
            (float(p.pts * p.time_base), float((p.pts + p.duration) * p.time_base), cue.dialogue.decode())
            for p in container.demux(subtitles=0)
            if p.size
            for cue in p.decode()
            if cue.dialogue
        ]


@pytest.mark.parametrize("suffix", ["mp4", "mov"])
def test_overlapping_cues_show_together_and_on_time(tmp_path, suffix):
    source = with_cues(tmp_path, [(1, 6, "<i>Sign</i>"), (2, 3, "One"), (4, 7, "Two"), (8, 9, "Three")])
    assert shown(copy(source, tmp_path / f"out.{suffix}")) == [
        (1, 2, "Sign"),
        (2, 3, "Sign\nOne"),
        (3, 4, "Sign"),
        (4, 6, "Sign\nTwo"),
        (6, 7, "Two"),
        (8, 9, "Three"),
    ]


def test_overlapping_cues_are_cut_with_the_video(tmp_path):
    source = with_cues(tmp_path, [(1, 6, "Sign"), (2, 4, "One"), (7, 8, "Two")])
    path = copy(source, tmp_path / "out.mp4", start=3, duration=2)
    assert shown(path) == [(0, 1, "Sign\nOne"), (1, 2, "Sign")]


def test_cues_still_overlap_where_the_format_allows_it(tmp_path):
    cues = [(1, 6, "Sign"), (2, 3, "One")]
    assert shown(copy(with_cues(tmp_path, cues), tmp_path / "out.webm")) == cues


@pytest.mark.parametrize("suffix", ["mp4", "webm"])
def test_ass_drawings_do_not_become_text(tmp_path, caplog, suffix):
    (tmp_path / "cues.ass").write_text(ASS)
    source = make(tmp_path / "in.mkv", f"{VIDEO} -i {tmp_path}/cues.ass -c:s copy")
    cues = shown(copy(source, tmp_path / f"out.{suffix}"))
    layers = 1 if suffix == "mp4" else 2
    assert cues == [(2, 3, "Yes, this\xa0one"), *[(4, 5, "Shop")] * layers]
    assert ["drawings of subtitle track 1" in message for message in caplog.messages] == [True]


def dvd(path, size, cue_at):
    video = make(path.with_suffix(".nut"), f"-f lavfi -i color=s={size}:r=25:d={cue_at + 1} -c:v mpeg2video")
    with av.open(video) as given, av.open(path, "w", format="vob") as disc:
        picture = disc.add_stream_from_template(given.streams.video[0])
        cue = av.Packet(SUBPICTURE)
        cue.stream = disc.add_mux_stream("dvdsub")
        for packet in given.demux():
            if packet.size:
                if cue is not None and packet.pts * packet.time_base >= cue_at:
                    cue.pts, cue.dts, cue.time_base = packet.pts, packet.pts, packet.time_base
                    disc.mux(cue)
                    cue = None
                packet.stream = picture
                disc.mux(packet)
    return path


@pytest.mark.parametrize("suffix", ["mkv", "mp4"])
def test_dvd_subtitles_get_the_canvas_of_the_original_video(tmp_path, suffix):
    path = copy(dvd(tmp_path / "in.vob", "720x576", 0), tmp_path / f"out.{suffix}")
    _, subtitles = probe(path)["streams"]
    assert (subtitles["width"], subtitles["height"]) == (720, 576)
    assert suffix == "mp4" or b"size: 720x576\n" in path.read_bytes()
    with av.open(path) as container:
        cue = next(container.demux(subtitles=0))
        assert bytes(cue) == SUBPICTURE and not cue.is_discard


def test_subtitles_that_begin_late_in_a_vob_are_kept(tmp_path):
    source = dvd(tmp_path / "in.vob", "128x128", 40)
    with av.open(copy(source, tmp_path / "out.mkv")) as container:
        cues = [(float(p.pts * p.time_base), bytes(p)) for p in container.demux(subtitles=0) if p.size]
    assert cues == [(pytest.approx(40, abs=0.6), SUBPICTURE)]
