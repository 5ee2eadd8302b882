import numpy as np
import pytest

from streamsr.sinks.bgr import BgrConverter
from tests.broadcast import repeating, yuv_frame

# FFmpeg's number for each matrix, and its weights of red and blue from the ITU recommendation.
MATRICES = {6: (0.299, 0.114), 1: (0.2126, 0.0722), 9: (0.2627, 0.0593)}


@pytest.mark.parametrize(("pixel_format", "level"), [("yuv420p", 1), ("yuv444p", 1), ("yuv422p10le", 4)])
@pytest.mark.parametrize("size", [(64, 48), (33, 7)])
def test_colours_follow_each_frames_matrix_and_range(pixel_format, level, size):
    convert = BgrConverter()
    blue, green, red = 40, 200, 120
    for matrix, (of_red, of_blue) in MATRICES.items():
        luma = of_red * red + of_blue * blue + (1 - of_red - of_blue) * green
        chroma = np.array([(blue - luma) / (2 - 2 * of_blue), (red - luma) / (2 - 2 * of_red)])
        for full_range, planes in {
            True: [luma, *(128 + chroma)],
            False: [16 + luma * 219 / 255, *(128 + chroma * 224 / 255)],
        }.items():
            picture = convert(
                yuv_frame(np.round(np.multiply(planes, level)), size, pixel_format, matrix, full_range)
            )
            assert picture.shape == (size[1], size[0], 3) and picture.flags.c_contiguous
            assert abs(picture - np.array([blue, green, red])).max() <= 3


def test_other_sinks_never_see_the_colour_tags_change():
    frame, convert, seen = yuv_frame(size=(640, 360)), BgrConverter(), set()
    frame.color_trc = 16
    converted = []
    with repeating(lambda index: converted.append(convert(frame).shape), pause=0):
        # Ten may already be done before this thread gets its first turn.
        enough = len(converted) + 10
        while not seen or len(converted) < enough:
            seen.add(frame.color_trc)
    assert seen == {16}
