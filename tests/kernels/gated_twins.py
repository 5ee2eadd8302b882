"""The kernels of `robust` and `blocks` in plain numpy."""

import numpy as np
from scipy import ndimage


def blur(plane, taps):
    return ndimage.correlate(np.asarray(plane, float), np.outer(taps, taps), mode="nearest")


def at(plane, rows, columns):
    return plane[np.ix_(np.clip(rows, 0, plane.shape[0] - 1), np.clip(columns, 0, plane.shape[1] - 1))]


def resample(plane, down, across):
    """Each axis is its taps by phase, and its step."""
    (down, rows_step), (across, columns_step) = down, across
    rows, columns = plane[::rows_step, ::columns_step].shape
    result = np.empty((rows * len(down), columns * len(across)))
    for y, x in np.ndindex(len(down), len(across)):
        filtered = ndimage.correlate(np.asarray(plane, float), np.outer(down[y], across[x]), mode="nearest")
        result[y :: len(down), x :: len(across)] = filtered[::rows_step, ::columns_step]
    return result


def enlarge(plane, taps):
    return resample(plane, (taps, 1), (taps, 1))


def block_energies(plane):
    rows, columns = plane.shape[0] // 8, plane.shape[1] // 8
    wider = np.pad(np.asarray(plane, float), (0, 2), "edge")
    mixed = wider[:-2, :-2] - wider[:-2, 2:] - wider[2:, :-2] + wider[2:, 2:]
    values, mixed = (part[: 8 * rows, : 8 * columns].reshape(rows, 8, columns, 8) for part in (wider, mixed))
    return values.var(axis=(1, 3)), (mixed[:, :6] ** 2).mean(axis=(1, 3)) / 4


def halve(plane):
    taps = np.array([1, 3, 3, 1]) / 8
    return ndimage.correlate(plane, np.outer(taps, taps), mode="nearest", origin=-1)[::2, ::2]


def roughness(plane):
    squares = (blur(plane, [1, -2, 1]) / 6) ** 2
    rows, columns = plane.shape[0] // 8, plane.shape[1] // 8
    return squares[: 8 * rows, : 8 * columns].reshape(rows, 8, columns, 8)[:, 1:7].mean(axis=(1, 3))


def warp(estimate, steps, table):
    """`steps` is each 8×8 tile's shift, in 1/len(table) of a pixel."""
    result = np.empty((8 * steps.shape[1], 8 * steps.shape[2]))
    for i, j in np.ndindex(steps.shape[1:]):
        (dx, dy), (phase_x, phase_y) = np.divmod(steps[:, i, j], len(table))
        source = at(estimate, 8 * i + dy + np.arange(-2, 11), 8 * j + dx + np.arange(-2, 11))
        windows = np.lib.stride_tricks.sliding_window_view(source, (6, 6))
        result[8 * i : 8 * i + 8, 8 * j : 8 * j + 8] = windows @ table[phase_x] @ table[phase_y]
    return result[: estimate.shape[0], : estimate.shape[1]]


def correct(luma, detail, residual, gate, tables, prediction):
    miss, texture = blur(residual**2, [1 / 5] * 5) + 1e-9, blur(detail**2, [1 / 3] * 3) + 1e-9
    single = luma - detail + detail * gate.sharpening * np.maximum(1 - gate.noise / texture, 0)
    update = residual * np.maximum(gate.step - gate.step_noise / miss, gate.least_step)
    allowed = gate.tolerance + np.minimum(gate.texture_tolerance * texture, gate.most_tolerance)
    trust = gate.most_trust / (1 + (miss / allowed) ** 2)
    single, update, large_trust = map(enlarge, (single, update, trust), tables)
    return single + large_trust * (prediction + update - single), trust


def match(frame, reference, stride, coarse, shift, tuning):
    damping, same, sure_step, error_floor, rest_error = tuning
    grid = [-(-size // stride) for size in frame.shape]
    matches = np.zeros((5, *grid))
    for i, j in np.ndindex(*grid):
        rows, columns = (index * stride + (stride - 8) // 2 + np.arange(8) for index in (i, j))
        patch = at(frame, rows, columns)

        def difference(vector, rows=rows, columns=columns, patch=patch):
            places = np.meshgrid(rows + vector[1], columns + vector[0], indexing="ij")
            moved = ndimage.map_coordinates(reference, places, order=1, mode="nearest") - patch
            return (moved - moved.mean()).ravel()

        def error(vector, difference=difference):
            return difference(vector) @ difference(vector)

        def inherited(y, x):
            return 2 * np.array([at(axis, [y], [x]).item() for axis in coarse])

        y, x = i >> shift, j >> shift
        best = inherited(y, x)
        if abs(best).sum() < same and error((0, 0)) < 64 * rest_error:
            continue
        left = matches[:2, i, j - 1] if j else np.zeros(2)
        for other in (inherited(y + 2 * (i % 2) - 1, x), inherited(y, x + 1), left):
            if abs(other - best).sum() > same and error(other) < error(best):
                best = other
        around = at(frame, np.arange(rows[0] - 1, rows[0] + 9), np.arange(columns[0] - 1, columns[0] + 9))
        gradients = np.array([ndimage.sobel(around, axis)[1:-1, 1:-1].ravel() / 8 for axis in (1, 0)])
        gradients -= gradients.mean(axis=1, keepdims=True)
        tensor, pull = gradients @ gradients.T + damping * np.eye(2), gradients @ difference(best)
        step, before = np.linalg.solve(tensor, pull), error(best)
        after = max(before - step @ pull, 0) if abs(step).sum() < sure_step else error(best - step)
        best, after = (best - step, after) if after <= 1.2 * before else (best, before)
        matches[:, i, j] = *best, *(tensor.ravel()[[0, 1, 3]] / (after / 64 + error_floor))
    return matches


def pool(matches, agreement, neighbour):
    vectors = np.empty((2, *matches.shape[1:]))
    for i, j in np.ndindex(matches.shape[1:]):
        tensor, pull = 1e-3 * np.eye(2), np.zeros(2)
        for y, x in np.ndindex(3, 3):
            dx, dy, xx, xy, yy = (at(plane, [i + y - 1], [j + x - 1]).item() for plane in matches)
            offset = np.array([dx, dy]) - matches[:2, i, j]
            weight = (1 if y == x == 1 else neighbour) / (1 + offset @ offset / agreement)
            certainty = weight * np.array([[xx, xy], [xy, yy]])
            tensor, pull = tensor + certainty, pull + certainty @ offset
        vectors[:, i, j] = matches[:2, i, j] + np.linalg.solve(tensor, pull) * (matches[2, i, j] > 0)
    return vectors
