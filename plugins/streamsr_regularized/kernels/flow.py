"""Primal-dual steps (Chambolle and Pock) on linearised optical flow under total variation."""

import numpy as np

from streamsr.plugin import Plane, kernel


@kernel
def dual_rows(ahead: Plane, step: float, duals: Plane, first: int, last: int) -> None:
    """Raise the duals by the flow's differences, within ±1.

    `ahead` is (2, rows, columns). `duals` is (4, rows + 1, columns + 1): for each component, the link to
    the pixel on the left, then for each the link to the one above. Links that leave the frame stay 0.
    """
    columns = ahead.shape[2]
    rate, one = np.float32(step), np.float32(1)
    for y in range(first, last):
        for part in range(2):
            own, beside, links = ahead[part, y], ahead[part, y, 1:], duals[part, y, 1:]
            for x in range(columns - 1):
                links[x] = min(max(links[x] + rate * (beside[x] - own[x]), -one), one)
            above, links = ahead[part, max(y - 1, 0)], duals[2 + part, y]
            for x in range(columns):
                links[x] = min(max(links[x] + rate * (own[x] - above[x]), -one), one)


@kernel
def primal_rows(
    terms: Plane, duals: Plane, step: float, flow: Plane, ahead: Plane, first: int, last: int
) -> None:
    """Move the flow along the duals' divergence, then towards slope·flow = change.

    `terms` is (4, rows, columns): the slope across and down, the change, and the gain of the move.
    """
    columns, rate = flow.shape[2], np.float32(step)
    for y in range(first, last):
        for part in range(2):
            own, moved = flow[part, y], ahead[part, y]
            left, right = duals[part, y], duals[part, y, 1:]
            above, below = duals[2 + part, y], duals[2 + part, y + 1]
            for x in range(columns):
                moved[x] = own[x] + rate * (right[x] - left[x] + below[x] - above[x])
        dx, dy, across, down, change, gain = (
            ahead[0, y],
            ahead[1, y],
            terms[0, y],
            terms[1, y],
            terms[2, y],
            terms[3, y],
        )
        for x in range(columns):
            pull = gain[x] * (across[x] * dx[x] + down[x] * dy[x] - change[x])
            dx[x] -= pull * across[x]
            dy[x] -= pull * down[x]
        for part in range(2):
            own, moved = flow[part, y], ahead[part, y]
            for x in range(columns):
                own[x], moved[x] = moved[x], moved[x] + moved[x] - own[x]
