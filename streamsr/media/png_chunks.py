"""The chunks that a PNG file is made of."""

import struct
import zlib
from collections.abc import Collection, Iterator
from typing import BinaryIO

SIGNATURE = b"\x89PNG\r\n\x1a\n"
XMP_KEYWORD = b"XML:com.adobe.xmp\0"


def read_chunks(file: BinaryIO, wanted: Collection[bytes]) -> Iterator[tuple[bytes, bytes]]:
    """The name and the data of each wanted chunk."""
    file.seek(len(SIGNATURE))
    while len(head := file.read(8)) == 8:
        length, name = struct.unpack(">I4s", head)
        after = file.tell() + length + 4
        if name in wanted:
            yield name, file.read(length)
        if name == b"IEND":
            return
        file.seek(after)


def chunk(name: bytes, data: bytes) -> bytes:
    return b"".join((len(data).to_bytes(4), name, data, zlib.crc32(data, zlib.crc32(name)).to_bytes(4)))
