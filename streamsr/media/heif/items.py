"""The items of a HEIF file (ISO/IEC 23008-12): its images, tiles and tags, and how they are related."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

SUFFIXES = (".avif", ".heic", ".heif", ".hif")

_BRANDS = {b"mif1", b"heic", b"heix", b"avif"}
_SEQUENCE_BRANDS = {b"msf1", b"hevc", b"hevx", b"avis"}
_LONGEST_FILE_TYPE = 1024  # Bytes.


@dataclass
class Item:
    kind: bytes = b""  # Such as hvc1, grid or Exif.
    content_type: bytes = b""  # Of a mime item.
    is_hidden: bool = False
    extents: list[memoryview] = field(default_factory=list)
    properties: list[tuple[bytes, bytes]] = field(default_factory=list)  # In the order in which they apply.
    references: dict[bytes, list[int]] = field(default_factory=dict)  # To other items, by kind.

    @property
    def data(self) -> bytes:
        return b"".join(self.extents)

    def property_(self, name: bytes, start: bytes = b"") -> bytes:
        """The rest of its first property of this name that begins with `start`, or nothing."""
        found = (body for kind, body in self.properties if kind == name and body.startswith(start))
        return next(found, b"")[len(start) :]


class Fields:
    """Reads the big-endian fields of a box in turn, and raises ValueError past its end."""

    def __init__(self, data: bytes | memoryview) -> None:
        self.rest = memoryview(data)

    def take(self, size: int) -> memoryview:
        if not 0 <= size <= len(self.rest):
            raise ValueError("a box is cut short")
        taken, self.rest = self.rest[:size], self.rest[size:]
        return taken

    def number(self, size: int, *, signed: bool = False) -> int:
        return int.from_bytes(self.take(size), signed=signed)

    def version_and_flags(self) -> tuple[int, int]:
        return self.number(1), self.number(3)

    def boxes(self) -> Iterator[tuple[bytes, "Fields"]]:
        while len(self.rest) >= 8:
            size, name = self.number(4), bytes(self.take(4))
            length = len(self.rest) if size == 0 else self.number(8) - 16 if size == 1 else size - 8
            yield name, Fields(self.take(length))


def is_heif(path: Path) -> bool:
    """Whether it is a HEIF photo. A sequence is left to the readers of animations and videos."""
    with suppress(OSError), path.open("rb") as file:
        start = file.read(_LONGEST_FILE_TYPE)
        brands = {start[at : at + 4] for at in range(8, min(int.from_bytes(start[:4]), len(start)), 4)}
        return start[4:8] == b"ftyp" and bool(brands & _BRANDS) and start[8:12] not in _SEQUENCE_BRANDS
    return False


def read_items(data: bytes) -> tuple[int, dict[int, Item]]:
    """The number of the primary item, and all items by their numbers. Damage raises a ValueError."""
    meta = next((box for name, box in Fields(data).boxes() if name == b"meta"), Fields(bytes(4)))
    meta.take(4)
    boxes, items = dict(meta.boxes()), defaultdict[int, Item](Item)
    if not {b"pitm", b"iinf", b"iloc", b"iprp"} <= boxes.keys():
        raise ValueError("its list of images is missing")
    _read_kinds(boxes[b"iinf"], items)
    _read_extents(boxes[b"iloc"], items, (memoryview(data), boxes.get(b"idat", Fields(b"")).rest))
    _read_properties(boxes[b"iprp"], items)
    if b"iref" in boxes:
        _read_references(boxes[b"iref"], items)
    version, _ = boxes[b"pitm"].version_and_flags()
    return boxes[b"pitm"].number(4 if version else 2), dict(items)


def _read_kinds(box: Fields, items: dict[int, Item]) -> None:
    box.take(4 if box.version_and_flags()[0] else 2)
    for _, entry in box.boxes():
        version, flags = entry.version_and_flags()
        item = items[entry.number(4 if version > 2 else 2)]
        item.is_hidden, item.kind = bool(flags & 1), bytes(entry.take(6)[2:])
        item.content_type = bytes(entry.rest).partition(b"\0")[2].partition(b"\0")[0]


def _read_extents(box: Fields, items: dict[int, Item], stores: tuple[memoryview, memoryview]) -> None:
    """An item lies in the file itself or in its idat box."""
    version, _ = box.version_and_flags()
    offset_size, length_size = divmod(box.number(1), 16)
    base_size, index_size = divmod(box.number(1), 16)
    number_size = 4 if version > 1 else 2
    for _ in range(box.number(number_size)):
        item, method = items[box.number(number_size)], box.number(2) & 15 if version else 0
        box.take(2)
        store, base = stores[bool(method)], box.number(base_size)
        for _ in range(box.number(2)):
            box.take(index_size if version else 0)
            start, length = base + box.number(offset_size), box.number(length_size)
            if sum(map(len, item.extents)) >= len(store):
                raise ValueError("an image is larger than its file")
            # What a truncated file lacks is left empty, so that it cannot pass for whole.
            is_there = start + length <= len(store)
            item.extents.append(store[start : start + length if length else None] if is_there else store[:0])


def _read_properties(box: Fields, items: dict[int, Item]) -> None:
    known: list[tuple[bytes, bytes]] = [(b"", b"")]  # They are counted from 1.
    for name, part in box.boxes():
        if name == b"ipco":
            known += ((kind, bytes(body.rest)) for kind, body in part.boxes())
        elif name == b"ipma":
            version, flags = part.version_and_flags()
            size, mask = (2, 0x7FFF) if flags & 1 else (1, 0x7F)  # The top bit marks it as essential.
            for _ in range(part.number(4)):
                item = items[part.number(4 if version else 2)]
                places = [part.number(size) & mask for _ in range(part.number(1))]
                item.properties += (known[place] for place in places if place < len(known))


def _read_references(box: Fields, items: dict[int, Item]) -> None:
    size = 4 if box.version_and_flags()[0] else 2
    for kind, entry in box.boxes():
        targets = items[entry.number(size)].references.setdefault(kind, [])
        targets += (entry.number(size) for _ in range(entry.number(2)))
