"""Draw the README's picture: part of one frame of a video, by Lanczos and by streamsr with no flags."""

import argparse
from itertools import islice
from pathlib import Path

import av
from PIL import Image, ImageDraw

from streamsr import Upscaler
from streamsr.analysis.demo.scene import font

CAPTION, GAP = 28, 4

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("video", type=Path)
parser.add_argument("--frame", type=int, default=40)
parser.add_argument("--box", type=int, nargs=4, default=[430, 110, 870, 550], help="left top right bottom")
options = parser.parse_args()

upscalers = {"Lanczos": Upscaler(method="lanczos"), "streamsr": Upscaler()}
with av.open(options.video) as container:
    for frame in islice(container.decode(video=0), options.frame):
        results = {name: upscale(frame) for name, upscale in upscalers.items()}
panels = {name: result.to_image().crop(options.box) for name, result in results.items()}
width, height = panels["Lanczos"].size
sheet = Image.new("RGB", (2 * width + GAP, height + CAPTION), "white")
for place, (caption, panel) in enumerate(panels.items()):
    sheet.paste(panel, (place * (width + GAP), CAPTION))
    ImageDraw.Draw(sheet).text((place * (width + GAP) + 4, 4), caption, "black", font(16))
sheet.save(Path(__file__).parents[1] / "docs" / "images" / "webcam.jpg", quality=95, subsampling=0)
