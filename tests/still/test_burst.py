import numpy as np
import pytest
from PIL import ExifTags, Image, ImageCms

from streamsr import StreamSRError
from streamsr.settings import Upscaling
from streamsr.settings.quantities import Crop
from streamsr.still.fusion import Fuser
from streamsr.still.making import make_still
from tests.footage import psnr
from tests.still.scenes import scene, still, write_burst


def shots(count):
    return [scene(index).reduce(2) for index in range(count)]


@pytest.mark.parametrize(("at", "index"), [("0", 0), ("shot10.png", 2), ("0.12", 3)])
def test_a_photograph_is_chosen_by_name_or_by_time(tmp_path, at, index):
    picture, fused = still(write_burst(tmp_path / "burst", shots(5)), at=at)
    single = scene(index).reduce(2).resize(picture.size, Image.Resampling.LANCZOS)
    assert fused == 5
    assert psnr(picture, scene(index)) > psnr(single, scene(index)) + 1


def test_photographs_are_turned_upright_and_keep_their_colour_profile(tmp_path):
    exif, paths = Image.Exif(), [tmp_path / f"{index}.jpg" for index in range(4)]
    exif[ExifTags.Base.Orientation] = 6
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    for shot, path in zip(shots(4), paths, strict=True):
        shot.rotate(90, expand=True).save(path, exif=exif, icc_profile=profile, quality=98)
    picture, fused = still(*paths)
    assert (fused, picture.info["icc_profile"], dict(picture.getexif())) == (4, profile, {})
    assert psnr(picture, scene(0)) > 27


def test_bad_photographs_are_left_out_without_ending_the_burst(tmp_path, caplog):
    pictures = shots(7)
    pictures[1:4] = scene(0, seed=1).reduce(2), scene(0, seed=2).reduce(2), scene(3)
    folder = write_burst(tmp_path / "burst", pictures)
    (folder / "shot12.png").write_bytes((folder / "shot12.png").read_bytes()[:300])
    assert still(folder)[1] == 3
    assert "shot11.png is 192x96, not 96x48" in caplog.text
    assert "shot12.png" in caplog.text


def test_colour_noise_is_averaged_but_a_lamp_that_changes_is_not(tmp_path):
    rng, pictures = np.random.default_rng(0), []
    for index in range(8):
        values = np.array(scene(0).reduce(2), float) + rng.normal(0, 5, (48, 96, 3))
        values[8:24, 8:24] = (60, 150, 60) if index else (230, 65, 60)  # As bright as each other.
        pictures.append(Image.fromarray(values.round().clip(0, 255).astype(np.uint8)))
    picture = np.array(still(write_burst(tmp_path / "burst", pictures), frames=8)[0], float)
    assert np.std((picture[..., 0] - picture[..., 2])[:, 80:]) < 0.5 * 5 * 2**0.5
    np.testing.assert_allclose(picture[24:40, 24:40].mean(axis=(0, 1)), (230, 65, 60), atol=3)


def test_sixteen_bit_grey_is_scaled_and_a_crop_may_be_one_pixel(tmp_path):
    grey = Image.fromarray(np.full((5, 5), 100 * 257, np.uint16))
    picture, _ = still(write_burst(tmp_path / "burst", [grey, grey]), crop=Crop(1, 1, 4, 4))
    assert np.array(picture).tolist() == [[[100] * 3] * 2] * 2


def test_filters_follow_the_method(tmp_path):
    folder = write_burst(tmp_path / "burst", shots(2))
    plain, sharpened = (
        np.array(still(folder, method="lanczos", filters=f)[0], float) for f in ([], ["sharpen"])
    )
    assert np.diff(sharpened, axis=1).std() > np.diff(plain, axis=1).std()


@pytest.mark.parametrize(
    ("sources", "output", "at", "cause"),
    [
        (["burst"], "burst/shot9.png", "0", "also the input"),
        (["burst"], "out.mp4", "0", "must end in"),
        (["burst"], "out.png", "3", "past the end of the burst"),
        (["burst"], "out.png", "other.png", "nor part of the burst"),
        (["burst/shot8.png", "gone.png"], "out.png", "0", "gone.png is not a file"),
        (["notes.txt", "burst/shot8.png"], "out.png", "0", "notes.txt is not a JPEG"),
        (["."], "out.png", "0", "no pictures"),
        (["camera:0"], "out.png", "0", "reads files"),
    ],
)
def test_a_wrong_request_is_explained_and_changes_nothing(tmp_path, monkeypatch, sources, output, at, cause):
    monkeypatch.chdir(tmp_path)
    write_burst(tmp_path / "burst", shots(2))
    (tmp_path / "notes.txt").write_text("not a picture")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    with pytest.raises(StreamSRError, match=cause):
        make_still(
            sources, tmp_path / output, Fuser(Upscaling(method="lanczos")), at=at, frames=4, overwrite=True
        )
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before
