import os
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
PROGRAM = """
import sys, numpy, streamsr
from streamsr.extension import registry
from streamsr.reconstruct.network.files import built_in

assert streamsr.Upscaler(2, "lanczos")(numpy.full((4, 4), 9, "u1")).tolist() == [[9] * 8] * 8
for size in ("tiny", "small", "large"):
    assert [built_in(f"x{scale}-{size}").form.scale for scale in (2, 3, 4)] == [2, 3, 4]
assert built_in("colour-small").form == built_in("colour-large").form
for kind in ("methods", "motion", "filters", "metrics", "commands"):
    for name in registry.entries(kind):
        assert sys.modules[registry.load(kind, name).__module__].__file__.startswith(sys.argv[1])
"""


def test_the_wheel_holds_everything_and_writes_nothing_where_it_is_installed(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    installed = tmp_path / "installed"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(installed)
    files = {path.relative_to(installed) for path in installed.rglob("*") if path.is_file()}
    sources = [
        path for path in (ROOT / "streamsr").rglob("*") if path.is_file() and "__pycache__" not in path.parts
    ]
    assert {path.relative_to(ROOT) for path in sources} <= files

    environment = os.environ | {"PYTHONPATH": str(installed), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)
    subprocess.run(
        [sys.executable, "-B", "-c", PROGRAM, installed], cwd=tmp_path, env=environment, check=True
    )
    assert list((tmp_path / "cache" / "streamsr").rglob("*.nbi"))
    assert {path.relative_to(installed) for path in installed.rglob("*") if path.is_file()} == files


def test_help_and_import_load_no_heavy_library():
    program = "import runpy, sys\ntry: runpy.run_module('streamsr', run_name='__main__')\n"
    program += "finally: print(*sys.modules)"
    for arguments in (["--help"], ["upscale", "--help"]):
        run = subprocess.run(
            [sys.executable, "-c", program, *arguments], capture_output=True, text=True, check=True
        )
        assert "Usage: streamsr" in run.stdout
        assert not {"numpy", "numba", "av", "cv2"} & set(run.stdout.splitlines()[-1].split())
