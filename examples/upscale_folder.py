"""Upscale a folder's MP4 files, resuming any that were stopped: python upscale_folder.py FOLDER OUTPUT"""

import sys
from pathlib import Path

import streamsr

folder, output = map(Path, sys.argv[1:])
output.mkdir(exist_ok=True)

for video in sorted(folder.glob("*.mp4")):
    try:
        result = streamsr.upscale_file(video, output / video.name, scale=2, crf=18, resume=True)
    except streamsr.StreamSRError as error:  # A damaged input, or an output that exists already.
        print(f"{video.name}: {error}", file=sys.stderr)
    else:
        print(f"{video.name}: {result.frames} frames")
