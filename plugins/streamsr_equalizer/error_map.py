"""Where a restoration fails (Abreu 2011, §5.1)."""

import cv2
import numpy as np
from PIL import Image, ImageDraw

from streamsr.plugin import Plane

CAPTION_HEIGHT = 18
GAP = 4


def draw_errors(before: Plane, after: Plane) -> Image.Image:
    """The size of both errors side by side, on one scale from black to yellow."""
    rows, columns = before.shape
    worst = max(float(np.percentile(abs(before), 99.5)), 1.0)
    sheet = Image.new("RGB", (2 * columns + GAP, rows + CAPTION_HEIGHT), "white")
    captions = (f"Before; yellow is {worst:.0f} levels", "After")
    for left, caption, error in zip((0, columns + GAP), captions, (before, after), strict=True):
        heat = cv2.applyColorMap(cv2.convertScaleAbs(error, alpha=255 / worst), cv2.COLORMAP_INFERNO)
        sheet.paste(Image.fromarray(heat[..., ::-1]), (left, CAPTION_HEIGHT))
        ImageDraw.Draw(sheet).text((left + 2, 3), caption, fill="black")
    return sheet
