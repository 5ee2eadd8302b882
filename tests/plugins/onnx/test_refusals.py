"""Models and devices that cannot be used get one line, before the source is opened."""

import numpy as np
import pytest

from streamsr import Upscaler
from streamsr.plugin import InputError
from tests.command import in_process
from tests.plugins.onnx.models import build, cubic, network, onnx, onnxruntime, save, with_external_data
from tests.systems import posix_only


@pytest.fixture
def refusal(tmp_path, capfd):
    def line(options):
        status = in_process("upscale", tmp_path / "never opened.mkv", "--method", f"onnx:{options}")
        out, err = capfd.readouterr()
        assert status in (1, 2) and not out and len(err.splitlines()) == 1 and "unexpected" not in err, err
        return err

    return line


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04 a PyTorch archive", b"\x08\x08"])
def test_a_file_that_is_no_model(content, tmp_path, refusal):
    (tmp_path / "model.pth").write_bytes(content)
    assert "model.pth is not an ONNX model" in refusal(f"model={tmp_path / 'model.pth'}")


def test_no_file(tmp_path, refusal):
    assert "onnx needs a model" in refusal("clean=true")
    assert "cannot read the model" in refusal(f"model={tmp_path / 'absent.onnx'}")
    assert "is not an ONNX model" in refusal(f"model={tmp_path}")


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (build("y = ReduceMean<axes=[2, 3], keepdims=0>(x)"), "turns the shape [1, 3, 64, 64] into [1, 3]"),
        (build("y = ReduceMean<axes=[1]>(x)"), "into [1, 1, 64, 64]"),
        (build("y = MaxPool<kernel_shape=[2, 2], strides=[2, 2]>(x)"), "turns 64x64 into 32x32"),
        (build("y = Resize(x, , s)", s=np.float32([1, 1, 8, 8])), "not 1 to 4 times"),
        (build("y = Resize(x, , , s)", s=np.int64([1, 3, 128, 128])), "turns 128x64 into 128x128"),
        (build("y = Add(x, z)", "float[1, 3, H, W] x, float[1, 3, H, W] z"), "has 2 inputs"),
        (build("y = Identity(x)", "float[1, 6, H, W] x"), "no RGB or luma picture"),
        (build("y = Identity(x)", "float[1, 100] x"), "no RGB or luma picture"),
        (build("y = Identity(x)", "int64[1, 3, H, W] x", "int64"), "tensor(int64)"),
        (build("y = Unheard(x)"), "cannot load"),
        (build("y = Reshape(x, s)", s=np.int64([1, 3, 7, 7])), "fails on 64x64 pixels"),
        (build("y = Log(x)"), "not finite"),
        (build("y = EPContext(x)"), "compiled for one device"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_model_that_is_no_working_upscaler(model, cause, tmp_path, refusal):
    assert cause in refusal(f"model={save(tmp_path / 'model.onnx', model)}")


def test_values_that_are_not_finite_stop_a_run_that_has_begun(tmp_path):
    nodes = "mean = GlobalAveragePool(x) y = Div(x, mean)"
    upscale = Upscaler(2, f"onnx:model={save(tmp_path / 'model.onnx', build(nodes))}")
    with pytest.raises(InputError, match="not finite"):
        upscale(np.zeros((20, 20), np.uint8))


@pytest.mark.parametrize(
    ("device", "provider", "package"),
    [
        ("cuda", "CUDA", "pip install onnxruntime-gpu"),
        ("directml", "Dml", "pip install onnxruntime-directml"),
        ("openvino", "OpenVINO", "pip install onnxruntime-openvino"),
        ("coreml", "CoreML", "onnxruntime on macOS"),
    ],
)
def test_a_missing_device_names_its_package(device, provider, package, tmp_path, refusal):
    if f"{provider}ExecutionProvider" in onnxruntime.get_available_providers():
        pytest.skip(f"{device} is installed.")
    assert package in refusal(f"model={cubic(tmp_path / 'model.onnx', 2)},device={device}")


@pytest.mark.filterwarnings("ignore:Specified provider")
def test_a_device_that_does_not_start_is_passed_over_only_by_auto(tmp_path, monkeypatch, caplog):
    if "CUDAExecutionProvider" in onnxruntime.get_available_providers():
        pytest.skip("cuda is installed.")
    listed = ["CUDAExecutionProvider", "CPUExecutionProvider"]
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: listed)
    method = f"onnx:model={cubic(tmp_path / 'model.onnx', 2)}"
    with pytest.raises(InputError, match="cuda"):
        Upscaler(2, f"{method},device=cuda")
    caplog.set_level("INFO", "streamsr")
    Upscaler(2, method)
    assert "cuda is not used" in caplog.text and "runs on cpu" in caplog.text


@pytest.mark.parametrize("place", ["initializer", "attribute"])
@pytest.mark.parametrize("way", ["parent", "absolute", pytest.param("link", marks=posix_only)])
def test_weights_outside_the_models_folder(way, place, tmp_path, refusal):
    folder, private = tmp_path / "models", tmp_path / "private.bin"
    folder.mkdir()
    private.write_bytes(np.float32(1).tobytes())
    if way == "link":
        (folder / "link.bin").symlink_to(private)
    if place == "initializer":
        model = build("y = Mul(x, gain)", gain=np.float32([1]))
        tensor = model.graph.initializer[0]
    else:
        model = build("gain = Constant<value=float[1] {1}>() y = Mul(x, gain)")
        tensor = model.graph.node[0].attribute[0].t
    tensor.ClearField("raw_data")
    tensor.ClearField("float_data")
    tensor.data_location = onnx.TensorProto.EXTERNAL
    location = {"parent": "../private.bin", "absolute": str(private), "link": "link.bin"}[way]
    tensor.external_data.add(key="location", value=location)
    assert "a file outside its own folder" in refusal(f"model={save(folder / 'model.onnx', model)}")


def test_weights_beside_the_model_are_read_and_are_missed(tmp_path, refusal):
    given = np.random.default_rng(0).integers(0, 256, (20, 20, 3), np.uint8)
    whole, split = network(tmp_path / "whole.onnx"), with_external_data(network(tmp_path / "split.onnx"))
    assert np.array_equal(*(Upscaler(2, f"onnx:model={model}")(given) for model in (whole, split)))
    (tmp_path / "weights.bin").unlink()
    assert "'weights.bin', which is missing" in refusal(f"model={split}")
