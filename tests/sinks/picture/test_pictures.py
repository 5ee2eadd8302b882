"""One picture in, one picture out."""

import struct
from functools import cache
from io import BytesIO

import cv2
import numpy as np
import pytest
from PIL import Image, ImageCms, ImageOps
from PIL.PngImagePlugin import PngInfo

from streamsr.errors import InputError, OutputError, UsageError
from streamsr.media.png_chunks import SIGNATURE, chunk
from tests.command import in_process
from tests.jobs.stopping import names
from tests.media import PATTERN, decode, make, rgb
from tests.pictures import RED, animate, disc, played, save, upscale

COLOURS = np.array(
    [[RED, (255, 255, 255), (0, 0, 0)], [(1, 2, 3), (17, 130, 251), (128, 128, 128)]], np.uint8
)
PATCHES = COLOURS.repeat(16, 0).repeat(16, 1)


def centres(pixels):
    return np.asarray(pixels, int)[16::32, 16::32, :3]


@cache
def swapped_profile():
    """sRGB, but with red and blue exchanged."""
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    renamed = profile.replace("sRGB".encode("utf-16-be"), "Swap".encode("utf-16-be"))
    return renamed.replace(b"rXYZ", b"?XYZ").replace(b"bXYZ", b"rXYZ").replace(b"?XYZ", b"bXYZ")


@pytest.mark.parametrize(
    ("suffix", "error"), [("png", 0), ("tif", 0), ("bmp", 0), ("webp", 0), ("gif", 2), ("JPG", 3)]
)
def test_a_picture_stays_a_picture_of_its_kind_and_colours(tmp_path, caplog, suffix, error):
    exact = {"webp": {"lossless": True}, "JPG": {"quality": 100}}.get(suffix, {})
    source = save(tmp_path / f"a.{suffix}", PATCHES, **exact)
    path = upscale(source)
    assert names(tmp_path) == [f"a.{suffix}", f"a.x2.{suffix}"]
    with Image.open(source) as given, Image.open(path) as made:
        assert (made.format, made.size, getattr(made, "n_frames", 1)) == (given.format, (96, 64), 1)
        assert "A" not in made.mode
        assert abs(centres(made.convert("RGB")) - COLOURS).max() <= error
    assert not caplog.messages


def test_a_picture_of_a_kind_that_is_not_written_becomes_png(tmp_path):
    path = upscale(save(tmp_path / "a.ppm", PATCHES))
    assert path.name == "a.x2.png" and abs(centres(played(path)[0][0]) - COLOURS).max() <= 3


@pytest.mark.parametrize(
    ("suffix", "orientation"), [*(("jpg", n) for n in range(1, 9)), ("png", 6), ("webp", 7), ("tif", 8)]
)
def test_the_orientation_is_applied_once_and_other_tags_stay(tmp_path, suffix, orientation):
    exif = Image.Exif()
    exif.update({0x0112: orientation, 0x0110: "Box camera"})
    source = save(tmp_path / f"a.{suffix}", PATCHES, exif=exif)
    with Image.open(save(tmp_path / "shown.png", PATCHES, exif=exif)) as shown:
        expected = np.asarray(ImageOps.exif_transpose(shown))[8::16, 8::16]
    with Image.open(upscale(source)) as made:
        assert abs(centres(made) - expected).max() <= 8
        assert 0x0112 not in made.getexif()
        assert suffix == "tif" or made.getexif()[0x0110] == "Box camera"


@pytest.mark.parametrize("name", ["b.png", "b.jpg", "b.webp", "b.tif"])
def test_the_colour_profile_is_kept(tmp_path, name):
    with Image.open(upscale(save(tmp_path / "a.png", PATCHES, icc_profile=swapped_profile()), name)) as made:
        assert made.info["icc_profile"] == swapped_profile()
        assert abs(centres(made) - COLOURS).max() <= 2


@pytest.mark.parametrize("name", ["b.gif", "b.mp4"])
def test_colours_become_srgb_where_the_profile_has_no_place(tmp_path, caplog, name):
    path = upscale(save(tmp_path / "a.png", PATCHES, icc_profile=swapped_profile()), name)
    assert abs(centres(rgb(decode(path)[0])) - COLOURS[..., ::-1]).max() <= 5
    assert ["converted to sRGB" in message for message in caplog.messages] == [True]


def test_the_gamma_of_a_png_is_kept_or_named(tmp_path, caplog):
    tags = PngInfo()
    tags.add(b"gAMA", (100_000).to_bytes(4))
    source = save(tmp_path / "a.png", PATCHES, pnginfo=tags)
    with Image.open(upscale(source)) as made:
        assert made.info["gamma"] == 1 and not caplog.messages
    upscale(source, "b.jpg")
    assert "left out the gamma" in caplog.text


def test_cmyk_becomes_rgb_with_a_warning(tmp_path, caplog):
    Image.fromarray(PATCHES).convert("CMYK").save(tmp_path / "a.jpg", quality=100)
    assert abs(centres(played(upscale(tmp_path / "a.jpg"))[0][0]) - COLOURS).max() <= 3
    assert "CMYK" in caplog.text


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize("values", [[12345], [300, 40001, 65535], [300, 40001, 65535, 20000]])
def test_sixteen_bits_stay_sixteen(tmp_path, suffix, values):
    cv2.imwrite(str(tmp_path / "a.png"), np.full((16, 16, len(values)), values, np.uint16))
    path = upscale(upscale(tmp_path / "a.png", f"b.{suffix}"))
    made = np.atleast_3d(cv2.imread(str(path), cv2.IMREAD_UNCHANGED))
    assert (made.shape, made.dtype) == ((64, 64, len(values)), np.uint16)
    assert abs(made.astype(int) - values).max() <= 24  # A tenth of an 8-bit level.


def test_lost_depth_is_named(tmp_path, caplog):
    cv2.imwrite(str(tmp_path / "a.png"), np.full((16, 16), 100 * 257, np.uint16))
    assert (played(upscale(tmp_path / "a.png", "b.jpg"))[0][0][..., :3] == 100).all()
    assert "beyond 8 bits" in caplog.text


@pytest.mark.parametrize(("mode", "suffix"), [("L", "png"), ("L", "jpg"), ("LA", "png"), ("L", "tif")])
def test_grey_stays_grey(tmp_path, mode, suffix):
    Image.new(mode, (9, 7), (77, 130)[: len(mode)]).save(tmp_path / f"a.{suffix}")
    with Image.open(upscale(tmp_path / f"a.{suffix}", scale=3)) as made:
        assert (made.mode, made.size) == (mode, (27, 21))
        assert (np.atleast_3d(made) == (77, 130)[: len(mode)]).all()


def test_one_picture_is_not_split_into_fields(tmp_path):
    assert len(played(upscale(save(tmp_path / "a.png", PATCHES), deinterlace="on"))[0]) == 1


def test_further_pages_are_named(tmp_path, caplog):
    assert len(played(upscale(animate(tmp_path / "a.tif", [PATCHES, PATCHES])))[0]) == 1
    assert "2 pages" in caplog.text


@pytest.mark.parametrize("side", [9000, 60000])
@pytest.mark.parametrize("suffix", ["png", "gif"])
def test_a_picture_past_the_limits_is_refused_by_its_header(tmp_path, side, suffix):
    png = SIGNATURE + chunk(b"IHDR", struct.pack(">2I5B", side, side, 8, 2, 0, 0, 0)) + chunk(b"IDAT", b"")
    gif = b"GIF89a" + struct.pack("<2H3x", side, side) + b"," + struct.pack("<4H", 0, 0, 1, 1) + b"\0\2\0;"
    (tmp_path / f"a.{suffix}").write_bytes(png if suffix == "png" else gif)
    with pytest.raises(InputError, match="past the limit"):
        upscale(tmp_path / f"a.{suffix}")
    assert names(tmp_path) == [f"a.{suffix}"]


@pytest.mark.parametrize("kind", ["png", "jpeg", "webp", "tiff", "bmp"])
@pytest.mark.parametrize("share", [0, 0.05, 0.5])
def test_a_truncated_picture_gets_an_error_that_names_it(tmp_path, kind, share):
    whole = BytesIO()
    save(whole, np.random.default_rng(0).integers(0, 255, (20, 20, 3), np.uint8), format=kind)
    (tmp_path / f"a.{kind}").write_bytes(whole.getvalue()[: int(share * whole.tell())])
    with pytest.raises(InputError, match=f"a.{kind}"):
        upscale(tmp_path / f"a.{kind}")
    assert names(tmp_path) == [f"a.{kind}"]


def test_wrong_requests_are_refused_and_touch_nothing(tmp_path):
    source, video = save(tmp_path / "a.png", PATCHES), make(tmp_path / "v.mp4", PATTERN)
    (tmp_path / "mine.png").write_bytes(b"mine")
    for given, name, keywords, words in [
        (source, "mine.png", {}, "already exists"),
        (source, "a.png", {"overwrite": True}, "also the input"),
        (source, "b.png", {"crf": 10}, "video encoder"),
        (source, "b.jpg", {"encoder_options": ["quality=high"]}, "from 1 to 100"),
        (video, "b.jpg", {}, "holds one picture"),
    ]:
        with pytest.raises((UsageError, OutputError), match=words):
            upscale(given, name, **keywords)
    assert names(tmp_path) == ["a.png", "mine.png", "v.mp4"]
    assert (tmp_path / "mine.png").read_bytes() == b"mine"


def test_the_quality_of_a_jpeg_can_be_chosen(tmp_path):
    source = save(tmp_path / "a.jpg", PATCHES)
    assert (
        upscale(source, encoder_options=["quality=30"]).stat().st_size
        < upscale(source, "b.jpg").stat().st_size
    )


@pytest.mark.parametrize(("flags", "animation"), [([], "b.gif"), (["--container", "mkv"], "b.mkv")])
def test_a_batch_keeps_the_kinds_and_its_encoder_settings_are_for_video(tmp_path, flags, animation):
    (given := tmp_path / "in").mkdir()
    save(given / "a.png", disc())
    animate(given / "b.gif", [PATCHES, PATCHES[::-1]], duration=100)
    assert in_process("batch", given, "-o", tmp_path / "out", "--method", "lanczos", "--crf", 20, *flags) == 0
    assert names(tmp_path / "out") == ["a.png", animation]
    assert played(tmp_path / "out" / "a.png")[0][0][0, 0, 3] == 0
    assert len(decode(tmp_path / "out" / animation)) == 2


@pytest.mark.parametrize("progressive", [False, True])
@pytest.mark.parametrize("missing", [1, 2, 12])
def test_a_jpeg_that_lacks_its_last_bytes_is_read_with_a_warning(tmp_path, caplog, missing, progressive):
    source = save(tmp_path / "a.jpg", PATCHES, quality=100, progressive=progressive)
    source.write_bytes(source.read_bytes()[:-missing])
    assert abs(centres(played(upscale(source))[0][0]) - COLOURS)[0].max() <= 4
    assert ["a.jpg is truncated" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize(
    ("sample", "white"), [(np.float32, 1), (np.float32, 255), (np.int32, 65535), (np.int32, 2**31 - 1)]
)
def test_a_grey_tiff_of_32_bits_is_read(tmp_path, caplog, sample, white):
    shares = np.array([[0.1, 0.5, 0.9]])
    source = save(tmp_path / "a.tif", (shares * white).astype(sample).repeat(16, 0).repeat(16, 1))
    made = cv2.imread(str(upscale(source)), cv2.IMREAD_UNCHANGED)
    assert made[16::32, 16::32] / 65535 == pytest.approx(shares, abs=0.001)
    assert "reduced to 16 bits" in caplog.text


@pytest.mark.parametrize("suffix", ["tga", "ppm"])
def test_one_picture_gets_no_warning_of_a_frame_rate(tmp_path, caplog, suffix):
    upscale(save(tmp_path / f"a.{suffix}", PATCHES))
    assert not caplog.messages


def test_a_large_picture_has_no_seam_between_its_bands(tmp_path):
    ramp = np.arange(800)[:, None, None] * np.array([80, 40, 20]) + np.zeros((1, 500, 1))
    cv2.imwrite(str(tmp_path / "a.png"), ramp.astype(np.uint16))
    made = cv2.imread(str(upscale(tmp_path / "a.png")), cv2.IMREAD_UNCHANGED)
    assert abs(made[8:-8, 500] - (np.arange(8, 1592)[:, None] / 2 - 0.25) * [80, 40, 20]).max() < 32
