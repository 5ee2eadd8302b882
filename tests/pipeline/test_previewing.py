import shlex
from fractions import Fraction

import pytest

from streamsr.errors import UsageError
from streamsr.media.source_info import SourceInfo
from streamsr.pipeline.previewing.look import describe_look
from streamsr.pipeline.previewing.tuner import Tuner
from streamsr.pipeline.upscale_stage import UpscaleStage
from streamsr.settings import Access, Settings, Upscaling

LIVE = SourceInfo("live", 64, 48, Fraction(25), live=True)


def command(source="camera:0", running=None, access=Access(), **look):  # noqa: B008
    return describe_look(Settings(source=source, access=access), Upscaling(**look), LIVE, running)["command"]


def test_the_command_names_the_method_that_auto_has_stepped_down_to():
    assert command(running="refined") == "streamsr upscale camera:0 --preview"
    assert "--method robust --sharpen auto" in command(running="robust")
    assert "--method refined --sharpen auto" in command(running="refined", quality="best")
    assert "--quality best --preview" in command(running="refined:size=large", quality="best")


def test_the_command_opens_the_same_source_and_shows_no_password():
    assert "--camera-size 640x360" in command(access=Access(camera_size=(640, 360), timeout=None))
    assert shlex.split(command("rtsp://admin:secret@127.0.0.1/main?key=1"))[2] == "rtsp://127.0.0.1/main"
    assert shlex.split(command("-a b.mp4"))[2] == "./-a b.mp4"


def test_the_quality_outlasts_a_method_that_has_none_and_a_wrong_value_changes_nothing():
    tuner = Tuner(UpscaleStage(Upscaling(method="robust"), LIVE, live=True), LIVE, None)
    steps = [({"quality": "fast"}, ("auto", "fast")), ({"method": "lanczos"}, ("lanczos", None))]
    for change, expected in [*steps, ({"method": "refined"}, ("refined", "fast"))]:
        tuner.choose(change)
        assert (tuner.chosen.method, tuner.chosen.quality) == expected
    before = tuner.chosen
    for change in ({"denoise": 2}, {"quality": "finest"}, {"method": "robust:blur=file"}):
        with pytest.raises(UsageError):
            tuner.choose(change)
    assert tuner.chosen == before
