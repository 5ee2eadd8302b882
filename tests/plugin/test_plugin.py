import ast
import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from streamsr import plugin
from tests.command import error_line, streamsr
from tests.footage import clip_path

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/plugins.md").read_text(encoding="utf-8")
SHORT_COMPARISON = (
    "compare",
    clip_path("carphone_pristine"),
    "--duration",
    "0.1",
    "--threads",
    "1",
    "--json",
)

BROKEN_ENTRY_POINTS = """
[streamsr.methods]
missing = no_such_module:Method
quitter = quits_on_import:Method
shapeless = faulty:shapeless
crasher = faulty:Crasher
shrinker = faulty:Shrinker
lanczos = faulty:Crasher
[streamsr.metrics]
missing-metric = no_such_module:Metric
divider = faulty:divider
offset = faulty:Offset
[streamsr.commands]
missing-command = no_such_module:command
"""
FAULTY = '''
shapeless = 3

class Crasher:
    """Fails on its second frame."""
    def start(self, setup):
        return lambda luma, time: 1 / 0 if time else luma.repeat(2, 0).repeat(2, 1)

class Shrinker:
    """Returns the wrong size."""
    def start(self, setup):
        return lambda luma, time: luma

def divider(result, truth, scale):
    return {"Never": 1 / 0}

class Offset:
    def __call__(self, result, truth, scale):
        return {"Twice the scale": 2 * scale, "Unknown": None, "Not a number": float("nan")}
'''


def environment_with(folder):
    return {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.getenv("PYTHONPATH")]))}


@pytest.fixture
def broken(tmp_path):
    record = tmp_path / "faulty-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: faulty\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(BROKEN_ENTRY_POINTS)
    (tmp_path / "faulty.py").write_text(FAULTY)
    (tmp_path / "quits_on_import.py").write_text("raise SystemExit(3)")
    return environment_with(tmp_path)


def test_the_example_in_the_docs_installs_and_beats_lanczos(tmp_path):
    project, site = tmp_path / "backproject", tmp_path / "site"
    project.mkdir()
    for name, text in re.findall(r"^`([\w.]+)`:\n\n```\w+\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE):
        (project / name).write_text(text)
    offline = [
        "--no-index",
        "--no-deps",
        "--no-build-isolation",
        "--no-cache-dir",
        "--disable-pip-version-check",
    ]
    subprocess.run([sys.executable, "-m", "pip", "install", *offline, "--target", site, project], check=True)

    methods = ["--method", "backproject", "--method", "backproject:rounds=0", "--method", "lanczos"]
    run = streamsr(*SHORT_COMPARISON, *methods, env=environment_with(site))

    assert run.returncode == 0, run.stderr
    corrected, uncorrected, lanczos = (method["psnr"] for method in json.loads(run.stdout)["methods"])
    assert corrected > lanczos + 0.1
    assert uncorrected == pytest.approx(lanczos, abs=0.001)


def test_list_warns_of_broken_plugins_and_shows_the_rest(broken):
    run = streamsr("list", "--json", env=broken)
    assert run.returncode == 0, run.stderr
    names = {method["name"] for method in json.loads(run.stdout)["methods"]}
    assert {"robust", "lanczos", "crasher"} <= names
    for name in ("missing", "quitter", "shapeless"):
        assert name not in names
        assert f"warning: the plugin {name} " in run.stderr
    assert "the name 'lanczos' is taken" in run.stderr


def test_compare_goes_on_without_the_methods_and_metrics_that_fail(broken):
    failing = ["missing", "quitter", "crasher", "shrinker"]
    metrics = [f"--metric={name}" for name in ("missing-metric", "divider", "offset")]
    methods = [f"--method={name}" for name in [*failing, "lanczos"]]
    run = streamsr(*SHORT_COMPARISON, *methods, *metrics, env=broken)
    assert run.returncode == 0, run.stderr
    report = json.loads(run.stdout)
    (lanczos,) = report["methods"]
    assert sorted(failure["name"] for failure in report["failed"]) == sorted(failing)
    assert abs(lanczos["gain"]) < 0.1
    assert lanczos["metrics"].items() >= {"Twice the scale": 4, "Unknown": None, "Not a number": None}.items()
    for name in (*failing, "missing-metric", "divider"):
        assert re.search(f"warning: (the \\w+ )?{name} ", run.stderr), name
    assert "Traceback" not in run.stderr


def test_a_broken_command_fails_in_one_line_and_leaves_help_alone(broken):
    assert "no_such_module" in error_line(streamsr("missing-command", env=broken))
    run = streamsr("--help", env=broken)
    assert (run.returncode, run.stderr) == (0, "")


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_bundled_plugins_import_only_the_public_interface_and_not_each_other():
    public = {"streamsr.plugin", *(f"streamsr.plugin.{name}" for name in plugin.__all__)}
    ours = [
        (path.relative_to(ROOT / "plugins"), name)
        for path in (ROOT / "plugins").rglob("*.py")
        for name in imports_of(path)
        if name.startswith("streamsr")
    ]
    assert ours
    assert [
        (path, name) for path, name in ours if name not in public and name.split(".")[0] != path.parts[0]
    ] == []


def test_the_core_names_no_plugin():
    groups = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["entry-points"]
    packages = {target.split(".")[0] for group in groups.values() for target in group.values()}
    components = {name for group in groups.values() for name in group}
    components.remove("sharpen")  # A filter, and also one of the core's own settings.
    found = []
    for path in (ROOT / "streamsr").rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        constants = (node.value for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Constant))
        specs = {text.partition(":")[0] for text in constants if isinstance(text, str)}
        found += [(path.name, name) for name in (specs & components) | {p for p in packages if p in source}]
    assert packages and found == []


def test_the_docs_describe_every_public_name():
    assert [name for name in plugin.__all__ if not re.search(f"`{name}[`(]", PAGE)] == []
