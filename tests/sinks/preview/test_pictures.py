import io
import json

import numpy as np
from PIL import Image

from streamsr.sinks.moment import Moment
from streamsr.sinks.preview.pictures import PictureCoder
from tests.broadcast import delivery, yuv_frame
from tests.footage import clip_luma, psnr, shrink

TRUTH = clip_luma("bigbuckbunny", 1)[0][200:440, 400:720]
SMALL = shrink(TRUTH, 2).round()


def grey(luma):
    return yuv_frame([luma, 128, 128], luma.shape[::-1], "yuv444p", full_range=True)


def pictures(shown, exact):
    message = io.BytesIO(PictureCoder().message(1, Moment(shown), exact=exact))
    header = json.loads(message.read(int.from_bytes(message.read(4))))
    return [np.asarray(Image.open(io.BytesIO(message.read(length))))[..., 1] for length in header["lengths"]]


def test_the_exact_pair_is_the_result_itself_and_lanczos_of_the_same_frame():
    result, lanczos = pictures(delivery(0, grey(TRUTH), grey(SMALL)), exact=True)
    assert np.array_equal(result, TRUTH)
    assert psnr(lanczos, np.asarray(Image.fromarray(SMALL).resize((320, 240), Image.LANCZOS))) > 55


def test_live_coding_keeps_the_difference():
    shown = delivery(0, grey(TRUTH), grey(SMALL))
    exact, live = (np.subtract(*pictures(shown, exact), dtype=float) for exact in (True, False))
    assert np.sum(live * exact) / np.sum(exact**2) > 0.9
    assert np.corrcoef(live.ravel(), exact.ravel())[0, 1] > 0.85


def test_a_frame_that_was_not_upscaled_has_no_second_picture():
    assert len(pictures(delivery(), exact=False)) == 1
