"""Keeps a crop on its subject from frame to frame, to the nearest pixel."""

from collections.abc import Iterable, Iterator

import cv2
import numpy as np

from streamsr.media.arrays import Plane
from streamsr.settings.quantities import Crop
from streamsr.still.moment import Frame

# The subject is looked for within half its size of where it last was, and at least this many pixels.
LEAST_REACH = 32
# Correlation that a match at full reach gives up, so that a repeating pattern does not make the crop jump.
DISTANCE_PENALTY = 0.2
# Below this correlation the subject is hidden, and the crop waits where it is.
LEAST_CORRELATION = 0.5


def follow(subject: Plane, crop: Crop, frames: Iterable[Frame]) -> Iterator[Frame]:
    """The part of each frame that shows the subject, which lay at `crop` in the frame before the first."""
    reach = max(LEAST_REACH, max(subject.shape) // 2)
    for frame in frames:
        if frame.luma.shape != subject.shape:
            left, top = max(crop.x - reach, 0), max(crop.y - reach, 0)
            around = frame.luma[top : crop.y + crop.height + reach, left : crop.x + crop.width + reach]
            # Without its mean, so that single precision can still correlate faint detail.
            mean = subject.mean()
            correlation = cv2.matchTemplate(around - mean, subject - mean, cv2.TM_CCOEFF_NORMED)
            y, x = np.indices(correlation.shape) + np.array([top, left])[:, None, None]
            best = np.argmax(correlation - DISTANCE_PENALTY * np.hypot(x - crop.x, y - crop.y) / reach)
            if correlation.flat[best] > LEAST_CORRELATION:
                crop = crop._replace(x=int(x.flat[best]), y=int(y.flat[best]))
        yield frame.cut(crop)
