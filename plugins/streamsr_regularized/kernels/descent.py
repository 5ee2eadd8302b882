"""The passes over the large picture that one step of descent makes."""

import numpy as np

from streamsr.plugin import Plane, kernel


@kernel
def correlate_rows(
    source: Plane, down: Plane, across: Plane, shift: int, target: Plane, work: Plane, first: int, last: int
) -> None:
    """target[y, x] = Σ down[a]·across[b]·source[y + a - shift, x + b - shift], with zeros outside.

    `work` is a row of zeros, len(across) - 1 longer than the target's.
    """
    rows, columns = source.shape
    inside = work[shift:]
    for y in range(first, last):
        for x in range(columns):
            inside[x] = 0
        for a in range(max(0, shift - y), min(len(down), rows + shift - y)):
            row, tap = source[y + a - shift], down[a]
            for x in range(columns):
                inside[x] += tap * row[x]
        result = target[y]
        for x in range(len(result)):
            result[x] = 0
        for b in range(len(across)):
            row, tap = work[b:], across[b]
            for x in range(len(result)):
                result[x] += tap * row[x]


@kernel
def add_differences(
    picture: Plane, neighbours: Plane, limit: float, target: Plane, first: int, last: int
) -> None:
    """Add Σ weight·clip(pixel - neighbour, ±limit). Each row of `neighbours` is (down, across, weight)."""
    rows, columns = picture.shape
    high = np.float32(limit)
    for y in range(first, last):
        for n in range(len(neighbours)):
            down, across, weight = int(neighbours[n, 0]), int(neighbours[n, 1]), neighbours[n, 2]
            if 0 <= y + down < rows:
                left = max(0, -across)
                own, other, result = picture[y, left:], picture[y + down, left + across :], target[y, left:]
                for x in range(columns - abs(across)):
                    result[x] += weight * min(max(own[x] - other[x], -high), high)


@kernel
def step_rows(
    gradient: Plane, steps: Plane, momentum: float, estimate: Plane, ahead: Plane, first: int, last: int
) -> None:
    """Nesterov's step: descend from `ahead` to the new estimate, then look ahead again."""
    carry = np.float32(momentum)
    for y in range(first, last):
        for x in range(estimate.shape[1]):
            value = ahead[y, x] - steps[y, x] * gradient[y, x]
            ahead[y, x] = value + carry * (value - estimate[y, x])
            estimate[y, x] = value
