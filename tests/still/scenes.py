"""Small coloured scenes with a known truth."""

import av
import numpy as np
from PIL import Image

from streamsr.settings import Upscaling
from streamsr.still.fusion import Fuser
from streamsr.still.making import make_still
from tests.footage import texture

TINT = np.array([30, 0, -40])


def scene(index, seed=0, speed=1.3):
    """A 192×96 picture in RGB, `speed` pixels further right in each frame, and shaking."""
    grey = texture((128, 256), speed * index, 0.7 * (index % 3), seed)[:96, :192]
    return Image.fromarray((grey[..., None] + TINT).round().clip(0, 255).astype(np.uint8))


def write_video(path, pictures, pixels="yuv420p", first_pts=0, **tags):
    with av.open(path, "w") as container:
        stream = container.add_stream("ffv1", 25, pix_fmt=pixels)
        stream.codec_context.width, stream.codec_context.height = pictures[0].size
        for key, value in tags.items():
            setattr(stream.codec_context, key, value)
        for index, picture in enumerate(pictures):
            frame = av.VideoFrame.from_image(picture).reformat(
                format=pixels, dst_color_range=tags.get("color_range", 1), dst_colorspace="itu601"
            )
            frame.pts = first_pts + index
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def write_burst(folder, pictures):
    folder.mkdir()
    for index, picture in enumerate(pictures):
        picture.save(folder / f"shot{index + 8}.png")
    return folder


def still(*sources, method="closed-form", frames=6, filters=(), **options):
    """The picture at twice the size, and the number of frames in it."""
    output = sources[0].parent / "still.png"
    fuse = Fuser(Upscaling(method=method, filters=tuple(filters), threads=1))
    fused = make_still([str(s) for s in sources], output, fuse, frames=frames, overwrite=True, **options)
    with Image.open(output) as picture:
        return picture.copy(), fused
