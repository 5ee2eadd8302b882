"""Upscale inside an OpenCV loop, and save the last frame: python opencv_loop.py VIDEO IMAGE

Installing streamsr breaks cv2.imshow. docs/recipes.md has the command that restores it.
"""

import sys
from pathlib import Path

import cv2

import streamsr

video, image = sys.argv[1:]
if Path(image).exists():
    sys.exit(f"{image} already exists.")

capture = cv2.VideoCapture(video)
upscale = streamsr.Upscaler(scale=2)  # One for each video: it gathers detail from frame to frame.
large = None
while (frame := capture.read()[1]) is not None:
    large = upscale(frame)  # BGR in, BGR out. Your detector goes here.
capture.release()

if large is None:
    sys.exit(f"{video} has no frames that OpenCV can read.")
cv2.imwrite(image, large)
