"""Checks a model's file before ONNX Runtime, which would open any other file that the model names."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from streamsr.plugin import InputError
from streamsr_onnx.runtime import import_extra

_MOST_BYTES = 2**31  # The limit of a protocol buffer.


@dataclass(frozen=True)
class ModelFile:
    path: Path
    external_data: tuple[Path, ...]  # Files that hold its weights.
    parameters: int
    modified: tuple[int, ...]  # So that a changed model is not equal to the old one.


def read_model_file(path: Path) -> ModelFile:
    onnx, path = import_extra("onnx"), path.absolute()
    parts = list(_parts(_parse(path)))
    if any(isinstance(part, onnx.NodeProto) and part.op_type == "EPContext" for part in parts):
        raise InputError(f"{path} is compiled for one device. Use the model that it was made from.")
    tensors = [part for part in parts if isinstance(part, onnx.TensorProto)]
    names = {entry.value for tensor in tensors for entry in tensor.external_data if entry.key == "location"}
    external_data = tuple(sorted(_beside(path, name) for name in names))
    return ModelFile(
        path,
        external_data,
        parameters=sum(math.prod(tensor.dims) for tensor in tensors),
        modified=tuple(file.stat().st_mtime_ns for file in (path, *external_data)),
    )


def _parse(path: Path) -> Any:
    model = import_extra("onnx").ModelProto()
    try:
        if path.stat().st_size < _MOST_BYTES and path.is_file():
            model.ParseFromString(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read the model {path}: {error.strerror}.") from error
    except Exception:  # Each implementation of protocol buffers has errors of its own.
        model.Clear()
    if not model.HasField("graph"):
        raise InputError(f"{path} is not an ONNX model. If it is a PyTorch or ncnn model, convert it first.")
    return model


def _parts(message: Any) -> Iterator[Any]:
    """Every message at any depth, since tensors also lie in attributes, subgraphs and functions."""
    yield message
    for field, value in message.ListFields():
        if field.message_type:
            for part in [value] if hasattr(value, "ListFields") else value:
                yield from _parts(part)


def _beside(model: Path, name: str | bytes) -> Path:
    file, folder = model.parent / os.fsdecode(name), model.parent.resolve()
    try:
        # The name first: on Windows, even resolving one can reach another machine.
        is_inside = file.is_relative_to(model.parent) and file.resolve().is_relative_to(folder)
        is_there = is_inside and file.is_file()
    except (OSError, ValueError, RuntimeError):  # Too long, a null byte, or a loop of links.
        is_inside, is_there = True, False
    if not is_inside:
        raise InputError(f"{model} is refused, because it names a file outside its own folder: {name!r}.")
    if not is_there:
        raise InputError(f"{model} keeps its weights in {name!r}, which is missing. Put that file beside it.")
    return file
