import numpy as np
import pytest
from PIL import Image
from skimage import data

import streamsr
from streamsr import Upscaler
from streamsr.media.planes import planes_of
from streamsr.pipeline import bands
from tests.footage import psnr
from tests.media import decode, make


@pytest.fixture
def narrow_bands(monkeypatch):
    monkeypatch.setattr(bands, "_BAND_PIXELS", 1)


@pytest.mark.parametrize("pixels", ["yuv420p", "yuv444p16le", "gray"])
@pytest.mark.parametrize("scale", [1, 2, 3])
def test_bands_of_a_local_method_give_exactly_the_whole_picture(tmp_path, narrow_bands, pixels, scale):
    recipe = (
        f"-f lavfi -i testsrc2=s=64x600,noise=alls=30,scale=41:601 -frames:v 1 -pix_fmt {pixels} -c:v ffv1"
    )
    (picture,) = decode(make(tmp_path / "in.mkv", recipe))
    banded = bands.upscale_in_bands(Upscaler(scale, "lanczos"), picture, scale)
    assert all(map(np.array_equal, planes_of(banded), planes_of(Upscaler(scale, "lanczos")(picture))))


def test_a_large_photograph_gains_as_much_in_bands_and_keeps_its_tones(tmp_path, narrow_bands, monkeypatch):
    truth = np.vstack([data.astronaut()[:, 100:260]] * 2)
    Image.fromarray(truth).reduce(2).save(tmp_path / "in.png")
    streamsr.upscale_file(tmp_path / "in.png", tmp_path / "whole.png")
    monkeypatch.setattr(bands, "_WHOLE_PIXELS", 1)
    streamsr.upscale_file(tmp_path / "in.png", tmp_path / "banded.png")
    whole, banded = (np.asarray(Image.open(tmp_path / f"{name}.png"), float) for name in ("whole", "banded"))
    assert not np.array_equal(whole, banded)
    assert psnr(banded, truth) > psnr(whole, truth) - 0.3
    assert abs((banded - whole).reshape(-1, 8, 160, 3).mean(axis=(1, 2))).max() < 0.5
