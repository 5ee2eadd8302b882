"""HEIC and AVIF files for tests, laid out as phones and libheif write them."""

import io
import os
import struct

import av
import numpy as np

from streamsr.media.pyav import open_codec

SRGB, PQ, HLG, DISPLAY_P3 = (1, 13), (9, 16), (9, 18), (12, 13)


def box(name, *parts):
    body = b"".join(parts)
    return (len(body) + 8).to_bytes(4) + name + body


def shorts(*numbers):
    return struct.pack(f">{len(numbers)}H", *numbers)


def size_box(width, height):
    return box(b"ispe", struct.pack(">3I", 0, width, height))


def coded(pixels, codec):
    """The kind, data and properties of an item that holds this RGB in full-range BT.601."""
    is_deep, (height, width, _), file = pixels.dtype == np.uint16, pixels.shape, io.BytesIO()
    frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), "rgb48le" if is_deep else "rgb24")
    frame = frame.reformat(format="yuv420p" + "10le" * is_deep, dst_colorspace="itu601", dst_color_range=2)
    options = (
        {"x265-params": "lossless=1:bframes=0:log-level=none:info=0"} if codec == "libx265" else {"crf": "1"}
    )
    os.environ.setdefault("SVT_LOG", "0")
    with av.open(file, "w", format="mp4") as container:
        stream = container.add_stream(codec, 25)
        context = stream.codec_context
        context.width, context.height, context.pix_fmt, context.color_range = (
            width,
            height,
            frame.format.name,
            2,
        )
        open_codec(context, options)
        container.mux([*stream.encode(frame), *stream.encode(None)])
    with av.open(io.BytesIO(file.getvalue())) as container:
        header, data = container.streams[0].codec_context.extradata, bytes(next(container.demux()))
    kind, name = (b"hvc1", b"hvcC") if codec == "libx265" else (b"av01", b"av1C")
    return kind, data, [box(name, header), size_box(width, height)]


def write_heif(path, pixels, *, tile=None, properties=(), colour=SRGB, alpha=None, exif=None, xmp=None):
    """A thumbnail comes first, where a careless reader takes it for the picture."""
    codec = "libsvtav1" if path.suffix == ".avif" else "libx265"
    height, width, _ = pixels.shape
    own = [box(b"colr", b"nclx", shorts(*colour, 6), b"\x80"), *properties]
    items = [(*coded(np.zeros((64, 64, 3), np.uint8), codec), b"thmb", [2])]
    if tile:
        rows, columns = -(-height // tile), -(-width // tile)
        padded = np.pad(pixels, ((0, rows * tile - height), (0, columns * tile - width), (0, 0)), "edge")
        grid = bytes([0, 0, rows - 1, columns - 1]) + shorts(width, height)
        items.append((b"grid", grid, [size_box(width, height), *own], b"dimg", range(3, 3 + rows * columns)))
        for strip in np.split(padded, rows):
            items += [(*coded(part, codec), b"", []) for part in np.split(strip, columns, axis=1)]
    else:
        kind, data, given = coded(pixels, codec)
        items.append((kind, data, given + own, b"", []))
    if alpha is not None:
        kind, data, given = coded(np.dstack([alpha] * 3), codec)
        items.append(
            (kind, data, [*given, box(b"auxC", bytes(4), b"urn:mpeg:hevc:2015:auxid:1\0")], b"auxl", [2])
        )
    if exif:
        items.append((b"Exif", (6).to_bytes(4) + exif.tobytes(), [], b"cdsc", [2]))
    if xmp:
        items.append((b"mime", xmp, [], b"cdsc", [2]))
    start = box(b"ftyp", path.suffix[1:].encode(), bytes(4), b"mif1")
    offset = len(start) + len(_meta(items, 0)) + 8
    path.write_bytes(start + _meta(items, offset) + box(b"mdat", *(item[1] for item in items)))
    return path


def _meta(items, offset):
    entries, places, boxes, links, references = [], [], [], [], []
    for number, (kind, data, properties, relation, targets) in enumerate(items, 1):
        content = b"application/rdf+xml\0" * (kind == b"mime")
        entries.append(box(b"infe", b"\2\0\0\0", shorts(number, 0), kind, b"\0", content))
        places.append(shorts(number, 0, 1) + struct.pack(">2I", offset, len(data)))
        links.append(
            shorts(number) + bytes([len(properties), *(len(boxes) + 1 + n for n in range(len(properties)))])
        )
        references += [box(relation, shorts(number, len(targets), *targets))] * bool(relation)
        boxes, offset = boxes + properties, offset + len(data)
    return box(
        b"meta",
        bytes(4),
        box(b"hdlr", bytes(8), b"pict", bytes(13)),
        box(b"pitm", bytes(4), shorts(2)),
        box(b"iinf", bytes(4), shorts(len(items)), *entries),
        box(b"iloc", bytes(4), b"\x44\0", shorts(len(items)), *places),
        box(b"iprp", box(b"ipco", *boxes), box(b"ipma", bytes(4), len(items).to_bytes(4), *links)),
        box(b"iref", bytes(4), *references),
    )
