import subprocess
from contextlib import closing

import numpy as np
import pytest
from PIL import Image

from streamsr.errors import InputError
from streamsr.plugin import VideoCopier, read_lumas
from tests.footage import texture

PICTURE = np.rint(texture((24, 40))).astype(np.uint8)


@pytest.fixture(scope="module")
def sparse_video(tmp_path_factory):
    """A frame each second, from 0 to 9."""
    path = tmp_path_factory.mktemp("video") / "sparse.mkv"
    source = ["-f", "lavfi", "-i", "testsrc2=size=38x26:rate=1:duration=10"]
    subprocess.run(["ffmpeg", "-v", "error", *source, "-c:v", "ffv1", path], check=True)
    return path


def test_a_picture_is_turned_as_its_exif_says(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6  # Shown after a quarter turn clockwise.
    Image.fromarray(np.rot90(PICTURE)).convert("RGB").save(tmp_path / "turned.png", exif=exif)
    ((time, luma),) = read_lumas(tmp_path / "turned.png")
    assert time is None
    np.testing.assert_allclose(luma, PICTURE, atol=1e-3)


def test_sixteen_bits_come_on_the_scale_of_eight(tmp_path):
    Image.fromarray(PICTURE.astype(np.uint16) * 257).save(tmp_path / "deep.png")
    np.testing.assert_allclose(next(read_lumas(tmp_path / "deep.png"))[1], PICTURE, atol=1e-3)


def test_a_truncated_picture_is_named(tmp_path):
    path = tmp_path / "cut.png"
    Image.fromarray(PICTURE).save(path)
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(InputError, match=r"cut\.png: the picture is damaged"):
        next(read_lumas(path))


@pytest.mark.parametrize(("since", "needed"), [(0, 0), (5.0, 5), (5.5, 5), (5.98, 5), (100, 9)])
def test_reading_from_a_time_keeps_the_frame_then_on_screen(sparse_video, since, needed):
    times = [time for time, _ in read_lumas(sparse_video, since)]
    assert times[needed - 10 :] == list(range(needed, 10))
    assert since > 10 or times[0] >= needed - 1


def test_a_copy_is_trimmed_resampled_and_keeps_the_times(sparse_video, tmp_path):
    with (
        closing(VideoCopier(sparse_video, multiple=4)) as video,
        video.copy(tmp_path / "c.mkv", (18, 12)) as write,
    ):
        assert video.size == (36, 24)
        for frame in video.frames():
            write(frame)
    assert [(t, luma.shape) for t, luma in read_lumas(tmp_path / "c.mkv")] == [
        (t, (12, 18)) for t in range(10)
    ]
