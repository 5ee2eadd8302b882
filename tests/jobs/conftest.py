import pytest

from tests.media import make


@pytest.fixture
def short_segments(monkeypatch):
    """One second, with a warm-up of five frames."""
    monkeypatch.setattr("streamsr.jobs.state.SEGMENT_SECONDS", 1)
    monkeypatch.setattr("streamsr.pipeline.upscale_stage.UpscaleStage.history", 5)


@pytest.fixture(scope="session")
def four_seconds(tmp_path_factory):
    recipe = "-f lavfi -i testsrc2=s=64x48:r=25:d=4 -f lavfi -i sine=d=4 -g 20"
    return make(tmp_path_factory.mktemp("short") / "in.mp4", recipe)


@pytest.fixture(scope="session")
def two_minutes(tmp_path_factory):
    recipe = "-f lavfi -i testsrc2=s=32x32:r=15:d=120 -f lavfi -i sine=d=120:r=8000 -g 40 -preset veryfast"
    return make(tmp_path_factory.mktemp("long") / "in.mp4", recipe)
