"""Transparency, from every kind of input to every kind of output."""

import av
import numpy as np
import pytest

from tests.jobs.stopping import resume, stop_after
from tests.media import make
from tests.pictures import RED, animate, disc, played, save, upscale


def rgba(path):
    if path.is_dir():
        return [played(picture)[0][0] for picture in sorted(path.iterdir())]
    if path.suffix not in (".webm", ".mkv", ".mov", ".mp4"):
        return played(path)[0]
    with av.open(path) as container:
        decoder = container.streams.video[0].codec_context
        decoder = av.CodecContext.create("libvpx-vp9", "r") if decoder.name == "vp9" else decoder
        frames = [frame for packet in container.demux() for frame in decoder.decode(packet)]
        return [frame.to_ndarray(format="rgba").astype(int) for frame in frames]


def check_disc(pixels, centre, error):
    y, x = np.mgrid[:64, :96]
    distance, alpha = np.hypot((x - 0.5) / 2 - centre, (y - 0.5) / 2 - 16), pixels[..., 3]
    assert alpha[distance < 8].min() >= 255 - error and alpha[distance > 12].max() <= error
    assert abs(pixels[alpha > error][:, :3] - RED).max() <= error


@pytest.mark.parametrize("method", ["lanczos", "auto"])
def test_a_picture_keeps_its_alpha_with_a_smooth_edge_and_no_fringe(tmp_path, caplog, method):
    (made,) = rgba(upscale(save(tmp_path / "a.png", disc()), method=method))
    check_disc(made, 16, 0 if method == "lanczos" else 2)
    assert len(np.unique(made[..., 3])) > 8
    assert not caplog.messages


def test_translucent_pixels_keep_their_colour_and_opacity(tmp_path):
    pixels = np.full((16, 32, 4), (*RED, 255), np.uint8)
    pixels[:, 16:] = (10, 90, 250, 40)
    (made,) = rgba(upscale(save(tmp_path / "a.png", pixels), size="80x40"))
    assert made.shape == (40, 80, 4) and (made[:, 55:] == (10, 90, 250, 40)).all()


@pytest.mark.parametrize(
    ("given", "name", "codec", "error"),
    [
        ("gif", "b.gif", None, 0),
        ("webp", "b.png", None, 0),
        ("png", "b.webp", None, 0),
        ("png", "b/", None, 3),
        ("png", "b.webm", None, 12),
        ("png", "b.mkv", "ffv1", 3),
        ("png", "b.mov", "prores", 4),
    ],
)
def test_a_moving_shape_leaves_no_trail(tmp_path, caplog, given, name, codec, error):
    centres, disposal = (12, 24, 36), {"disposal": 2} if given == "gif" else {}
    source = animate(tmp_path / f"a.{given}", map(disc, centres), duration=100, lossless=True, **disposal)
    for made, centre in zip(rgba(upscale(source, name, codec=codec)), centres, strict=True):
        check_disc(made, centre, error)
    assert not caplog.messages


@pytest.mark.parametrize("name", ["a.webm -pix_fmt yuva420p", "a.mov -c:v prores_ks -pix_fmt yuva444p10le"])
def test_video_with_alpha_keeps_it(tmp_path, name):
    name, codec = name.split(" ", 1)
    pixels = disc()
    pixels[..., :3] = RED
    source = make(tmp_path / name, f"-i {save(tmp_path / 'a.png', pixels)} {codec}")
    (made,) = rgba(upscale(source, "b.png"))
    check_disc(made, 16, 16)


def test_alpha_that_appears_only_in_a_later_frame_is_kept(tmp_path):
    source = animate(tmp_path / "a.png", [np.full((32, 48, 4), 255, np.uint8), disc()], duration=100)
    first, second = rgba(upscale(source, "b.gif"))
    assert first.min() == 255
    check_disc(second, 16, 0)


@pytest.mark.parametrize("name", ["b.jpg", "b.mp4"])
def test_where_alpha_has_no_place_a_picture_lies_on_white(tmp_path, caplog, name):
    (made,) = rgba(upscale(save(tmp_path / "a.png", disc()), name))
    assert made[0].min() >= (255 if name == "b.jpg" else 252) and (made[..., 1] - made[..., 0]).max() < 40
    assert ["alpha" in message for message in caplog.messages] == [True]


def test_the_unused_fourth_byte_of_an_avi_hides_nothing(tmp_path):
    pixels = np.full((16, 16, 4), (*RED, 0), np.uint8)
    source = make(tmp_path / "a.avi", f"-i {save(tmp_path / 'a.png', pixels)} -c:v huffyuv -pix_fmt bgra")
    for name in ("b.mp4", "b.webm"):
        assert abs(rgba(upscale(source, name))[0] - (*RED, 255)).max() <= 8


def test_a_resumed_webm_has_alpha_throughout(tmp_path, monkeypatch):
    monkeypatch.setattr("streamsr.jobs.state.SEGMENT_SECONDS", 1)
    monkeypatch.setattr("streamsr.pipeline.upscale_stage.UpscaleStage.history", 2)
    centres = list(range(12, 36, 2))
    source = animate(tmp_path / "a.png", map(disc, centres), duration=250)
    stop_after(11, source, tmp_path / "b.webm", method="lanczos")
    assert resume(source, tmp_path / "b.webm", method="lanczos") < len(centres)
    for made, centre in zip(rgba(tmp_path / "b.webm"), centres, strict=True):
        check_disc(made, centre, 24)
