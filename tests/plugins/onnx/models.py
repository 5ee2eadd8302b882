"""Small models of the kinds that people publish. Importing this skips a test file without the extra."""

import os

import numpy as np
import pytest

os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
onnx = pytest.importorskip("onnx")
onnxruntime = pytest.importorskip("onnxruntime")

RGB = "float[1, 3, H, W] x"


def build(nodes, inputs=RGB, output="float", **constants):
    """`nodes` lead from x to y, in ONNX's text format."""
    model = onnx.parser.parse_model(
        f'<ir_version: 8, opset_import: ["": 17]> g ({inputs}) => ({output}[] y) {{ {nodes} }}'
    )
    model.graph.initializer.extend(
        onnx.numpy_helper.from_array(np.asarray(value), name) for name, value in constants.items()
    )
    return model


def save(path, model):
    path.write_bytes(model.SerializeToString())
    return path


def cubic(path, scale, gains=(1, 1, 1)):
    """Interpolates, and multiplies each channel by its gain."""
    nodes = 'large = Resize<mode="cubic">(x, , scales) y = Mul(large, gains)'
    scales, gains = np.float32([1, 1, scale, scale]), np.float32(gains).reshape(1, -1, 1, 1)
    return save(path, build(nodes, f"float[1, {gains.size}, H, W] x", scales=scales, gains=gains))


def network(path, scale=2, *, channels=3, half=False, size="H, W", multiple=1, channels_last=False, seed=0):
    """Nearest neighbours plus a random network, which is not linear and treats each channel differently."""
    kind, dtype, rng = "float16" if half else "float", "f2" if half else "f4", np.random.default_rng(seed)
    to_first, to_last = ("[0, 3, 1, 2]", "[0, 2, 3, 1]") if channels_last else ("[0, 1, 2, 3]",) * 2
    nodes = f"""
        given = Transpose<perm={to_first}>(x)
        packed = SpaceToDepth<blocksize={multiple}>(given)
        features = Conv<pads=[2, 2, 2, 2]>(packed, first)
        active = Relu(features)
        phases = Conv<pads=[1, 1, 1, 1]>(active, second)
        detail = DepthToSpace<blocksize={scale * multiple}>(phases)
        base = Resize(given, , scales)
        sum = Add(base, detail)
        y = Transpose<perm={to_last}>(sum)"""
    shape = f"{size}, {channels}" if channels_last else f"{channels}, {size}"
    weights = {
        "first": rng.normal(0, 0.1 / multiple, (8, channels * multiple**2, 5, 5)).astype(dtype),
        "second": rng.normal(0, 0.03, (channels * (scale * multiple) ** 2, 8, 3, 3)).astype(dtype),
    }
    scales = np.float32([1, 1, scale, scale])
    return save(path, build(nodes, f"{kind}[N, {shape}] x", kind, scales=scales, **weights))


def with_external_data(path, location="weights.bin"):
    onnx.save(onnx.load(path), path, save_as_external_data=True, location=location, size_threshold=100)
    return path


def run_alone(path, picture):
    """ONNX Runtime's own result for an H×W×C picture, in grey levels."""
    session = onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"])
    (result,) = session.run(None, {"x": np.float32(picture).transpose(2, 0, 1)[None] / 255})
    return result[0].transpose(1, 2, 0).clip(0, 1) * 255
