"""The formats that hold one picture: JPEG, TIFF and BMP."""

import zlib

import numpy as np
from PIL import Image, TiffTags
from PIL import TiffImagePlugin as tiff
from PIL.ExifTags import IFD

from streamsr.media.images import save_image
from streamsr.media.picture_info import PictureInfo
from streamsr.sinks.picture.writer import Pixels, Target

_JPEG_QUALITY = 95
_APP1, _APP13, _COMMENT = 0xE1, 0xED, 0xFE
_DEFLATE, _DIFFERENCES, _STRAIGHT_ALPHA, _GREY, _RGB, _INCH = 8, 2, 2, 1, 2, 2
_ROWS_AT_ONCE = 256


def write_jpeg(target: Target, pixels: Pixels) -> None:
    picture = target.picture
    tags = {
        "icc_profile": picture.profile,
        "exif": picture.exif and b"Exif\0\0" + picture.exif,
        "dpi": picture.density or (0, 0),
        "extra": _jpeg_segments(picture),
    }
    quality = target.quality or _JPEG_QUALITY
    save_image(_image(pixels), target.file, "JPEG", quality=quality, subsampling=0, **tags)


def write_bmp(target: Target, pixels: Pixels) -> None:
    save_image(_image(pixels), target.file, "BMP", dpi=target.picture.density or (0, 0))


def write_tiff(target: Target, pixels: Pixels) -> None:
    """Pillow has no image of 16-bit colour, so it writes only the tags."""
    height, width, channels = pixels.shape
    strip, tags = _deflated(pixels), _tiff_tags(target.picture)
    tags[tiff.IMAGEWIDTH], tags[tiff.IMAGELENGTH], tags[tiff.ROWSPERSTRIP] = width, height, height
    tags[tiff.SAMPLESPERPIXEL], tags[tiff.BITSPERSAMPLE] = channels, (8 * pixels.itemsize,) * channels
    tags[tiff.PHOTOMETRIC_INTERPRETATION] = _RGB if channels > 2 else _GREY
    tags[tiff.COMPRESSION], tags[tiff.PREDICTOR] = _DEFLATE, _DIFFERENCES
    # The offset is counted from the end of the tags.
    tags[tiff.STRIPOFFSETS], tags[tiff.STRIPBYTECOUNTS] = 0, sum(map(len, strip))
    if channels in (2, 4):
        tags[tiff.EXTRASAMPLES] = _STRAIGHT_ALPHA
    tags.save(target.file)
    target.file.writelines(strip)


def _jpeg_segments(picture: PictureInfo) -> bytes:
    xmp, iptc = picture.xmp, picture.iptc
    resource = b"8BIM\4\4\0\0" + len(iptc).to_bytes(4) + iptc + bytes(len(iptc) % 2)
    segments = {
        _APP1: xmp and b"http://ns.adobe.com/xap/1.0/\0" + xmp,
        _APP13: iptc and b"Photoshop 3.0\0" + resource,
        _COMMENT: picture.comment,
    }
    return b"".join(
        bytes([0xFF, marker]) + (len(data) + 2).to_bytes(2) + data
        for marker, data in segments.items()
        if data
    )


def _tiff_tags(picture: PictureInfo) -> tiff.ImageFileDirectory_v2:
    """EXIF is made of TIFF's tags. Of those that are not in a folder of their own, only text is a caption."""
    tags, exif = tiff.ImageFileDirectory_v2(), Image.Exif()
    exif.load(picture.exif)
    for tag, value in exif.items():
        if tag in (IFD.Exif, IFD.GPSInfo):
            tags[tag] = {inner: each for inner, each in exif.get_ifd(tag).items() if inner != IFD.Interop}
        elif isinstance(value, str) and TiffTags.lookup(tag).type == TiffTags.ASCII:
            tags[tag] = value.encode("latin-1")
    for tag, data in {tiff.ICCPROFILE: picture.profile, tiff.XMP: picture.xmp}.items():
        if data:
            tags[tag] = data
    if picture.iptc:
        tags.tagtype[tiff.IPTC_NAA_CHUNK], tags[tiff.IPTC_NAA_CHUNK] = TiffTags.UNDEFINED, picture.iptc
    if picture.density:
        (tags[tiff.X_RESOLUTION], tags[tiff.Y_RESOLUTION]), tags[tiff.RESOLUTION_UNIT] = (
            picture.density,
            _INCH,
        )
    return tags


def _deflated(pixels: Pixels) -> list[bytes]:
    """The differences between neighbours, compressed."""
    compressor, parts = zlib.compressobj(4), []
    for top in range(0, len(pixels), _ROWS_AT_ONCE):
        band = pixels[top : top + _ROWS_AT_ONCE]
        differences = np.diff(band, axis=1, prepend=np.zeros_like(band[:, :1]))
        parts.append(compressor.compress(differences.astype(band.dtype.newbyteorder("<")).tobytes()))
    return [*parts, compressor.flush()]


def _image(pixels: Pixels) -> Image.Image:
    return Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
