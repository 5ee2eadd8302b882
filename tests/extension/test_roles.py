"""No command imports a plugin that nobody asked for."""

import sys

import pytest

from streamsr.errors import UsageError
from streamsr.extension import registry
from streamsr.extension.roles import live_methods, method_for_stills
from tests.analysis.clips import pan, write_clip
from tests.command import in_process

METHOD = "class Method:\n    def start(self, setup): ...\n"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Installs the module `name`, and lists its method under that name in each of `groups`."""

    def add(name, *groups, source=METHOD):
        record = tmp_path / f"{name}-1.0.dist-info"
        record.mkdir()
        (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        entries = "".join(f"[streamsr.{group}]\n{name} = {name}:Method\n" for group in groups)
        (record / "entry_points.txt").write_text(entries)
        (tmp_path / f"{name}.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)
        registry.entries.cache_clear()

    yield add
    registry.entries.cache_clear()


def test_an_installed_plugin_becomes_the_default_for_stills_whatever_its_name(install):
    assert method_for_stills() == "btv-multi"
    install("zebra", "methods", "stills")
    assert method_for_stills() == "zebra"
    install("aardvark", "methods", "stills")
    with pytest.raises(UsageError, match=r"aardvark and zebra .* Pass --method"):
        method_for_stills()
    assert not {"zebra", "aardvark"} & sys.modules.keys()


def test_a_plugin_may_still_declare_for_stills_on_its_class(install):
    install("zealous", "methods", source=METHOD + "    for_stills = True\n")
    install("declining", "methods", source=METHOD + "    for_stills = False\n")
    assert method_for_stills() == "zealous"


def test_without_plugins_stills_use_a_built_in_method(monkeypatch):
    built_in = {name: registry.entries("methods")[name] for name in ("lanczos", "robust")}
    monkeypatch.setattr(registry, "entries", lambda kind: built_in)
    assert method_for_stills() == "robust"


def test_the_preview_offers_the_methods_listed_as_live_and_the_one_in_use(install):
    install("quick", "methods", "live")
    install("unlisted", "methods")
    assert {"auto", "robust", "tv-blend", "quick", "inla"} <= set(live_methods("inla"))
    assert not {"unlisted", "inla"} & set(live_methods("auto"))


@pytest.mark.parametrize(
    "line",
    [
        "still in.mkv -o out.png --frames 2",
        "compare in.mkv --method lanczos",
        "upscale in.mkv --method lanczos --preview --no-browser",
    ],
)
def test_a_command_leaves_other_plugins_unloaded(line, install, tmp_path, monkeypatch):
    install("bystander", "methods", "metrics", "filters", "motion", "live", "commands")
    monkeypatch.chdir(tmp_path)
    write_clip("in.mkv", pan(2, (48, 48)))
    assert in_process(*line.split()) == 0
    assert "bystander" not in sys.modules
