"""The refiner's kernels in plain numpy."""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def channels_of(planes, form):
    channels = []
    for kind, plane, side, base in form.groups:
        plane = np.asarray(planes[plane], float)
        if kind == "steps":
            channels += [
                np.diff(plane, axis=1, append=plane[:, -1:]),
                np.diff(plane, axis=0, append=plane[-1:]),
            ]
        else:
            channels += [
                plane[y::side, x::side] - (planes[base] if base >= 0 else 0)
                for y, x in np.ndindex(side, side)
            ]
    return np.array(channels)


def corrected(bases, corrections):
    scale, results = len(bases[0]) // corrections.shape[1], np.array(bases, float)
    for (plane, y, x), correction in zip(np.ndindex(len(bases), scale, scale), corrections, strict=False):
        results[plane, y::scale, x::scale] += correction
    return results


def windows(values):
    """By channel, y, x, dy and dx."""
    return sliding_window_view(np.pad(values, ((0, 0), (1, 1), (1, 1)), "edge"), (3, 3), axis=(1, 2))


def convolve(values, taps):
    return np.einsum("iyxab,oiab->oyx", windows(values), taps, optimize=True)


def survey(channels, runs, probes):
    responses = abs(convolve(channels, probes.astype(float)))[..., :-1]
    sizes = np.hstack([np.zeros((len(probes), 0)), *(responses[:, y, x : x + 16] for y, x in runs)])
    return sizes.sum(axis=1) / max(sizes.shape[1], 1)


def refine_in_floats(values, bases, layers):
    for layer in layers:
        values = convolve(values, layer.taps) + layer.bias[:, None, None]
        values = np.where(values > 0, values, layer.slope[:, None, None] * values)
    return corrected(bases, values)


def refine_by_dots(values, bases, layers, grids):
    """The result, and how far each layer's inputs reach below and above their flat values.

    `values` are less those of a flat picture, and `grids` hold the steps and zeros of each layer's inputs.
    """
    reaches = []
    for layer, (steps, zeros) in zip(layers, grids, strict=False):
        reaches.append(np.array([(sign * values).max(axis=(1, 2), initial=0) for sign in (-1, 1)]))
        steps, zeros, flat, slope = (each[:, None, None] for each in (steps, zeros, layer.flat, layer.slope))
        stored = np.floor(values / steps + zeros + 0.5).clip(0, 255) - zeros
        scales = abs(layer.taps * steps).max(axis=(1, 2, 3), keepdims=True) / 127 + 1e-14
        totals = convolve(stored, np.rint(layer.taps * steps / scales) * scales) + flat
        values = np.where(totals > 0, totals, slope * totals) - np.where(flat > 0, flat, slope * flat)
    return corrected(bases, values), reaches


def integer_layers(layout, tables):
    """Each layer's weights by (output, term, chunk, channel, dx), starts, multipliers and activations,
    and its inputs' gains and zeros by (term, channel).
    """
    words, channels = (table.astype(np.int16) for table in tables[:2])
    for (inputs, first_input, _), (outputs, first_output, row) in pairwise(layout):
        chunks = inputs // 8
        table = words[row : row + outputs * chunks].reshape(-1, 4, chunks, 14, 4)
        table = np.moveaxis(table, -1, 1).reshape(outputs, 4, chunks, 14)
        weights = table[..., :12].copy().view(np.int8).reshape(outputs, 4, chunks, 4, 3, 2)
        weights = weights.swapaxes(-1, -2).reshape(outputs, 4, chunks, 8, 3)
        given, made = channels[first_input : first_input + inputs].T, channels[first_output:][:outputs].T
        parts = weights, table[..., 12], table[..., 13], made[:4], given[4:8], given[8:]
        yield [part.astype(np.int64) for part in parts]


def fraction(words, multipliers):
    return (words * multipliers + 2**14) >> 15


def activate(totals, kink, above, below, offset):
    return fraction(np.maximum(totals, kink), above) + fraction(np.minimum(totals, kink), below) + offset


def refine_in_integers(inputs, bases, layout, tables):
    """The result, and each term's reach below and above zero, by channel.

    In 64 bits, so it agrees with the kernel only where none of the kernel's sums overflows.
    """
    gain, offset, output_unit = tables.scales[:, :, None, None]
    inputs = np.pad(inputs, ((0, len(gain) - len(inputs)), (0, 0), (0, 0)))
    values = (inputs * gain + offset).astype(np.float32).clip(-16000, 16000).astype(np.int64)
    (rows, columns), reaches = inputs.shape[1:], []
    for layer, parts in enumerate(integer_layers(layout, tables)):
        weights, starts, multipliers, activations, gains, zeros = parts
        odd = (len(layout) - layer) % 2  # The last layer's pairs of rows start at 0, the one before at -1.
        tops = np.arange(-odd, rows, 2)
        a, b, c, d = (values[:, (tops + dy).clip(0, rows - 1)] for dy in range(-1, 3))
        terms = np.array([a - c, b + c, c - b, d - b])
        reaches.append([(sign * terms).max(axis=(2, 3), initial=0).T for sign in (-1, 1)])
        stored = (fraction(terms, gains[..., None, None]) + zeros[..., None, None]).clip(0, 255)
        near = sliding_window_view(np.pad(stored, ((0, 0),) * 3 + ((1, 1),), "edge"), 3, axis=3)
        near = near.reshape(4, -1, 8, *near.shape[2:]).astype(float)
        sums = np.einsum("tkiyxb,otkib->otkyx", near, weights.astype(float), optimize=True).astype(np.int64)
        m0, m1, m2, m3 = (
            fraction(sums + starts[..., None, None], multipliers[..., None, None]).sum(axis=2).swapaxes(0, 1)
        )
        totals = np.stack([m0 + m1 + m2, m1 - m2 + m3], axis=2).reshape(len(m0), -1, columns)
        values = activate(totals[:, odd : odd + rows], *activations[..., None, None])
    return corrected(bases, values * output_unit[: len(values)]), np.concatenate(reaches, axis=1)
