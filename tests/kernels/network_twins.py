"""The refiner's kernels in plain numpy."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def phases_of(estimate, luma):
    scale = len(estimate) // len(luma)
    return [estimate[y::scale, x::scale] - luma for y, x in np.ndindex(scale, scale)]


def corrected(estimate, corrections):
    scale, result = len(estimate) // corrections.shape[1], np.array(estimate, float)
    for (y, x), correction in zip(np.ndindex(scale, scale), corrections, strict=False):
        result[y::scale, x::scale] += correction
    return result


def windows(values):
    """By channel, y, x, dy and dx."""
    return sliding_window_view(np.pad(values, ((0, 0), (1, 1), (1, 1)), "edge"), (3, 3), axis=(1, 2))


def convolve(values, taps):
    return np.einsum("iyxab,oiab->oyx", windows(values), taps, optimize=True)


def survey(luma, residual, estimate, points, probes):
    probes = probes.astype(float)
    probes[:, 0] -= probes[:, 0].mean(axis=(1, 2), keepdims=True)
    responses = convolve(np.array([luma, residual, *phases_of(estimate, luma)], float), probes)
    return abs(responses[:, points[:, 0], points[:, 1]]).mean(axis=1)


def refine_in_floats(luma, residual, trust, estimate, layers):
    values = np.array([luma, residual, trust, *phases_of(estimate, luma)], float)
    for layer in layers:
        values = convolve(values, layer.taps) + layer.bias[:, None, None]
        values = np.where(values > 0, values, layer.slope[:, None, None] * values)
    return corrected(estimate, values)


def integer_layers(layout, tables):
    """Each layer's weights by (output, dy, chunk, channel, dx), starts, multipliers and activations."""
    words, activations = (table.astype(np.int16) for table in tables[:2])
    for inputs, (outputs, _, activation, row) in zip(layout[:, 0], layout[1:], strict=False):
        chunks = inputs // 8
        table = words[row : row + outputs // 4 * 3 * chunks].reshape(-1, 3, chunks, 14, 4)
        table = np.moveaxis(table, -1, 1).reshape(outputs, 3, chunks, 14)
        weights = table[..., :12].copy().view(np.int8).reshape(outputs, 3, chunks, 4, 3, 2)
        weights = weights.swapaxes(-1, -2).reshape(outputs, 3, chunks, 8, 3)
        parts = weights, table[..., 12], table[..., 13], activations[activation : activation + outputs].T
        yield [part.astype(np.int64) for part in parts]


def activate(totals, kink, above, below, offset):
    return (np.maximum(totals, kink) * above >> 16) + (np.minimum(totals, kink) * below >> 16) + offset


def refine_in_integers(luma, residual, trust, estimate, layout, tables):
    """In 64 bits, so it agrees with the kernel only where none of the kernel's sums overflows."""
    across, down = np.diff(luma, axis=1, append=luma[:, -1:]), np.diff(luma, axis=0, append=luma[-1:])
    inputs = np.array([across, down, residual, trust, *phases_of(estimate, luma)], float)
    gain, offset, output_gain, flat = tables.scales[:, :, None, None]
    inputs = np.pad(inputs, ((0, len(gain) - len(inputs)), (0, 0), (0, 0)))
    values = (inputs * gain + offset).astype(np.float32).clip(0, 511).astype(np.int64) >> 1
    for weights, starts, multipliers, activations in integer_layers(layout, tables):
        near = windows(values).reshape(-1, 8, *luma.shape, 3, 3).astype(float)
        sums = np.einsum("kiyxab,oakib->oakyx", near, weights.astype(float), optimize=True).astype(np.int64)
        totals = ((sums + starts[..., None, None]) * multipliers[..., None, None] >> 16).sum(axis=(1, 2))
        if activations.size:
            values = (activate(totals, *activations[..., None, None]) >> 1).clip(0, 255)
    return corrected(estimate, (totals - flat[: len(totals)]) * output_gain[: len(totals)])
