"""The array types that all layers share."""

import numpy as np
from numpy.typing import NDArray

# One channel as float32, rows × columns, on a scale of 0..255 whatever the video's bit depth.
Plane = NDArray[np.float32]
Shape = tuple[int, int]
