import json

from streamsr.cli.commands.listing import command
from streamsr.extension import registry
from streamsr.reconstruct.methods.lanczos import Lanczos
from streamsr.sources.live.camera import Camera
from tests.command import streamsr


def test_the_json_names_every_component_with_its_options():
    run = streamsr("list", "--json")
    listing = json.loads(run.stdout)
    methods = {entry["name"]: entry for entry in listing["methods"]}
    assert {"robust", "lms", "rlms", "lanczos"} <= set(methods)
    assert [name for name, entry in methods.items() if entry["default"]] == [registry.DEFAULT_METHOD]
    assert "step" in [option["name"] for option in methods["lms"]["options"]]
    assert {"blocks", "none"} <= {entry["name"] for entry in listing["motion"]}
    assert {"filters", "cameras"} <= set(listing)


def test_the_text_marks_slow_methods_and_shows_cameras(monkeypatch, capsys):
    monkeypatch.setattr(Lanczos, "slow", True, raising=False)
    camera = Camera("camera:2", "Web\x1b[2Jcam", "v4l2", "/dev/video2")
    monkeypatch.setattr("streamsr.sources.live.camera.list_cameras", lambda: [camera])
    command()
    text = " ".join(capsys.readouterr().out.split())
    assert "the baseline. [slow]" in text and " step= " in text
    assert r"camera:2 Web\x1b[2Jcam" in text
