import os
import signal
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image

from streamsr.errors import OutputError, UsageError
from streamsr.media.planes import planes_of
from streamsr.media.source_info import SourceInfo
from streamsr.settings import Encoding
from streamsr.settings.quantities import Crop
from streamsr.sinks.file import default_output, open_file_sink
from streamsr.sinks.sink import Delivery
from tests.media import BEEP, PATTERN, copy, decode, make, probe, read, rgb
from tests.systems import posix_only

INFO = SourceInfo("test", 32, 24, Fraction(25))
SUFFIXES = ["mp4", "mkv", "mov", "webm"]
COLOUR_KEYS = ("color_range", "color_space", "color_primaries", "color_transfer", "chroma_location")


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return make(tmp_path_factory.mktemp("clip") / "clip.mp4", f"{PATTERN} {BEEP}")


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def python(code, *arguments, **options):
    command = [sys.executable, "-c", f"import sys; from tests.media import *\n{code}", *map(str, arguments)]
    return subprocess.Popen(command, cwd=Path(__file__).parents[2], stderr=subprocess.PIPE, **options)


@pytest.mark.parametrize("suffix", [*SUFFIXES, "ts"])
def test_every_frame_keeps_its_own_time(tmp_path, suffix):
    source = make(
        tmp_path / "in.mp4", f"{PATTERN} -vf settb=1/1000,setpts=N*N*7 -vsync vfr -enc_time_base 1/1000"
    )
    times = np.array([frame.time for frame in decode(copy(source, tmp_path / f"out.{suffix}"))])
    assert times - times[0] == pytest.approx([0.007 * n * n for n in range(25)], abs=0.001)


def test_a_lossless_codec_changes_nothing_even_at_an_odd_size(clip, tmp_path):
    crop = Crop(33, 21, 0, 0)
    written = decode(copy(clip, tmp_path / "out.mkv", Encoding(codec="ffv1"), crop=crop))
    for original, frame in zip(decode(clip), written, strict=True):
        assert np.array_equal(planes_of(frame)[0], planes_of(original)[0][:21, :33])


def test_h264_gives_up_the_odd_row_and_column(clip, tmp_path):
    frame = decode(copy(clip, tmp_path / "out.mp4", Encoding(crf=0), crop=Crop(33, 21, 0, 0)))[0]
    assert np.array_equal(planes_of(frame)[0], planes_of(decode(clip)[0])[0][:20, :32])


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_pixel_shape_and_colour_tags_survive(tmp_path, suffix):
    tags = "-color_range pc -colorspace bt709 -color_primaries bt470bg -color_trc smpte240m"
    recipe = f"{PATTERN} -vf setsar=3/2 {tags} -chroma_sample_location topleft -metadata:s:v title=Main"
    source = make(tmp_path / "in.mkv", recipe)
    (before,), (after,) = (
        probe(path)["streams"] for path in (source, copy(source, tmp_path / f"out.{suffix}"))
    )
    assert [after[key] for key in COLOUR_KEYS] == [before[key] for key in COLOUR_KEYS]
    assert after["display_aspect_ratio"] == "2:1"
    assert suffix in ("mp4", "mov") or after["tags"]["title"] == "Main"


@pytest.mark.parametrize("pixels", ["yuv422p", "yuv444p", "gray", "bgr0", "pal8"])
def test_any_8_bit_input_gives_the_h264_that_phones_play_in_the_same_colours(tmp_path, pixels):
    codec = "png" if pixels == "pal8" else "ffv1"
    source = make(
        tmp_path / "in.mkv", f"-f lavfi -i color=0xff6c55:s=32x32:d=0.1 -pix_fmt {pixels} -c:v {codec}"
    )
    path = copy(source, tmp_path / "out.mp4")
    (stream,) = probe(path)["streams"]
    assert (stream["profile"], stream["pix_fmt"].replace("j", "")) == ("High", "yuv420p")
    assert abs(rgb(decode(path)[0]).mean((0, 1)) - rgb(decode(source)[0]).mean((0, 1))).max() < 4
    assert path.read_bytes().index(b"moov") < path.read_bytes().index(b"mdat")


def test_a_matrix_that_swscale_does_not_know_is_kept(tmp_path):
    source = make(tmp_path / "in.mkv", f"{PATTERN} -colorspace ycgco -pix_fmt yuv444p")
    assert probe(copy(source, tmp_path / "out.mp4"))["streams"][0]["color_space"] == "ycgco"


@pytest.mark.parametrize(("suffix", "codec"), [("mp4", None), ("mkv", "hevc"), ("webm", None)])
def test_hdr_keeps_its_depth_tags_and_mastering_levels(tmp_path, suffix, codec, capfd):
    levels = (
        "mastering-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50):cll=900,300"
    )
    tags = "-colorspace bt2020nc -color_primaries bt2020 -color_trc smpte2084 -pix_fmt yuv420p10le"
    source = make(tmp_path / "in.mp4", f"-f lavfi -i testsrc2=s=64x64:d=0.1 {tags} -x264-params {levels}")
    frame = decode(copy(source, tmp_path / f"out.{suffix}", Encoding(codec=codec)))[0]
    assert (frame.format.name, frame.colorspace, frame.color_primaries, frame.color_trc) == (
        "yuv420p10le",
        9,
        9,
        16,
    )
    assert list(np.frombuffer(frame.side_data["CONTENT_LIGHT_LEVEL"], np.uint32, 2)) == [900, 300]
    display = np.frombuffer(frame.side_data["MASTERING_DISPLAY_METADATA"], np.int32, 20)
    expected = [0.68, 0.32, 0.265, 0.69, 0.15, 0.06, 0.3127, 0.329, 0.005, 1000]
    assert display[::2] / display[1::2] == pytest.approx(expected, abs=1e-4)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("name", "codec", "expected"),
    [
        ("a.mov", "prores", "prores"),
        ("a.avi", None, "h264"),
        ("a.avi", "mjpeg", "mjpeg"),
        ("a.mp4", "mpeg4", "mpeg4"),
    ],
)
def test_other_codecs_and_containers_show_the_same_pictures(clip, tmp_path, name, codec, expected):
    path = copy(clip, tmp_path / name, Encoding(codec=codec))
    assert probe(path)["streams"][0]["codec_name"] == expected
    assert all(abs(rgb(a) - rgb(b)).mean() < 8 for a, b in zip(decode(path), decode(clip), strict=True))


def test_crf_and_options_reach_the_encoder(clip, tmp_path):
    path = copy(clip, tmp_path / "out.mp4", Encoding(crf=33, options={"bf": "0", "pix_fmt": "yuv444p"}))
    assert b"crf=33.0" in path.read_bytes() and b"bframes=0" in path.read_bytes()
    assert decode(path)[0].format.name == "yuv444p"


@pytest.mark.parametrize(
    ("name", "encoding", "cause"),
    [
        ("out.doc", Encoding(), "must end in"),
        ("none/out.mp4", Encoding(), "no folder"),
        ("none/out/", Encoding(), "no folder"),
        ("out.mp4", Encoding(codec="nope"), "no video codec"),
        ("out.mp4", Encoding(codec="aac"), "no video codec"),
        ("out.webm", Encoding(codec="h264"), "WebM cannot hold libx264"),
        ("out.mp4", Encoding(crf=70), "0 to 51"),
        ("out.mkv", Encoding(codec="ffv1", crf=20), "no option 'crf'"),
        ("out.mp4", Encoding(options={"nope": "1"}), "no option 'nope'"),
        ("out.mp4", Encoding(options={"preset": "warp"}), "no preset 'warp'"),
        ("out.mp4", Encoding(options={"bf": "many"}), "bf=many"),
        ("out.y4m", Encoding(crf=20), "not compressed"),
        ("out/", Encoding(codec="h264"), "png, jpeg or tiff"),
    ],
)
def test_what_can_be_known_fails_at_the_start_and_leaves_nothing(tmp_path, name, encoding, cause, capfd):
    with pytest.raises((UsageError, OutputError), match=cause):
        open_file_sink(f"{tmp_path}/{name}", INFO, (64, 48), encoding)
    assert names(tmp_path) == [] and capfd.readouterr().err == ""


@pytest.mark.parametrize(
    "name", ["-a b.MP4", "vídeo 視頻 [1].mkv", "100%d.mov", "http:a.mp4", "é" * 125 + ".mp4"]
)
def test_file_names_stay_file_names(clip, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    copy(clip, name)
    assert names(tmp_path) == [name] and len(read(name)[1]) == 25


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_the_input_is_never_the_output(clip, tmp_path, link):
    link(clip, tmp_path / "out.mp4")
    with pytest.raises(OutputError, match="also the input"):
        copy(clip, tmp_path / "out.mp4", overwrite=True)


def test_an_old_output_is_replaced_only_by_a_whole_one_and_only_when_asked(clip, tmp_path):
    target = tmp_path / "out.mp4"
    target.write_text("old")
    with pytest.raises(OutputError, match="--overwrite"):
        copy(clip, target)
    kept = [copy(clip, target, overwrite=True, complete=False) for _ in range(2)]
    assert target.read_text() == "old"
    assert [path.name for path in kept] == ["out.unfinished.mp4", "out.unfinished-2.mp4"]
    assert len(decode(kept[0])) == 25 and decode(kept[0], audio=0)[-1].time == pytest.approx(1, abs=0.03)
    assert copy(clip, target, overwrite=True) == target and decode(target, audio=0)[-1].time > 2.9


@pytest.mark.parametrize("name", ["out.mp4", "out.y4m", "out"])
def test_a_run_with_no_frame_leaves_nothing(tmp_path, name):
    sink = open_file_sink(tmp_path / name, INFO, (64, 48))
    sink.close(False)
    assert sink.kept is None and names(tmp_path) == []


def test_the_delivered_frame_is_not_changed(tmp_path):
    frame = av.VideoFrame(64, 48, "yuv420p")
    frame.pts, frame.time_base = 5_000_000, Fraction(1, 1_000_000)
    sink = open_file_sink(tmp_path / "out.mp4", INFO, (64, 48))
    sink.write(Delivery(frame, frame, 0, 0.0))
    sink.close(True)
    assert (frame.pts, frame.time_base) == (5_000_000, Fraction(1, 1_000_000))
    assert [written.time for written in decode(sink.kept)] == [0]


@posix_only
def test_a_disk_that_fills_is_one_error_and_no_final_name(clip, tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))"
    code = f"""{limit}
for name in sys.argv[2:]:
    try: copy(sys.argv[1], name)
    except OSError as error: print(repr(error))"""
    targets = [tmp_path / name for name in ("a.mp4", "b.mkv", "c.y4m")]
    output, errors = python(code, clip, *targets, stdout=subprocess.PIPE, text=True).communicate()
    assert output.splitlines() == [f"OutputError('cannot write {path}: File too large.')" for path in targets]
    assert "Traceback" not in errors and not any(path.exists() for path in targets)


@posix_only
def test_a_disk_that_fills_at_any_point_leaves_no_output_of_any_format(clip, tmp_path):
    Image.effect_noise((48, 32), 60).convert("RGB").save(picture := tmp_path / "in.png")
    code = """import os, resource
for source, name in zip(sys.argv[1::2], sys.argv[2::2]):
    unlimited = resource.getrlimit(resource.RLIMIT_FSIZE)
    whole = copy(source, name)
    size = os.path.getsize(whole / "000001.png" if whole.is_dir() else whole)
    whole.rename(f"{whole}.whole")
    for limit in (size // 3, size - 30):
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, unlimited[1]))
        try: copy(source, name)
        except OSError as error: print(error, os.path.exists(name))
    resource.setrlimit(resource.RLIMIT_FSIZE, unlimited)"""
    jobs = [(picture, tmp_path / f"a{s}") for s in (".jpg", ".bmp", ".png", ".tif", ".webp", ".gif", "")]
    jobs += [(clip, tmp_path / f"b.{s}") for s in "mp4 mov mkv webm ts avi y4m gif png webp".split()]  # noqa: SIM905
    arguments = [path for job in jobs for path in job]
    output, errors = python(code, *arguments, stdout=subprocess.PIPE, text=True).communicate()
    assert output.splitlines() == [
        f"cannot write {name}: File too large. False" for _, name in jobs for _ in "12"
    ]
    assert "Traceback" not in errors


@posix_only
def test_a_recording_survives_being_killed(tmp_path):
    source = make(tmp_path / "in.mkv", "-f lavfi -i testsrc2=s=64x48:r=25:d=4")
    code = """
info, frames = read(sys.argv[1])
sinks = [open_file_sink(name, info, (64, 48), recording=True) for name in sys.argv[2:]]
for frame in frames:
    for sink in sinks: sink.write(Delivery(frame, frame, 0, 0.0))
import os; os.kill(os.getpid(), 9)"""
    run = python(code, source, *(tmp_path / f"out.{suffix}" for suffix in SUFFIXES))
    assert run.communicate()[1] == b"" and run.returncode == -signal.SIGKILL
    for suffix in SUFFIXES:
        times = [frame.time for frame in decode(tmp_path / f"out.unfinished.{suffix}")]
        assert len(times) >= 75 and times == pytest.approx([n / 25 for n in range(len(times))])


def test_y4m_holds_a_frame_for_as_long_as_it_was_shown(tmp_path):
    source = make(tmp_path / "in.mkv", f"{PATTERN} -vf select='not(between(n,5,9))',setsar=2 -vsync vfr")
    path = copy(source, tmp_path / "out.y4m")
    shown, written = decode(source), decode(path)
    for frame, number in zip(written, [*range(5), *[4] * 5, *range(5, 20)], strict=True):
        assert np.array_equal(frame.to_ndarray(), shown[number].to_ndarray())
    assert probe(path)["streams"][0]["sample_aspect_ratio"] == "2:1"


def test_a_reader_that_leaves_is_a_broken_pipe_and_nothing_else(tmp_path):
    with make(tmp_path / "in.y4m", PATTERN).open("rb") as video:
        run = python(
            "try: copy('-', '-')\nexcept BrokenPipeError: sys.exit(7)", stdin=video, stdout=subprocess.PIPE
        )
    with run:
        assert run.stdout.read(17) == b"YUV4MPEG2 W64 H48"
        run.stdout.close()
        assert (run.stderr.read(), run.wait()) == (b"", 7)


def test_pictures_are_numbered_and_overwriting_replaces_only_those(clip, tmp_path, caplog):
    folder = copy(clip, tmp_path / "frames")
    assert names(folder) == [f"{n:06}.png" for n in range(1, 26)] and "audio" in caplog.text
    difference = np.asarray(Image.open(folder / "000025.png")) - rgb(decode(clip)[-1])
    assert np.median(abs(difference)) <= 2
    (folder / "notes.txt").touch()
    with pytest.raises(OutputError, match="--overwrite"):
        copy(clip, folder)
    with pytest.raises(OutputError, match="also the input"):
        copy(folder, folder, overwrite=True)
    copy(clip, folder, Encoding(codec="jpeg"), overwrite=True, duration=0.08)
    assert names(folder) == ["000001.jpg", "000002.jpg", "notes.txt"]
    assert copy(clip, tmp_path / "cut", complete=False) == tmp_path / "cut.unfinished"


def test_the_default_output_lies_beside_the_input(tmp_path):
    (tmp_path / "take.1").mkdir()
    assert default_output(tmp_path / "my.film.MKV", 3) == tmp_path / "my.film.x3.mp4"
    assert default_output(tmp_path / "take.1", 2) == tmp_path / "take.1.x2.mp4"


@pytest.mark.parametrize(
    ("name", "codec"), [("a.ts", "av1"), ("a.ts", "vp9"), ("a.ts", "ffv1"), ("a.mov", "rawvideo")]
)
def test_video_that_could_not_be_read_again_is_refused_at_the_start(tmp_path, name, codec):
    with pytest.raises(UsageError, match="cannot hold"):
        open_file_sink(tmp_path / name, INFO, (64, 48), Encoding(codec=codec))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("count", [1, 2])
def test_hevc_of_a_frame_or_two_is_written(clip, tmp_path, count):
    for _ in range(4):  # The fault came from memory that was never set.
        path = copy(clip, tmp_path / "a.mp4", Encoding(codec="hevc"), duration=count / 25, overwrite=True)
        assert [frame.time for frame in decode(path)] == [0, 0.04][:count]


def test_a_pause_that_y4m_shortens_is_named(tmp_path, caplog):
    recipe = "-f lavfi -i testsrc2=s=16x16:r=1:d=4,setpts='PTS+gte(N,2)*100' -vsync passthrough"
    copy(make(tmp_path / "in.mkv", recipe), tmp_path / "out.y4m")
    assert caplog.messages == ["a pause of 100 s is shortened to 60 s in y4m."]
