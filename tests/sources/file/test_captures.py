"""--aspect, --crop auto and a DVD's folder."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import ndimage

import streamsr
from streamsr.errors import InputError, UsageError
from streamsr.settings.quantities import parse_aspect
from streamsr.sources.source import report_findings
from tests.analysis.clips import pan, write_clip
from tests.command import error_line, in_process
from tests.command import streamsr as command
from tests.media import make, probe, read

UNTAGGED = "-f lavfi -i testsrc2=s=720x480:r=30:d=0.06,setsar=0 -c:v ffv1"
INSIDE = (128, 96, 16, 24)


def boxed(lumas, black=16, noise=0.0, grain=0.0):
    random = np.random.default_rng(0)
    for luma in lumas:
        frame = np.pad(luma, ((24, 20), (16, 16)), constant_values=black)
        speckle = ndimage.gaussian_filter(random.normal(size=frame.shape), grain)
        yield frame + noise * speckle / speckle.std()


def dark(lumas):
    return [16 + (luma - luma.min()) / 16 for luma in lumas]


def found(path, **selection):
    return read(path, crop="auto", **selection)[0].crop


def shape_of(path):
    video = probe(path)["streams"][0]
    return video["width"], video["height"], video["display_aspect_ratio"]


def test_an_untagged_capture_gets_a_warning_and_its_aspect_from_the_flag(tmp_path, caplog):
    capture = make(tmp_path / "capture.avi", UNTAGGED)
    report_findings(read(capture)[0])
    assert "--aspect 4:3" in caplog.text
    caplog.clear()
    for name, size, shape in [("a.mp4", "720p", (960, 720)), ("b.mkv", None, (1440, 960))]:
        streamsr.upscale_file(capture, tmp_path / name, aspect="4:3", size=size, method="lanczos")
        assert shape_of(tmp_path / name) == (*shape, "4:3")
    report_findings(read(make(tmp_path / "tagged.mkv", UNTAGGED, "-aspect", "16:9"))[0])
    assert "--aspect" not in caplog.text


def test_the_aspect_is_that_of_the_upright_frame_before_a_crop(tmp_path):
    flat = make(tmp_path / "flat.mp4", "-f lavfi -i testsrc2=s=64x48:d=0.1")
    turned = make(tmp_path / "turned.mp4", "-i", flat, "-c", "copy", "-metadata:s:v", "rotate=90")
    for path in (flat, turned):
        info, _ = read(path, aspect=Fraction(16, 9))
        assert info.width * info.pixel_aspect / info.height == Fraction(16, 9)
    boxes = write_clip(tmp_path / "boxed.mkv", list(boxed(pan(3))))
    assert read(boxes, aspect=Fraction(160, 70), crop="auto")[0].pixel_aspect == 2


def test_aspects_are_read_as_people_write_them():
    assert {parse_aspect(text) for text in ("4:3", " 4/3", "1.33", "1,333", "1.33:1")} == {Fraction(4, 3)}
    assert parse_aspect("2.35") == Fraction(47, 20)
    for text in ("", "wide", "4:0", "0:3", "-4:3", "43", "4:3:2"):
        with pytest.raises(UsageError, match="4:3, 16:9"):
            parse_aspect(text)


@pytest.mark.parametrize(("black", "noise", "grain"), [(16, 0, 0), (0, 0, 0), (20, 6, 0), (30, 4, 1)])
def test_borders_are_found_under_noise_and_compression(black, noise, grain, tmp_path):
    clip = write_clip(tmp_path / "boxed.mkv", list(boxed(pan(), black, noise, grain)))
    assert found(clip) == INSIDE
    # A codec smears the picture into the border, and the crop errs on the side of keeping it.
    width, height, x, y = found(make(tmp_path / "coded.mp4", "-i", clip, "-crf", 23))
    assert {16 - x, 24 - y, x + width - 144, y + height - 120} <= {0, 2}


def test_the_whole_file_is_judged_whatever_part_is_selected(tmp_path):
    night = np.full((96, 128), 16.0)
    night[30:70, 20:110] = 200
    clip = write_clip(tmp_path / "boxed.mkv", list(boxed([night] * 10 + pan(2))))
    assert found(clip, duration=0.1) == INSIDE


@pytest.mark.parametrize("suffix", ["mp4", "ts"])
def test_a_long_file_is_sampled_to_its_end(suffix, tmp_path):
    early = "drawbox=h=12:t=fill:c=black:enable='lt(t,60)'"
    clip = make(
        tmp_path / f"long.{suffix}", f"-f lavfi -i color=gray:s=64x48:d=70,{early},pad=64:64:0:8 -g 25"
    )
    assert found(clip, duration=0.1) == (64, 48, 0, 8)


def test_a_dark_scene_is_never_cut(tmp_path):
    rows, columns = np.indices((96, 128))
    distance = np.hypot(rows - 48, columns - 64)
    lit_stage = dark(pan(4))
    for luma in lit_stage:
        luma[30:70, 20:110] = 200
    scenes = {
        "black": [np.full((96, 128), 16)],
        "moon": [np.where(distance < 20, 220, 16)],
        "vignette": [16 + 200 * np.exp(-((distance / 22) ** 2))],
        "stage": lit_stage,
    }
    for name, lumas in scenes.items():
        assert found(write_clip(tmp_path / f"{name}.mkv", lumas)) is None, name
    assert found(write_clip(tmp_path / "boxed.mkv", list(boxed(lit_stage)))) in (None, INSIDE)


def test_a_batch_crops_each_file_by_its_own_borders_and_says_so(tmp_path, capsys):
    clips = [
        write_clip(tmp_path / "boxed.mkv", list(boxed(pan(2)))),
        write_clip(tmp_path / "full.mkv", pan(2)),
    ]
    flags = ["--crop", "auto", "--aspect", "8:7", "--method", "lanczos"]
    assert in_process("batch", *clips, "-o", tmp_path / "out", *flags) == 0
    assert shape_of(tmp_path / "out/boxed.mkv") == (256, 192, "4:3")
    assert shape_of(tmp_path / "out/full.mkv")[:2] == (256, 192)
    said = capsys.readouterr().err
    assert "--crop 128x96+16+24" in said and "nothing is cropped" in said


def test_what_cannot_be_looked_through_refuses_to_find_borders(tmp_path):
    clip = write_clip(tmp_path / "in.mkv", pan(2))
    with clip.open("rb") as piped:
        run = command("upscale", "-", "-o", tmp_path / "out.mkv", "--crop", "auto", stdin=piped)
    assert "WxH+X+Y" in error_line(run, 2)
    with pytest.raises(UsageError, match="a still"):
        streamsr.still_image(clip, crop="auto")


def test_a_dvd_folder_is_told_what_to_do(tmp_path):
    (tmp_path / "VIDEO_TS").mkdir()
    (tmp_path / "VIDEO_TS/vts_01_1.vob").touch()
    (tmp_path / "cover.jpg").touch()
    for folder in (tmp_path, tmp_path / "VIDEO_TS"):
        with pytest.raises(InputError, match=r"is a DVD.*Copy the title into one file"):
            read(folder)
