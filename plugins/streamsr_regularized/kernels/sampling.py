"""Cubic sampling at scattered places, and its adjoint.

`places` is (2, count), x then y, each at least 1 and less than the picture's size minus 2.
"""

import numpy as np

from streamsr.plugin import Plane, kernel


@kernel
def _cubic(t: np.float32) -> tuple[np.float32, ...]:
    """Keys' four weights, with a = -0.5."""
    rest = np.float32(1) - t
    bend = np.float32(-0.5) * t * rest
    before, after = bend * rest, bend * t
    return before, rest - before - before + after, t - after - after + before, after


@kernel
def gather(picture: Plane, places: Plane, values: Plane, first: int, last: int) -> None:
    # Unsigned indices spare numba its test for negative ones.
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    for m in range(first, last):
        left, top = np.floor(places[0, m]), np.floor(places[1, m])
        a, b, c, d = _cubic(places[0, m] - left)
        down = _cubic(places[1, m] - top)
        x, total = np.uint64(int(left) - 1), np.float32(0)
        for row in range(4):
            y = np.uint64(int(top) - 1 + row)
            near = a * picture[y, x] + b * picture[y, x + one]
            total += down[row] * (near + c * picture[y, x + two] + d * picture[y, x + three])
        values[m] = total


@kernel
def scatter(values: Plane, places: Plane, picture: Plane, first: int, last: int) -> None:
    """Add to rows first..last. Every band reads every sample, so sums do not depend on the bands."""
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    for m in range(len(values)):
        left, top = np.floor(places[0, m]), np.floor(places[1, m])
        if values[m] == 0 or int(top) + 2 < first or int(top) > last:
            continue
        a, b, c, d = _cubic(places[0, m] - left)
        down = _cubic(places[1, m] - top)
        x = np.uint64(int(left) - 1)
        for row in range(4):
            if first <= int(top) - 1 + row < last:
                y, share = np.uint64(int(top) - 1 + row), values[m] * down[row]
                picture[y, x] += a * share
                picture[y, x + one] += b * share
                picture[y, x + two] += c * share
                picture[y, x + three] += d * share
