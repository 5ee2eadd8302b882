"""Draw the README's picture: a video is damaged, and then upscaled by Lanczos and by streamsr."""

import argparse
from itertools import islice
from pathlib import Path

import av
from PIL import Image, ImageDraw

from streamsr import Upscaler
from streamsr.analysis.degradations import DEGRADATIONS, as_420, degrade
from streamsr.analysis.demo.scene import font

CAPTION, GAP = 28, 4

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("video", type=Path)
parser.add_argument("--frame", type=int, default=40)
parser.add_argument("--degrade", choices=DEGRADATIONS, default="tape")
parser.add_argument("--box", type=int, nargs=4, default=[330, 130, 730, 530], help="left top right bottom")
options = parser.parse_args()

upscalers = {"Lanczos": Upscaler(method="lanczos"), "streamsr": Upscaler()}
with av.open(options.video) as container:
    originals = as_420(islice(container.decode(video=0), options.frame))
    for frame, original in degrade(originals, 2, DEGRADATIONS[options.degrade]):
        results = {name: upscale(frame) for name, upscale in upscalers.items()} | {"Original": original}
panels = {name: result.to_image().crop(options.box) for name, result in results.items()}
width, height = panels["Lanczos"].size
sheet = Image.new("RGB", (3 * width + 2 * GAP, height + CAPTION), "white")
for place, (caption, panel) in enumerate(panels.items()):
    sheet.paste(panel, (place * (width + GAP), CAPTION))
    ImageDraw.Draw(sheet).text((place * (width + GAP) + 4, 4), caption, "black", font(16))
sheet.save(Path(__file__).parents[1] / "docs" / "images" / "tape.jpg", quality=92, subsampling=0)
