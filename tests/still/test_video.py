import subprocess

import av
import numpy as np
import pytest
from PIL import Image

from streamsr import StreamSRError
from streamsr.settings.quantities import Crop
from tests.damage import grainy, talking
from tests.footage import psnr
from tests.still.scenes import scene, still, write_video


def video(tmp_path, truths, **options):
    return write_video(tmp_path / "in.mkv", [truth.reduce(2) for truth in truths], **options)


def lanczos(truth):
    return truth.reduce(2).resize(truth.size, Image.Resampling.LANCZOS)


@pytest.mark.parametrize("method", ["closed-form", "robust"])
def test_window_and_recursive_methods_beat_lanczos_on_the_chosen_frame(tmp_path, method):
    picture, fused = still(video(tmp_path, map(scene, range(9))), method=method, at="0.16")
    assert fused == 6
    assert psnr(picture, scene(4)) > psnr(lanczos(scene(4)), scene(4)) + 1


@pytest.mark.parametrize(("at", "index"), [("0", 0), ("0.038", 0), ("0.04", 1), ("1.21", 30), ("1.59", 39)])
def test_the_frame_on_screen_is_chosen_whenever_the_file_starts(tmp_path, at, index):
    greys = [Image.new("RGB", (32, 32), (6 * k,) * 3) for k in range(40)]
    picture, _ = still(video(tmp_path, greys, first_pts=250), method="lanczos", frames=2, at=at)
    assert np.mean(picture) == pytest.approx(6 * index, abs=2)


@pytest.mark.parametrize("coding", [{}, {"pixels": "yuv444p10le"}, {"color_range": 2}])
def test_colours_survive_any_range_and_depth(tmp_path, coding):
    picture, _ = still(video(tmp_path, map(scene, range(4)), **coding))
    np.testing.assert_allclose(np.mean(picture, axis=(0, 1)), np.mean(scene(0), axis=(0, 1)), atol=2)
    assert psnr(picture, scene(0)) > psnr(lanczos(scene(0)), scene(0))


def test_frames_past_a_cut_stay_out_and_the_other_side_makes_up(tmp_path):
    path = video(tmp_path, [scene(k, seed=int(k in (2, 3))) for k in range(10)])
    assert still(path, at="0.16", frames=5)[1] == 5
    assert still(path, at="0.16", frames=10)[1] == 6


def test_the_crop_follows_a_subject_that_leaves_it(tmp_path):
    truths = [scene(0, seed=1) for _ in range(6)]
    for index, truth in enumerate(truths):
        truth.paste(scene(0).crop((0, 0, 64, 64)), (6 + 23 * index, 14 + index // 2))
    picture, fused = still(video(tmp_path, truths), crop=Crop(30, 30, 3, 7))
    truth = truths[0].crop((6, 14, 66, 74))
    assert fused == 6
    assert psnr(picture, truth) > psnr(lanczos(truth), truth) + 1


def test_pixels_come_out_square(tmp_path):
    path = tmp_path / "in.mp4"
    subprocess.run(["ffmpeg", "-f", "lavfi", "-i", "testsrc=s=96x48:d=0.1,setsar=3/2", path], check=True)
    assert still(path, method="lanczos")[0].size == (288, 96)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"at": "0.2"}, "past the end.*0.12 s"),
        ({"at": "1:00"}, "past the end.*0.12 s"),
        ({"at": "soon"}, "not a time"),
        ({"crop": Crop(20, 20, 80, 0)}, "does not fit.*96x48"),
    ],
)
def test_a_wrong_request_is_explained_and_leaves_no_file(tmp_path, options, cause):
    path = video(tmp_path, map(scene, range(3)))
    with pytest.raises(StreamSRError, match=cause):
        still(path, **options)
    assert list(tmp_path.iterdir()) == [path]


def test_levels_below_black_stay_black(tmp_path):
    path = tmp_path / "in.y4m"
    path.write_bytes(b"YUV4MPEG2 W16 H16 F25:1 C420\n" + 3 * (b"FRAME\n" + bytes([4] * 256 + [128] * 128)))
    assert np.max(still(path)[0]) == 0


def test_a_noisy_tape_is_fused_whole_and_its_grain_is_halved(tmp_path):
    with av.open(tmp_path / "tape.mkv", "w") as container:
        stream = container.add_stream("ffv1", 25, width=176, height=144, pix_fmt="yuv420p")
        for frame in [*grainy(talking(1) * 20, scale=1), None]:
            container.mux(stream.encode(frame))

    def change(**options):
        (first, count), (second, _) = (
            still(tmp_path / "tape.mkv", at=at, **options) for at in ("0.36", "0.4")
        )
        assert count == options["frames"]
        return np.subtract(first.convert("YCbCr"), second.convert("YCbCr"), dtype=float).std(axis=(0, 1))

    assert (change(method="btv-multi", frames=16) < change(method="lanczos", frames=1) / 2).all()
