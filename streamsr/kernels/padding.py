"""Planes with a margin all round, so that kernels need no special case at borders or row ends."""

import mmap
import sys
import threading
from contextlib import suppress

import numpy as np

from streamsr.kernels.vector import LANES, MARGIN_COLUMNS, MARGIN_ROWS
from streamsr.media.arrays import Plane, Shape

# In floats. Huge pages spare the kernels TLB misses.
_HUGE_PAGE = 2**19
_MOST_KEPT_BLOCK = 31 * 2**20  # In bytes. glibc ignores 32 MiB and more.

_local = threading.local()


def padded(shape: Shape) -> Plane:
    """A plane of zeros that is a view into a larger one. Its rows start on cache lines."""
    rows, columns = shape
    # An odd number of cache lines a row keeps the rows of a patch out of each other's cache sets.
    stride = (-(-(columns + 2 * MARGIN_COLUMNS) // LANES) | 1) * LANES
    size = (rows + 2 * MARGIN_ROWS) * stride
    is_large = sys.platform == "linux" and size > _HUGE_PAGE // 4
    memory = _mapped_zeros(size) if is_large else _from_boundary(np.zeros(size + LANES, np.float32), LANES)
    whole = memory[:size].reshape(-1, stride)
    return whole[MARGIN_ROWS : MARGIN_ROWS + rows, MARGIN_COLUMNS : MARGIN_COLUMNS + columns]


def _from_boundary(memory: Plane, boundary: int) -> Plane:
    return memory[-memory.ctypes.data // memory.itemsize % boundary :]


def _mapped_zeros(count: int) -> Plane:
    """Straight from Linux, which gives a page only once it is written, and takes it back when freed."""
    try:
        memory = mmap.mmap(-1, 4 * (count + 2 * _HUGE_PAGE), flags=mmap.MAP_PRIVATE)
    except OSError as error:
        raise MemoryError(f"cannot allocate {4 * count / 1e6:.0f} MB") from error
    floats = _from_boundary(np.frombuffer(memory, np.float32), _HUGE_PAGE)
    # A last huge page that stayed mostly empty could take several times the plane's own memory.
    start, huge_bytes = len(memory) - floats.nbytes, 4 * _HUGE_PAGE * round(count / _HUGE_PAGE)
    with suppress(OSError):  # A kernel may be built without huge pages.
        memory.madvise(mmap.MADV_NOHUGEPAGE)
        memory.madvise(mmap.MADV_HUGEPAGE, start, huge_bytes)
    return floats


def scratch(rows: int, columns: int) -> Plane:
    """This thread's own padded work space, at least this large. It holds whatever was left in it."""
    held: Plane | None = getattr(_local, "plane", None)
    if held is None or held.shape[0] < rows or held.shape[1] < columns:
        held_rows, held_columns = (2, 0) if held is None else held.shape
        held = _local.plane = padded((max(rows, held_rows), max(columns, held_columns)))
    return held


def keep_freed_memory(size: int) -> None:
    """Have this many bytes reused from frame to frame, and not returned to the system and faulted in again.

    glibc keeps twice the largest block that was ever freed, up to a limit. Elsewhere this does nothing.
    """
    np.empty(min(size // 2, _MOST_KEPT_BLOCK), np.uint8)
