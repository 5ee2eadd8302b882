import json
import sys

import pytest
from PIL import Image
from typer.testing import CliRunner

from streamsr.cli.commands.design import command
from streamsr.errors import StreamSRError
from tests.command import error_line, streamsr
from tests.footage import clip_luma


def design(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


def test_step_gives_the_figures_of_the_thesis():
    assert json.loads(streamsr("design", "step", "--blur", "box", "--json").stdout) == {"step": 4, "limit": 8}
    gaussian = json.loads(design("step", "--blur", "gaussian", "--json").stdout)
    assert gaussian == pytest.approx({"step": 6.8, "limit": 8}, abs=0.1)
    assert design("step", "--scale", 3).stdout.split()[:4] == ["step", "9", "limit", "18"]


def test_predict_ranks_registrations_on_a_picture_and_plots_them(tmp_path):
    picture, plot = tmp_path / "scene.png", tmp_path / "plot.png"
    Image.fromarray(clip_luma("carphone_pristine", 1)[0]).convert("RGB").save(picture)
    settings = ["--picture", picture, "--size", 64, "--frames", 8, "--runs", 10, "-o", plot, "--json"]
    ranked = json.loads(design("predict", "--motion", "none", "--motion", "global", *settings).stdout)
    best, worst = ranked["predictions"]
    assert (best["motion"], worst["motion"]) == ("global", "none")
    assert best["simulation"]["steady_db"] < worst["simulation"]["steady_db"]
    assert len(best["model"]["mean_error"]) == len(best["model"]["mean_square_error"]) == 8
    with Image.open(plot) as drawn:
        assert (31, 119, 180) in {colour for _, colour in drawn.convert("RGB").getcolors(2**20)}


def test_predict_prints_a_row_for_each_assumed_error():
    rows = design("predict", "--frames", 4, "--registration-error", 0.3, "--registration-error", 0).stdout
    assert [row.split()[:2] for row in rows.splitlines()[2:]] == [["exact", "0.000"], ["assumed", "0.300"]]


def test_a_size_that_would_exhaust_memory_is_refused():
    assert "the limit is 512" in error_line(streamsr("design", "predict", "--size", 20000), status=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--step", 9], "step < 8"),
        (["--step", "nan"], "above 0"),
        (["--size", 33], "multiple of the scale"),
        (["--scale", 5], "2, 3 or 4"),
        (["--motion", "nonsense"], "no registration"),
        (["--picture", "missing.png"], "cannot read missing.png"),
        (["--picture", __file__], "not a picture"),
        (["-o", "plot.mp4"], "must end in .png"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, message):
    with pytest.raises(StreamSRError, match=message):
        design("predict", *arguments)


@pytest.mark.parametrize("flag", ["--noise", "--registration-error", "--regularisation"])
def test_nan_is_refused(flag):
    assert design("predict", flag, "nan").exit_code == 2


def test_an_existing_plot_is_kept(tmp_path):
    (tmp_path / "plot.png").write_text("mine")
    with pytest.raises(StreamSRError, match="--overwrite"):
        design("predict", "-o", tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_text() == "mine"


def test_without_matplotlib_only_the_plot_is_refused(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(StreamSRError, match=r"pip install matplotlib"):
        design("predict", "-o", tmp_path / "plot.png")
    assert design("predict", "--frames", 2).exit_code == 0
