import gc

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from streamsr import Upscaler
from streamsr.errors import InputError, UsageError
from streamsr_keyframe.reference import Reference
from tests.footage import clip_luma, psnr, texture
from tests.plugins.keyframe.scenes import (
    as_bytes,
    gain,
    key_video,
    keyframe,
    resized,
    saved,
    shrunk,
    timed,
    triple,
)


def scene(seed, shape=(96, 128), **shift):
    return as_bytes(texture(shape, seed=seed, **shift))


def at(upscale, number, small):
    return upscale(timed(small, number)).to_ndarray()


@pytest.mark.parametrize(("live_rate", "floor"), [(None, 5), (25, 3)])
def test_a_real_clip_gains_between_key_frames_thirty_apart(live_rate, floor, tmp_path):
    truth = list(map(as_bytes, clip_luma("carphone_pristine", 31)))
    upscale = keyframe(key_video(tmp_path / "keys.mkv", {0: truth[0], 30: truth[30]}), live_rate=live_rate)
    results = [upscale(shrunk(frame)) for frame in truth]
    assert np.mean([gain(results[n], shrunk(truth[n]), truth[n]) for n in range(1, 30)]) >= floor
    np.testing.assert_array_equal([results[0], results[30]], [truth[0], truth[30]])


def test_a_file_uses_the_coming_key_frame_and_a_live_run_does_not(tmp_path):
    keys = key_video(tmp_path / "keys.mkv", {0: scene(0), 10: scene(1)})
    small = shrunk(scene(1))
    assert gain(at(keyframe(keys), 9, small), small, scene(1)) > 15
    assert abs(gain(at(keyframe(keys, live_rate=25), 9, small), small, scene(1))) < 0.1


def test_key_frames_are_found_by_time_in_any_order_and_only_two_are_held(tmp_path):
    upscale = keyframe(key_video(tmp_path / "keys.mkv", {50 * n: scene(n) for n in range(20)}))
    gc.collect()
    before = sum(type(thing) is Reference for thing in gc.get_objects())
    for n in (7, 8, 2, 19, *range(20)):
        np.testing.assert_array_equal(at(upscale, 50 * n, shrunk(scene(n))), scene(n))
    assert sum(type(thing) is Reference for thing in gc.get_objects()) - before <= 2


def test_a_key_frame_of_another_video_is_not_passed_through(tmp_path):
    upscale = keyframe(key_video(tmp_path / "keys.mkv", {0: scene(0)}))
    assert gain(upscale(shrunk(scene(1))), shrunk(scene(1)), scene(1)) >= -0.1


def test_a_key_frame_removes_noise_but_not_a_newcomer(tmp_path):
    keys = key_video(tmp_path / "keys.mkv", {0: scene(0)})
    truth = scene(0)
    truth[40:56, 40:56] = 230
    rng = np.random.default_rng(0)
    frames = [as_bytes(shrunk(picture) + rng.normal(0, 3, (48, 64))) for picture in (scene(0), truth)]
    denoised, plain = (list(map(keyframe(keys, options=o), frames))[1] for o in ("", "denoise=off"))
    assert psnr(denoised[:, 64:], truth[:, 64:]) > psnr(plain[:, 64:], truth[:, 64:]) + 3
    assert abs(denoised[44:52, 44:52].mean() - 230) < 2


def test_back_projection_gains_where_the_reference_is_imperfect(tmp_path):
    before, truth, _ = triple("carphone_pristine")
    reference = saved(tmp_path / "before.png", before)
    on, off = (
        psnr(keyframe(reference, options=f"back-project={s}")(shrunk(truth)), truth) for s in ("on", "off")
    )
    assert on > off + 0.1


def test_a_photograph_of_another_size_angle_exposure_and_orientation_serves(tmp_path):
    whole = triple("bigbuckbunny")[1]
    truth = whole[80:272, 160:416]
    turn = cv2.getRotationMatrix2D((480, 264), 8, 1)
    photograph = cv2.warpAffine(resized(whole, 960, 528), turn, (960, 528), flags=cv2.INTER_LANCZOS4)
    exif = Image.Exif()
    exif[0x0112] = 6
    darker = as_bytes(150 * (photograph / 255) ** 1.4)
    upscale = keyframe(saved(tmp_path / "photo.jpg", np.rot90(darker), quality=98, exif=exif))
    assert gain(upscale(shrunk(truth)), shrunk(truth), truth) > 6


def test_a_panning_camera_keeps_finding_its_place_in_a_photograph(tmp_path):
    whole = triple("bigbuckbunny")[1][100:228]
    upscale = keyframe(saved(tmp_path / "wide.png", whole))
    views = [whole[:, left : left + 192] for left in range(0, 420, 10)]
    gains = [gain(upscale(shrunk(view)), shrunk(view), view) for view in views]
    assert np.mean(gains[-10:]) > 3
    assert min(gains) > -0.1


def test_key_frames_serve_a_cropped_video(tmp_path):
    whole = triple("carphone_pristine")[1]
    part = whole[16:128, 32:160]
    assert gain(keyframe(key_video(tmp_path / "k.mkv", {0: whole}))(shrunk(part)), shrunk(part), part) > 6


@pytest.mark.parametrize("scale", [2, 3, 4])
@pytest.mark.parametrize("kernel", [Image.Resampling.BOX, Image.Resampling.BICUBIC])
def test_the_way_the_frames_were_shrunk_is_recognised(scale, kernel, tmp_path):
    truth = scene(0, (144, 192))
    upscale = keyframe(saved(tmp_path / "truth.png", truth), scale=scale)
    assert psnr(upscale(shrunk(truth, scale, kernel)), truth) > 55


def test_a_soft_lens_is_recognised(tmp_path):
    small = shrunk(cv2.GaussianBlur(scene(0), (0, 0), 1.4), kernel=Image.Resampling.BOX)
    assert gain(keyframe(saved(tmp_path / "truth.png", scene(0)))(small), small, scene(0)) > 15


def test_threads_do_not_change_the_result(tmp_path):
    keys = key_video(tmp_path / "keys.mkv", {0: scene(0, dx=1.3), 9: scene(0, dy=-2.4)})
    one, three = (at(keyframe(keys, threads=count), 4, shrunk(scene(0))) for count in (1, 3))
    np.testing.assert_array_equal(one, three)


@settings(max_examples=25)
@given(
    rows=st.integers(1, 40),
    columns=st.integers(1, 70),
    align=st.sampled_from(["flow", "grids", "clusters"]),
    fusion=st.sampled_from(["ad", "ae", "pd", "pdo"]),
)
def test_any_size_is_restored(tmp_path_factory, rows, columns, align, fusion):
    truth = scene(0, (80, 140))[: 2 * rows, : 2 * columns]
    reference = saved(tmp_path_factory.mktemp("sizes") / "truth.png", truth)
    result = keyframe(reference, options=f"align={align},fusion={fusion},shrink=lanczos")(shrunk(truth))
    assert psnr(result, truth, border=0) > 45


@pytest.mark.parametrize("content", [None, b"", b"neither a picture nor a video"])
def test_an_unreadable_reference_fails_before_the_first_frame(content, tmp_path):
    path = tmp_path / "photo.jpg"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=r"photo\.jpg"):
        keyframe(path)


@pytest.mark.parametrize(("spec", "cause"), [("", "reference=FILE"), (":reference=a,cell=64", "align=grids")])
def test_wrong_options_name_the_way_out(spec, cause):
    with pytest.raises(UsageError, match=cause):
        Upscaler(2, f"keyframe{spec}")
