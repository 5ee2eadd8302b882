"""The matrices of Costa's thesis, written out entry by entry: the plain twins of the LMS kernels."""

import numpy as np
from scipy import ndimage

LAPLACIAN = np.array([[1, 4, 1], [4, -20, 4], [1, 4, 1]]) / 6


def linear(distance):
    return np.maximum(1 - abs(distance), 0)


def keys(distance):
    d = abs(distance)
    return np.select([d < 1, d < 2], [1.5 * d**3 - 2.5 * d**2 + 1, -0.5 * d**3 + 2.5 * d**2 - 4 * d + 2])


def matrix_of(operation, shape):
    impulses = np.eye(np.prod(shape)).reshape(-1, *shape)
    return np.array([operation(impulse).ravel() for impulse in impulses]).T


def camera_matrix(kernel, scale, shape, rim=0):
    """D for frames of this shape. The scene has `rim` more input pixels all round, and wraps beyond them."""
    height, width = (scale * (side + 2 * rim) for side in shape)
    top, left = (scale * rim - (side - scale) // 2 for side in kernel.shape)
    matrix = np.zeros((*shape, height, width))
    for i, j, a, b in np.ndindex(*shape, *kernel.shape):
        matrix[i, j, (scale * i + a + top) % height, (scale * j + b + left) % width] += kernel[a, b]
    return matrix.reshape(-1, height * width)


def laplacian_matrix(shape, mode="reflect"):
    return matrix_of(lambda picture: ndimage.correlate(picture, LAPLACIAN, mode=mode), shape)


def mirror(index, size):
    return np.r_[0:size, size - 1 : -1 : -1][index % (2 * size)]


def sample(picture, y, x, weight, border=mirror):
    rows, columns = picture.shape
    top, left = np.floor(y).astype(int), np.floor(x).astype(int)
    return sum(
        weight(y - top - i) * weight(x - left - j) * picture[border(top + i, rows), border(left + j, columns)]
        for i in range(-1, 3)
        for j in range(-1, 3)
    )


def warp(picture, dx, dy, weight=linear, border=mirror):
    y, x = np.indices(picture.shape)
    return sample(picture, y + dy, x + dx, weight, border)


def bicubic(picture, scale, border=lambda index, size: index.clip(0, size - 1)):
    y, x = (np.indices(np.multiply(picture.shape, scale)) + 0.5) / scale - 0.5
    return sample(picture, y, x, keys, border)
