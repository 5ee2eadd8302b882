"""Draw the picture in docs/still.md: a tram at a third of its size, restored by Lanczos and by `still`."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from PIL import Image, ImageDraw

from streamsr.analysis.demo.scene import Scene, font

SCALE, FRAMES, CHOSEN, NOISE, ZOOM, CAPTION = 3, 16, 8, 2.0, 2, 26
LEFT, TOP, WIDTH, HEIGHT = 18, 86, 56, 26

scene, rng = Scene(), np.random.default_rng(0)
box = (LEFT, TOP, LEFT + WIDTH, TOP + HEIGHT)
with TemporaryDirectory() as name:
    burst, result = Path(name, "burst"), Path(name, "still.png")
    burst.mkdir()
    for index in range(FRAMES):
        small = np.asarray(scene.frame(index).reduce(SCALE))
        noisy = (small + rng.normal(0, NOISE, small.shape)).round().clip(0, 255).astype(np.uint8)
        Image.fromarray(noisy).save(burst / f"{index}.png")
    flags = ["--at", f"{CHOSEN}.png", "--crop", f"{WIDTH}x{HEIGHT}+{LEFT}+{TOP}", "--scale", str(SCALE)]
    subprocess.run([sys.executable, "-m", "streamsr", "still", burst, "-o", result, *flags], check=True)
    with Image.open(burst / f"{CHOSEN}.png") as one, Image.open(result) as fused:
        panels = {
            "One frame, Lanczos": one.resize(fused.size, Image.Resampling.LANCZOS, box),
            f"streamsr still, {FRAMES} frames": fused.copy(),
            "As drawn": scene.frame(CHOSEN).crop([SCALE * side for side in box]),
        }

width, height = WIDTH * SCALE * ZOOM, HEIGHT * SCALE * ZOOM
sheet = Image.new("RGB", (len(panels) * (width + 4) - 4, height + CAPTION), "white")
for place, (caption, panel) in enumerate(panels.items()):
    sheet.paste(panel.resize((width, height), Image.Resampling.BICUBIC), (place * (width + 4), CAPTION))
    ImageDraw.Draw(sheet).text((place * (width + 4) + 4, 4), caption, "black", font(15))
sheet.save(Path(__file__).parents[1] / "docs" / "images" / "still.png", optimize=True)
