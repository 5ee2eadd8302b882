"""A picture's print density and captions."""

import numpy as np
import pytest
from PIL import Image, IptcImagePlugin
from PIL.ExifTags import IFD, Base
from PIL.PngImagePlugin import PngInfo

from tests.pictures import save, upscale

PIXELS = np.full((16, 24, 3), 90, np.uint8)
TITLE = "<dc:title>Frühling</dc:title>".encode()
XMP = b'<rdf:Description tiff:Orientation="6" exif:PixelXDimension="24">%b</rdf:Description>' % TITLE
IPTC = b"\x1c\x02\x78\x00\x06A lake"


def segment(marker, data):
    return bytes([0xFF, marker]) + (len(data) + 2).to_bytes(2) + data


def captioned_jpeg(path):
    exif = Image.Exif()
    exif.update({Base.Artist: "Ada", IFD.Exif: {Base.DateTimeOriginal: "2003:07:14 12:00:00"}})
    resource = b"Photoshop 3.0\0" + b"8BIM\4\4\0\0" + len(IPTC).to_bytes(4) + IPTC + b"\0"
    extra = segment(0xE1, b"http://ns.adobe.com/xap/1.0/\0" + XMP) + segment(0xED, resource)
    return save(path, PIXELS, exif=exif, extra=extra, comment="Scanned")


@pytest.mark.parametrize("given", ["png", "jpg", "tif", "bmp"])
@pytest.mark.parametrize("wanted", ["png", "jpg", "tif", "bmp"])
def test_the_printed_size_stays(tmp_path, caplog, given, wanted):
    source = save(tmp_path / f"a.{given}", PIXELS, dpi=(300, 150))
    with Image.open(upscale(source, f"b.{wanted}", scale=3, crop="12x8+0+0")) as made:
        assert tuple(map(float, made.info["dpi"])) == pytest.approx((900, 450), abs=0.1)
    assert not caplog.messages


@pytest.mark.parametrize("name", ["b.jpg", "b.webp", "b.png", "b.tif"])
def test_the_density_in_exif_grows_and_turns_with_the_picture(tmp_path, name):
    exif = Image.Exif()
    exif.update({Base.XResolution: 100, Base.YResolution: 50, Base.ResolutionUnit: 3, Base.Orientation: 6})
    with Image.open(upscale(save(tmp_path / "a.jpg", PIXELS, exif=exif), name)) as made:
        tags = [
            float(made.getexif()[tag]) for tag in (Base.XResolution, Base.YResolution, Base.ResolutionUnit)
        ]
    assert tags == pytest.approx([254, 508, 2])


@pytest.mark.parametrize("given", ["png", "jpg", "tif"])
def test_no_density_is_made_up(tmp_path, given):
    with Image.open(upscale(save(tmp_path / f"a.{given}", PIXELS), "b.png")) as made:
        assert "dpi" not in made.info


def test_a_density_that_is_lost_is_named(tmp_path, caplog):
    upscale(save(tmp_path / "a.png", PIXELS, dpi=(300, 300)), "b.gif")
    assert "left out the print density" in caplog.text


def test_png_text_is_kept_or_named(tmp_path, caplog):
    tags = PngInfo()
    tags.add_text("Title", "Café")
    tags.add_text("Comment", "long " * 50, zip=True)
    tags.add_itxt("Author", "Ярослав")
    tags.add_itxt("XML:com.adobe.xmp", TITLE.decode(), zip=True)
    with (
        Image.open(source := save(tmp_path / "a.png", PIXELS, pnginfo=tags)) as given,
        Image.open(upscale(source)) as made,
    ):
        assert made.text == given.text and len(made.text) == 4 and not caplog.messages
    assert TITLE in upscale(source, "b.jpg").read_bytes()
    assert ["left out the PNG text" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize(
    ("name", "lost"),
    [("b.jpg", []), ("b.tif", ["comment"]), ("b.png", ["IPTC"]), ("b.webp", ["IPTC", "comment"])],
)
def test_the_captions_of_a_jpeg_are_kept_or_named(tmp_path, caplog, name, lost):
    path = upscale(captioned_jpeg(tmp_path / "a.jpg"), name)
    assert [message.split()[3] for message in caplog.messages] == lost
    with Image.open(upscale(path, "c.jpg")) as made:  # So each kind is also read again.
        assert made.getexif()[Base.Artist] == "Ada"
        assert made.getexif().get_ifd(IFD.Exif)[Base.DateTimeOriginal] == "2003:07:14 12:00:00"
        assert IptcImagePlugin.getiptcinfo(made) == (None if "IPTC" in lost else {(2, 120): b"A lake"})
    data = path.read_bytes()
    assert b'<rdf:Description tiff:Orientation="1">' + TITLE in data
    assert TITLE in (tmp_path / "c.jpg").read_bytes()
    assert (b"Scanned" in data) != ("comment" in lost)


@pytest.mark.parametrize("name", ["b.bmp", "b.mp4", "frames/"])
def test_captions_that_an_output_cannot_hold_are_named(tmp_path, caplog, name):
    upscale(captioned_jpeg(tmp_path / "a.jpg"), name)
    assert "XMP" in caplog.text and "IPTC" in caplog.text
