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


def fused(a, b, c):
    return (np.asarray(a, float) * b + c).astype(np.float32)


def dot_weights(layout, layer, table):
    """By output, input, dy and dx."""
    inputs, outputs, (first, last) = layout[layer - 1, 0], layout[layer, 0], layout[layer : layer + 2, 2]
    quads = table[first:last].reshape(outputs // 4, -1, 4)[:, 1:].copy().view(np.int8)
    return (
        quads.reshape(-1, 3, inputs // 4, 3, 4, 4).transpose(0, 4, 2, 5, 1, 3).reshape(outputs, inputs, 3, 3)
    )


def refine_by_dots(sums, bases, layout, weights, channels, step):
    """The result, and how far each channel reaches below and above its zero, in steps.

    Floats are rounded as in the kernel, since one byte that rounds the other way spreads through the layers.
    The kernel also meets the values that follow a row, up to a multiple of `step`.
    """
    sums, reaches = sums[np.arange(layout[0, 0]).clip(max=len(sums) - 1)].astype(np.float32), []
    columns = sums.shape[2]
    for layer in range(1, len(layout) - 1):
        own = channels[layout[layer - 1, 1] : layout[layer, 1]]
        kink, below, extra, offset, _, _, zero = own.T[..., None, None]
        values = np.trunc(fused(np.maximum(sums, kink), extra, fused(sums, below, offset)))
        words = values.clip(-(2**15), 2**15 - 1)
        reaches.append([(sign * (words - zero)).max(axis=(1, 2), initial=0) for sign in (-1, 1)])
        stored = np.pad(
            values[..., :columns].clip(0, 255) - zero, ((0, 0), (0, 0), (0, -columns % step)), "edge"
        )
        sums = convolve(stored, dot_weights(layout, layer, weights).astype(float))
    return corrected(bases, sums[..., :columns] * channels[layout[-2, 1] :, 4, None, None]), np.hstack(
        reaches
    )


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
