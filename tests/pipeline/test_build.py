import socket
import threading
import time
from dataclasses import replace

import av
import pytest

from streamsr.errors import InputError, OutputError, UsageError
from streamsr.pipeline.build import open_run
from streamsr.reconstruct.methods.lanczos import Lanczos
from streamsr.settings import Selection, Settings, Upscaling, Viewers
from streamsr.settings.quantities import Crop
from streamsr.sources.live.camera import Camera
from tests.footage import clip_path

CLIP = str(clip_path("carphone_pristine"))
LANCZOS = Upscaling(method="lanczos", threads=1)
ANY_PORT = Viewers(publish="tcp://127.0.0.1:0")


def run_of(source, output, upscaling, selection=Selection(), **more):  # noqa: B008
    return open_run(Settings(source=source, output=output, upscaling=upscaling, selection=selection, **more))


def wait_until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize(("output", "live"), [(None, True), ("out.mp4", False)])
def test_a_file_is_paced_only_if_it_goes_to_viewers_alone(output, live, tmp_path):
    output = output and str(tmp_path / output)
    run = run_of(CLIP, output, LANCZOS, Selection(duration=0.2), viewers=ANY_PORT)
    run.execute()
    assert run.live == live and run.statistics.frames_in == 6
    assert len(list(tmp_path.iterdir())) == (not live)


def test_the_duration_of_a_loop_covers_all_its_passes(tmp_path):
    run = run_of(CLIP, str(tmp_path / "out.mp4"), LANCZOS, Selection(start=3.9, duration=0.3), loop=True)
    run.execute()
    assert run.statistics.frames_in == 9
    with av.open(str(run.kept)) as container:
        assert len(list(container.decode(video=0))) == 9 - run.statistics.dropped


def test_a_slow_method_gets_a_warning_in_a_live_run_only(monkeypatch, caplog, tmp_path):
    monkeypatch.setattr(Lanczos, "slow", True, raising=False)
    run_of(CLIP, str(tmp_path / "out.mp4"), LANCZOS, Selection(duration=0.1)).execute()
    assert "too slow" not in caplog.text
    run_of(CLIP, None, LANCZOS, Selection(duration=0.1), viewers=ANY_PORT).execute()
    assert "lanczos is too slow for a live run" in caplog.text


@pytest.mark.parametrize(("size", "is_warned"), [("small", False), ("large", True)])
def test_only_the_large_refiner_gets_that_warning(caplog, size, is_warned):
    upscaling = replace(LANCZOS, method=f"refined:size={size}")
    run_of(CLIP, None, upscaling, Selection(duration=0.1), viewers=ANY_PORT).execute()
    assert ("is too slow for a live run" in caplog.text) == is_warned


def test_a_slow_registration_gets_a_warning_too(monkeypatch, caplog):
    monkeypatch.setattr("streamsr.motion.blocks.Blocks.slow", True, raising=False)
    run_of(CLIP, None, LANCZOS, Selection(duration=0.1), viewers=ANY_PORT).execute()
    assert "blocks is too slow for a live run" in caplog.text


def test_the_summary_gives_the_size_that_was_encoded(tmp_path):
    upscaling, selection = replace(LANCZOS, scale=3), Selection(duration=0.1, crop=Crop(33, 21, 0, 0))
    run = run_of(CLIP, str(tmp_path / "out.mp4"), upscaling, selection)
    run.execute()
    assert (run.summary()["width"], run.summary()["height"]) == (98, 62)


def test_the_method_is_switched_while_frames_flow():
    run = run_of(
        CLIP, None, LANCZOS, viewers=Viewers(preview_address="127.0.0.1:0", no_browser=True), loop=True
    )
    running = threading.Thread(target=run.execute, daemon=True)
    running.start()
    wait_until(lambda: run.status()["frames_out"])
    with pytest.raises(UsageError):
        run.stage.change(Upscaling(method="magic"))
    assert run.status()["method"] == "lanczos"
    run.stage.change(Upscaling(method="robust"))
    before = run.status()["frames_out"]
    wait_until(lambda: run.status()["frames_out"] > before + 2)
    status = run.status()
    run.pipeline.stop()
    running.join(60)
    assert (status["method"], status["running"]) == ("robust", "robust") and status["fps"] > 0


def test_a_port_in_use_leaves_no_file_behind(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        viewers = Viewers(publish=f"tcp://127.0.0.1:{taken.getsockname()[1]}")
        with pytest.raises(OutputError, match="in use"):
            run_of(CLIP, str(tmp_path / "out.mp4"), LANCZOS, viewers=viewers)
    assert not list(tmp_path.iterdir())


def test_a_run_that_never_starts_leaves_no_file_behind(tmp_path):
    run_of(CLIP, str(tmp_path / "out.mp4"), LANCZOS).close()
    assert not list(tmp_path.iterdir())


def test_an_unplugged_camera_leaves_its_recording_playable(monkeypatch, tmp_path):
    camera = Camera("camera:0", "test", "lavfi", "testsrc2=s=64x48:r=30:d=0.3,realtime")
    monkeypatch.setattr("streamsr.sources.live.camera.find_camera", lambda wanted: camera)
    run = run_of("camera:0", str(tmp_path / "out.mp4"), LANCZOS)
    with pytest.raises(InputError, match="unplugged"):
        run.execute()
    with av.open(str(run.kept)) as container:
        assert len(list(container.decode(video=0))) == run.statistics.frames_out > 0
