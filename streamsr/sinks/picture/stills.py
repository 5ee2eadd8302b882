"""The formats that hold one picture: JPEG, TIFF and BMP."""

import logging
import zlib

import numpy as np
from PIL import Image
from PIL import TiffImagePlugin as tiff

from streamsr.sinks.picture.writer import Pixels, Target

log = logging.getLogger(__name__)

_JPEG_QUALITY = 95
_LONGEST_JPEG_EXIF = 65527  # Bytes.
_DEFLATE, _DIFFERENCES, _STRAIGHT_ALPHA, _GREY, _RGB = 8, 2, 2, 1, 2


def write_jpeg(target: Target, pixels: Pixels) -> None:
    exif, quality = target.picture.exif, target.quality or _JPEG_QUALITY
    if len(exif) > _LONGEST_JPEG_EXIF:
        log.warning("left out the EXIF tags: they are too long for JPEG.")
        exif = b""
    tags = {"icc_profile": target.picture.profile, "exif": exif and b"Exif\0\0" + exif}
    _image(pixels).save(target.file, "JPEG", quality=quality, subsampling=0, **tags)


def write_bmp(target: Target, pixels: Pixels) -> None:
    _image(pixels).save(target.file, "BMP")


def write_tiff(target: Target, pixels: Pixels) -> None:
    """Pillow has no image of 16-bit colour, so it writes only the tags."""
    height, width, channels = pixels.shape
    differences = np.diff(pixels, axis=1, prepend=np.zeros_like(pixels[:, :1]))
    strip = zlib.compress(differences.astype(pixels.dtype.newbyteorder("<")).tobytes(), 4)
    tags = tiff.ImageFileDirectory_v2()
    tags[tiff.IMAGEWIDTH], tags[tiff.IMAGELENGTH], tags[tiff.ROWSPERSTRIP] = width, height, height
    tags[tiff.SAMPLESPERPIXEL], tags[tiff.BITSPERSAMPLE] = channels, (8 * pixels.itemsize,) * channels
    tags[tiff.PHOTOMETRIC_INTERPRETATION] = _RGB if channels > 2 else _GREY
    tags[tiff.COMPRESSION], tags[tiff.PREDICTOR] = _DEFLATE, _DIFFERENCES
    tags[tiff.STRIPOFFSETS], tags[tiff.STRIPBYTECOUNTS] = 0, len(strip)  # Counted from the end of the tags.
    if channels in (2, 4):
        tags[tiff.EXTRASAMPLES] = _STRAIGHT_ALPHA
    if target.picture.profile:
        tags[tiff.ICCPROFILE] = target.picture.profile
    tags.save(target.file)
    target.file.write(strip)


def _image(pixels: Pixels) -> Image.Image:
    return Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
