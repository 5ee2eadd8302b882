"""A model in long jobs, batches and the preview."""

import pytest

from streamsr import StreamSRError, upscale_file
from streamsr.media.planes import planes_of
from streamsr.pipeline.previewing.tuner import Tuner
from streamsr.pipeline.upscale_stage import UpscaleStage
from streamsr.settings import Upscaling
from tests.command import in_process
from tests.jobs.stopping import contents, resume, stop_after
from tests.media import make, read
from tests.plugins.onnx.models import cubic, network, with_external_data


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.setattr("streamsr.jobs.state.SEGMENT_SECONDS", 1)
    return make(tmp_path / "in.mkv", "-f lavfi -i testsrc2=s=32x24:r=10:d=4 -c:v ffv1")


def test_a_job_resumes_without_a_warm_up(source, tmp_path):
    options = {"method": f"onnx:model={network(tmp_path / 'model.onnx')}", "codec": "ffv1", "threads": 1}
    upscale_file(source, tmp_path / "whole.mkv", **options)
    stop_after(35, source, tmp_path / "out.mkv", **options)
    saved = 10 * len(list(tmp_path.glob("out.mkv.resume/*.segment")))
    assert saved > 0
    # The one frame more is that by which a job recognises the seam.
    assert resume(source, tmp_path / "out.mkv", **options) == 40 - saved + 1
    assert contents(tmp_path / "out.mkv") == contents(tmp_path / "whole.mkv")


@pytest.mark.parametrize("changed", ["model.onnx", "weights.bin"])
def test_a_job_does_not_resume_with_a_changed_model(changed, source, tmp_path):
    other = tmp_path / "other"
    other.mkdir()
    for seed, folder in enumerate((tmp_path, other)):
        model = network(folder / "model.onnx", seed=seed)
        if changed == "weights.bin":
            with_external_data(model)
    options = {"method": f"onnx:model={tmp_path / 'model.onnx'}", "codec": "ffv1", "threads": 1}
    stop_after(35, source, tmp_path / "out.mkv", **options)
    (other / changed).replace(tmp_path / changed)
    with pytest.raises(StreamSRError, match=f"{changed} has changed"):
        resume(source, tmp_path / "out.mkv", **options)


def test_a_batch_on_dask_gives_the_result_of_a_single_run(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    method = f"onnx:model={network(tmp_path / 'model.onnx').name}"
    upscale_file(source, "whole.mkv", method=method, codec="ffv1")
    flags = ["--method", method, "--codec", "ffv1", "--workers", 1]
    assert not in_process("batch", source, "-o", tmp_path / "out", *flags)
    (result,) = (tmp_path / "out").glob("*.mkv")
    assert contents(result) == contents(tmp_path / "whole.mkv")


def test_the_preview_switches_back_to_the_model(source, tmp_path):
    info, (frame, *_) = read(source)
    black = cubic(tmp_path / "model.onnx", 2, gains=(0, 0, 0))
    stage = UpscaleStage(Upscaling(method=f"onnx:model={black}", threads=1), info, live=True)
    tuner = Tuner(stage, info, None)
    for name, is_black in (("lanczos", False), ("onnx", True)):
        tuner.choose({"method": name})
        tuner.apply()
        (result,) = stage.push(frame)
        assert (planes_of(result)[0].max() == 16) == is_black
