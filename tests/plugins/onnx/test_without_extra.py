import sys

import pytest

from tests.command import in_process


@pytest.fixture(autouse=True)
def without_extra(monkeypatch):
    for name in [name for name in sys.modules if name.startswith("streamsr_onnx")]:
        monkeypatch.delitem(sys.modules, name)
    for name in ("onnx", "onnxruntime"):
        monkeypatch.setitem(sys.modules, name, None)


def test_the_method_is_listed(capsys):
    assert not in_process("list")
    out, err = capsys.readouterr()
    assert "  onnx " in out and not err


def test_a_run_says_in_one_line_what_to_install(tmp_path, capsys):
    assert in_process("upscale", tmp_path / "in.mkv", "--method", "onnx:model=model.onnx") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "pip install onnx onnxruntime" in line
