"""What a model makes of pictures and video."""

import subprocess
import sys

import av
import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter

from streamsr import Upscaler, upscale_file
from streamsr.media.planes import planes_of
from tests.command import in_process
from tests.damage import grainy, levels, talking, video_frame
from tests.footage import psnr, texture
from tests.media import decode, make
from tests.plugins.onnx.models import build, cubic, network, run_alone, save


def picture(rows=45, columns=59):
    return np.dstack([texture((rows, columns), seed=seed) for seed in range(3)]).round().astype(np.uint8)


def upscaled(model, rgb, scale=2, more="", threads=1):
    bgr = np.float32(rgb[..., ::-1]) / 255
    return Upscaler(scale, f"onnx:model={model}{more}", threads=threads)(bgr)[..., ::-1] * 255


@pytest.mark.parametrize("scale", [1, 2, 3, 4])
def test_a_picture_file_equals_the_runtimes_own_result(scale, tmp_path):
    model = network(tmp_path / "model.onnx", scale)
    Image.fromarray(picture()).save(tmp_path / "in.png")
    upscale_file(tmp_path / "in.png", tmp_path / "out.png", scale=scale, method=f"onnx:model={model}")
    with Image.open(tmp_path / "out.png") as result:
        assert psnr(np.asarray(result), run_alone(model, picture()), border=0) > 45


@pytest.mark.parametrize(
    "kind", [{"half": True}, {"channels_last": True}, {"size": "45, 59"}, {"size": "45, W"}], ids=str
)
def test_the_same_weights_in_another_form_give_the_same_result(kind, tmp_path):
    expected = run_alone(network(tmp_path / "plain.onnx"), picture())
    assert psnr(upscaled(network(tmp_path / "other.onnx", **kind), picture()), expected, border=0) > 60


@pytest.mark.parametrize("multiple", [2, 4])
def test_sides_are_padded_for_a_model_that_needs_them_divisible(multiple, tmp_path):
    model, whole = network(tmp_path / "model.onnx", multiple=multiple), picture(64, 80)
    expected, result = run_alone(model, whole), upscaled(model, whole[:61, :79])
    assert psnr(upscaled(model, whole), expected, border=0) > 80
    assert result.shape == (122, 158, 3)
    assert psnr(result[:90, :120], expected[:90, :120], border=0) > 80


@pytest.mark.parametrize("shape", [(1, 1), (5, 3)])
def test_a_tiny_picture_is_padded(shape, tmp_path):
    result = upscaled(cubic(tmp_path / "model.onnx", 2), np.full((*shape, 3), (200, 90, 30)))
    assert result == pytest.approx(np.full((2 * shape[0], 2 * shape[1], 3), (200, 90, 30)), abs=0.01)


@pytest.mark.parametrize(("own", "asked"), [(4, 2), (4, 3), (2, 3), (1, 2), (3, 1)])
def test_another_scale_is_the_lanczos_resampling_of_the_models_own(own, asked, tmp_path):
    model = network(tmp_path / "model.onnx", own)
    size, planes = (59 * asked, 45 * asked), run_alone(model, picture()).transpose(2, 0, 1)
    expected = np.dstack([Image.fromarray(plane).resize(size, Image.Resampling.LANCZOS) for plane in planes])
    assert psnr(upscaled(model, picture(), asked), expected.clip(0, 255)) > 70


@pytest.mark.parametrize(
    ("kind", "more"),
    [({}, ",tile=128"), ({"multiple": 2}, ",tile=131"), ({"size": "64, 96"}, ""), ({"size": "200, 48"}, "")],
    ids=str,
)
def test_tiles_give_the_result_of_the_whole_frame_on_any_number_of_threads(kind, more, tmp_path):
    given, multiple = picture(150, 302), kind.get("multiple", 1)
    whole = upscaled(network(tmp_path / "whole.onnx", multiple=multiple), given, 3)
    tiled = upscaled(network(tmp_path / "tiled.onnx", **kind), given, 3, more, threads=2)
    assert abs(tiled - whole)[:-24, :-24].max() < 0.1  # The far edges are padded for a fixed size.


def test_tiles_that_disagree_fade_into_each_other(tmp_path):
    nodes = "mean = GlobalAveragePool(x) nothing = Sub(x, x) y = Add(nothing, mean)"
    ramp = np.broadcast_to(np.linspace(0, 255, 200)[:, None], (20, 200, 3))
    row = upscaled(save(tmp_path / "model.onnx", build(nodes)), ramp, 1, ",tile=128")[10, :, 0]
    assert row[-1] - row[0] > 100
    assert abs(np.diff(row)).max() < (row[-1] - row[0]) / 15


@pytest.mark.parametrize(
    ("code", "red", "blue"), [(6, 0.299, 0.114), (1, 0.2126, 0.0722), (9, 0.2627, 0.0593)]
)
@pytest.mark.parametrize("is_full", [False, True])
def test_the_model_sees_rgb_by_the_videos_matrix_and_range(code, red, blue, is_full, tmp_path):
    def yuv(r, g, b):
        y = red * r + (1 - red - blue) * g + blue * b
        black, luma, chroma = (0, 255, 255) if is_full else (16, 219, 224)
        return [
            black + luma * y,
            128 + chroma * (b - y) / (2 - 2 * blue),
            128 + chroma * (r - y) / (2 - 2 * red),
        ]

    frame = video_frame([np.full((16, 16), level) for level in yuv(0.8, 0.4, 0.2)], "yuv444p10le")
    frame.colorspace, frame.color_range = code, 2 if is_full else 1
    model = cubic(tmp_path / "model.onnx", 2, gains=(0.5, 1, 3))
    result = Upscaler(2, f"onnx:model={model}")(frame)
    assert [plane.mean() for plane in levels(result)] == pytest.approx(yuv(0.4, 0.4, 0.6), abs=0.7)


@pytest.mark.parametrize(
    ("siting", "sites"), [("left", (0.5, 0.25)), ("center", (0.5, 0.5)), ("topleft", (0.25, 0.25))]
)
def test_chroma_is_read_and_written_at_its_sites(siting, sites, tmp_path):
    def chroma(count, scale, sites=sites):
        down, across = ((np.arange(count) + site) * 2 / scale for site in sites)
        return 128 + 15 * np.sin(across / 3) + 15 * np.sin(down / 3)[:, None]

    flat, grey = np.full((48, 48), 126), np.full((24, 24), 128)
    frame = video_frame([flat, grey, chroma(24, 1)], "yuv420p10le")
    # Without red, luma shows where the chroma was taken to lie.
    model = cubic(tmp_path / "model.onnx", 4, gains=(0, 1, 1))
    sited = Upscaler(2, f"onnx:model={model}", chroma_siting=siting)(frame)
    unsampled = video_frame([flat, np.full((48, 48), 128), chroma(48, 2, (0.5, 0.5))], "yuv444p10le")
    whole = Upscaler(2, f"onnx:model={model}")(unsampled)
    assert abs(levels(sited)[0] - levels(whole)[0])[12:-12, 12:-12].max() < 0.6
    kept = Upscaler(2, f"onnx:model={cubic(tmp_path / 'same.onnx', 4)}", chroma_siting=siting)(frame)
    assert abs(levels(kept)[2] - chroma(48, 2))[6:-6, 6:-6].max() < 0.7


def test_ten_bits_and_alpha_are_kept(tmp_path):
    pixels = "yuva420p10le"
    ramp = f"format={pixels},geq=lum=400+X:cb=512:cr=512:a=300"
    source = make(tmp_path / "in.mkv", f"-f lavfi -i color=s=33x25:d=0.04,{ramp} -c:v ffv1")
    model = cubic(tmp_path / "model.onnx", 1)
    upscale_file(source, tmp_path / "out.mkv", scale=1, method=f"onnx:model={model}", codec="ffv1")
    (result,), (given,) = decode(tmp_path / "out.mkv"), decode(source)
    assert result.format.name == pixels
    assert all(map(np.array_equal, planes_of(result), planes_of(given)))


@pytest.mark.parametrize("gains", [(1,), (1, 1, 1)], ids=["luma", "RGB"])
def test_grey_keeps_every_level_up_to_the_white_of_16_bits(gains, tmp_path):
    frame = av.VideoFrame.from_ndarray(np.arange(2**16, dtype=np.uint16).reshape(256, 256), "gray16le")
    result = Upscaler(1, f"onnx:model={cubic(tmp_path / 'model.onnx', 1, gains)}")(frame)
    assert np.array_equal(result.to_ndarray(), frame.to_ndarray())


def test_a_luma_model_sees_full_range_luma_and_gets_the_colour_of_the_recursion(tmp_path):
    model = network(tmp_path / "model.onnx", channels=1)
    ours, robust = Upscaler(2, f"onnx:model={model}"), Upscaler(2, "robust")
    for frame in grainy(talking()[:4]):
        (luma, *chroma), (_, *expected) = levels(ours(frame)), levels(robust(frame))
    assert np.array_equal(chroma, expected)
    full_range = ((levels(frame)[0] - 16) * 255 / 219).clip(0, 255)
    assert psnr(luma, 16 + run_alone(model, full_range[..., None])[..., 0] * 219 / 255, border=0) > 55
    assert ours.history == robust.history


def test_clean_steadies_the_grain_of_a_still_scene(tmp_path):
    model, frames = cubic(tmp_path / "model.onnx", 2), grainy([talking()[0]] * 14)

    def flicker(upscale):
        results = [levels(upscale(frame)) for frame in frames]
        return np.array([np.std(a - b) for a, b in zip(*results[-2:], strict=True)])

    plain, clean = (Upscaler(2, f"onnx:model={model},clean={each}") for each in ("false", "true"))
    assert (flicker(clean) < flicker(plain) / 2).all()
    assert (plain.history, clean.history) == (0, Upscaler(2, "refined").history)


@pytest.mark.parametrize("options", [{"sharpen": 1.0}, {"denoise": 0.0}, {"filters": ["sharpen"]}], ids=str)
def test_the_look_and_filters_apply_at_scale_one(options, tmp_path):
    def detail(plane):
        return np.std(plane - gaussian_filter(np.float32(plane), 1))

    squares = np.uint8(60 + 120 * (np.indices((48, 64)) // 8).sum(axis=0) % 240)
    blur = build("y = AveragePool<kernel_shape=[3, 3], pads=[1, 1, 1, 1]>(x)")
    method, given = f"onnx:model={save(tmp_path / 'model.onnx', blur)}", squares
    result = Upscaler(1, method, **options)(given)
    assert result.shape == given.shape
    assert detail(result) > 1.05 * detail(Upscaler(1, method)(given))


@pytest.mark.parametrize(("transfer", "warnings"), [("smpte2084", 1), ("arib-std-b67", 1), ("bt709", 0)])
def test_a_run_names_its_device_once_and_warns_of_hdr(transfer, warnings, tmp_path, capsys):
    tags = f"-pix_fmt yuv420p10le -color_trc {transfer}"
    source = make(tmp_path / "in.mkv", f"-f lavfi -i color=s=32x24:d=0.12 {tags} -c:v ffv1")
    method = f"onnx:model={cubic(tmp_path / 'model.onnx', 3)},device=cpu"
    assert not in_process("upscale", source, "-o", tmp_path / "out.mkv", "--method", method, "--size", "60p")
    said = capsys.readouterr().err
    assert said.count("model.onnx (RGB, x3) runs on cpu.") == 1
    assert said.count("warning: the video is HDR") == warnings
    assert [(frame.width, frame.height) for frame in decode(tmp_path / "out.mkv")] == [(80, 60)] * 3


@pytest.mark.skipif(sys.platform != "linux", reason="It reads /proc.")
def test_a_4k_frame_needs_under_2_gb_and_no_more_threads_than_were_asked_for(tmp_path):
    # It has the 64 channels of a compact network, which for the whole frame would take 2.1 GB.
    nodes = "wide = Conv(x, first) phases = Conv(wide, second) y = DepthToSpace<blocksize=2>(phases)"
    weights = {"first": np.full((64, 3, 1, 1), 1 / 3, "f4"), "second": np.full((12, 64, 1, 1), 1 / 64, "f4")}
    program = """
import av, os, re, sys, onnxruntime, streamsr
import scipy.linalg  # Its BLAS starts idle threads, and numba would load it for the plugin.
from streamsr.media.planes import planes_of
frame = av.VideoFrame(3840, 2160, "yuv420p")
for plane in planes_of(frame):
    plane[:] = 128
upscale = streamsr.Upscaler(2, "onnx:device=cpu,model=" + sys.argv[1], threads=1)
streamsr.Upscaler(2, "lanczos", threads=1)(av.VideoFrame(16, 16, "yuv420p"))
before = len(os.listdir("/proc/self/task"))
luma = planes_of(upscale(frame))[0]
kilobytes = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(luma.min(), luma.max(), len(os.listdir("/proc/self/task")) - before, kilobytes)
"""
    model = save(tmp_path / "model.onnx", build(nodes, **weights))
    said = subprocess.run([sys.executable, "-c", program, model], stdout=subprocess.PIPE, check=True).stdout
    least, most, new_threads, kilobytes = map(int, said.split())
    assert (least, most, new_threads) == (128, 128, 0)
    assert kilobytes * 1024 < 2e9
