"""ONNX Runtime: its packages, its execution providers and its sessions."""

import importlib
import os
from pathlib import Path
from typing import Any, Literal, NamedTuple

from streamsr.plugin import InputError, UsageError

Device = Literal["auto", "cpu", "cuda", "directml", "coreml", "openvino"]

_ONLY_FATAL = 4  # The runtime would log each error beside the exception that it raises.


class Provider(NamedTuple):
    name: str
    package: str


# In the order in which `auto` tries them.
PROVIDERS = {
    "cuda": Provider("CUDAExecutionProvider", "onnxruntime-gpu"),
    "directml": Provider("DmlExecutionProvider", "onnxruntime-directml"),
    "coreml": Provider("CoreMLExecutionProvider", "onnxruntime"),
    "openvino": Provider("OpenVINOExecutionProvider", "onnxruntime-openvino"),
    "cpu": Provider("CPUExecutionProvider", "onnxruntime"),
}


def import_extra(name: Literal["onnx", "onnxruntime"]) -> Any:
    """Late, so that `streamsr list` describes the method where the extra is not installed."""
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise UsageError(
            f"the method onnx needs the extra of that name ({error}). Run: pip install onnx onnxruntime"
        ) from error


def installed_devices(asked: Device) -> list[str]:
    """Those to try, best first."""
    available = import_extra("onnxruntime").get_available_providers()
    found = [device for device, each in PROVIDERS.items() if each.name in available]
    if asked == "auto":
        return found
    if asked not in found:
        # The packages hold the same module, so only one of them can be installed.
        install = f"pip uninstall onnxruntime, then pip install {PROVIDERS[asked].package}"
        way_out = "It needs the package onnxruntime on macOS" if asked == "coreml" else f"Run {install}"
        raise UsageError(f"this ONNX Runtime has no device {asked}, only {', '.join(found)}. {way_out}.")
    return [asked]


def open_session(path: Path, device: str, threads: int) -> Any:
    runtime, provider = import_extra("onnxruntime"), PROVIDERS[device].name
    runtime.disable_telemetry_events()
    options = runtime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = threads, _ONLY_FATAL
    # A memory pattern is a second copy of the buffers for each size of tile, and DirectML allows none.
    options.enable_mem_pattern = False
    # Between runs, the cores are needed for resampling and encoding.
    options.add_session_config_entry("session.force_spinning_stop", "1")
    # The format in which the file was checked, whatever its suffix says.
    options.add_session_config_entry("session.load_model_format", "ONNX")
    try:
        # With its fallback, the runtime would change to the CPU and say so on standard output.
        session = runtime.InferenceSession(str(path), options, providers=[provider], enable_fallback=False)
    except Exception as error:  # The runtime's errors have no base class of their own.
        raise InputError(f"ONNX Runtime cannot load {path} on {device}: {cause_of(error)}.") from error
    session.disable_fallback()
    if provider not in session.get_providers():
        raise InputError(
            f"the device {device} is installed but did not start. Check its driver and libraries."
        )
    return session


def cause_of(error: Exception) -> str:
    """The runtime's message on one line, without its codes."""
    return " ".join(str(error).split(" : ", 3)[-1].split()).rstrip(".")
