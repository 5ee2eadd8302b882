"""Photos from phones: HEIC and AVIF."""

import struct

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageCms

from streamsr.errors import InputError
from streamsr.media.png_chunks import read_chunks
from tests.command import in_process
from tests.heif import DISPLAY_P3, HLG, PQ, box, write_heif
from tests.jobs.stopping import names
from tests.media import PATTERN, decode, make, read
from tests.pictures import upscale

# Its sides are no multiple of a tile of 64.
COLOURS = np.random.default_rng(0).integers(30, 220, (3, 5, 3), np.uint8)
PHOTO = COLOURS.repeat(32, 0).repeat(32, 1)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def error_of(path, expected=COLOURS):
    with Image.open(path) as made:
        assert made.size == (64 * expected.shape[1], 64 * expected.shape[0])
        return abs(np.asarray(made, int)[32::64, 32::64, :3] - expected).max()


def flat(*levels):
    return np.full((64, 64, 3), np.rint(np.multiply(levels, 0xFFFF)), np.uint16)


@pytest.mark.parametrize(("name", "tile"), [("a.heic", None), ("a.heic", 64), ("a.avif", 64)])
def test_a_photo_is_read_whole(tmp_path, caplog, name, tile):
    path = upscale(write_heif(tmp_path / name, PHOTO, tile=tile))
    assert path.name == "a.x2.png" and error_of(path) <= 4
    assert not caplog.messages


@pytest.mark.parametrize(
    ("properties", "expected"),
    [
        ([box(b"irot", b"\3")], COLOURS[::-1].swapaxes(0, 1)),  # A phone held upright.
        ([box(b"irot", b"\1"), box(b"imir", b"\0")], COLOURS.swapaxes(0, 1)),
        ([box(b"imir", b"\1")], COLOURS[:, ::-1]),
        ([box(b"clap", struct.pack(">8i", 128, 1, 64, 1, 32, 2, -16, 1))], COLOURS[:2, 1:]),
    ],
)
def test_it_is_cropped_and_turned_once_and_keeps_its_tags(tmp_path, properties, expected):
    exif = Image.Exif()
    exif.update({0x0112: 6, 0x0110: "Phone"})
    properties = [box(b"colr", b"prof", PROFILE), *properties]
    source = write_heif(
        tmp_path / "a.heic", PHOTO, tile=64, properties=properties, exif=exif, xmp=b"<x>Lake</x>"
    )
    path = upscale(source, "b.jpg")
    assert error_of(path, expected) <= 4
    with Image.open(path) as made:
        assert dict(made.getexif()) == {0x0110: "Phone"} and made.info["icc_profile"] == PROFILE
    assert b"<x>Lake</x>" in path.read_bytes()


def test_its_alpha_is_kept(tmp_path):
    source = write_heif(tmp_path / "a.heic", PHOTO, alpha=PHOTO[..., 0])
    with Image.open(upscale(source)) as made:
        assert abs(np.asarray(made, int)[32::64, 32::64, 3] - COLOURS[..., 0]).max() <= 1


def test_a_batch_and_a_still_take_them(tmp_path):
    (given := tmp_path / "in").mkdir()
    paths = [write_heif(given / name, PHOTO, tile=64) for name in ("a.heic", "b.heic")]
    assert in_process("batch", given, "-o", tmp_path / "out", "--method", "lanczos") == 0
    assert names(tmp_path / "out") == ["a.png", "b.png"] and error_of(tmp_path / "out" / "b.png") <= 4
    for count in (1, 2):
        still = tmp_path / f"{count}.png"
        assert in_process("still", *paths[:count], "-o", still, "--method", "lanczos") == 0
        assert error_of(still) <= 5


@pytest.mark.parametrize("name", ["a.avif", "a.heic"])
def test_hdr_keeps_its_depth_and_tags_in_a_png_and_a_video(tmp_path, caplog, name):
    source = write_heif(tmp_path / name, flat(0.58, 0.5, 0.3), colour=PQ)
    with (path := upscale(source)).open("rb") as file:
        assert dict(read_chunks(file, [b"cICP"])) == {b"cICP": bytes([9, 16, 0, 1])}
    made = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)
    assert made[64, 64, ::-1] / 0xFFFF == pytest.approx([0.58, 0.5, 0.3], abs=0.006)
    (frame,) = decode(upscale(source, "b.mkv"))
    assert (frame.color_primaries, frame.color_trc, frame.format.name) == (9, 16, "yuv420p10le")
    assert not caplog.messages


# ITU-R BT.2408 puts a grey card at 38 % of PQ and of HLG, with 26 of white's 203 cd/m². That is 100 in sRGB.
# The last is sRGB's pure red, as Display P3 states it.
@pytest.mark.parametrize(
    ("colour", "levels", "expected"),
    [
        (PQ, [0.38] * 3, [100] * 3),
        (HLG, [0.38] * 3, [100] * 3),
        (DISPLAY_P3, [0.9175, 0.2, 0.1386], [255, 0, 0]),
    ],
)
def test_other_outputs_get_srgb_with_a_warning(tmp_path, caplog, colour, levels, expected):
    with Image.open(upscale(write_heif(tmp_path / "a.heic", flat(*levels), colour=colour), "b.bmp")) as made:
        assert made.getpixel((64, 64)) == pytest.approx(expected, abs=4)
    assert "to sRGB" in caplog.text


def test_highlights_are_compressed_and_not_clipped(tmp_path):
    ramp = np.vstack([flat(*[level] * 3) for level in (0.58, 0.65, 0.75)])  # From 203 to 1000 cd/m².
    with Image.open(upscale(write_heif(tmp_path / "a.heic", ramp, colour=PQ), "b.bmp")) as made:
        white, brighter, brightest = np.asarray(made)[64::128, 64, 1]
    assert 215 < white < brighter < brightest < 255


def test_damage_gives_a_picture_or_one_clear_line(tmp_path):
    path = write_heif(tmp_path / "a.heic", PHOTO, tile=64, properties=[box(b"irot", b"\1")])
    whole = path.read_bytes()

    @given(
        st.dictionaries(st.integers(24, whole.index(b"mdat")), st.integers(0, 255), min_size=1, max_size=6)
    )
    def check(changes):
        path.write_bytes(bytes(changes.get(at, byte) for at, byte in enumerate(whole)))
        try:
            assert len(read(path)[1]) == 1
        except InputError as error:
            assert "a.heic" in str(error)

    check()
    path.write_bytes(whole[:-20])
    with pytest.raises(InputError, match=r"a\.heic.*truncated"):
        read(path)


def test_an_animated_avif_keeps_its_hdr_tags(tmp_path):
    tags = "-color_primaries bt2020 -color_trc smpte2084 -colorspace bt2020nc -pix_fmt yuv420p10le"
    frames = read(make(tmp_path / "a.avif", f"{PATTERN} -frames 3 -cpu-used 8 {tags}"))[1]
    assert [(frame.color_primaries, frame.color_trc) for frame in frames] == [PQ] * 3
