"""Inputs for the tests of kernels."""

import numpy as np
from hypothesis import strategies as st

from streamsr.kernels.padding import padded

shapes = st.tuples(st.integers(1, 35), st.integers(1, 70))
scales = st.sampled_from([2, 3, 4])
seeds = st.integers(0, 1000)


def noise(shape, seed, spread=255.0):
    return (spread * np.random.default_rng(seed).random(shape)).astype(np.float32)


def poisoned(shape):
    """A padded plane of NaN, which shows up in any result that reads what nobody wrote."""
    plane = padded(shape)
    plane.base[:] = np.nan
    return plane


def extended(values):
    plane = poisoned(values.shape)
    start = (plane.ctypes.data - plane.base.ctypes.data) // 4 - 16 * (plane.strides[0] // 4) - 16
    margined = np.lib.stride_tricks.as_strided(plane.base[start:], np.add(values.shape, 32), plane.strides)
    margined[:] = np.pad(values, 16, "edge")
    return plane


def in_two_bands(kernel, count, *arguments):
    kernel(*arguments, count // 2, count)
    kernel(*arguments, 0, count // 2)
