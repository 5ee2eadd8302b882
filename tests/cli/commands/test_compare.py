import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.analysis.clips import pan, write_clip
from tests.command import error_line, streamsr

BENCHMARK = Path(__file__).parents[3] / "scripts/benchmarks/quality.py"


@pytest.fixture
def clip(tmp_path):
    return write_clip(tmp_path / "pan.mkv", pan())


def test_compare_prints_a_table_and_writes_a_page(clip, tmp_path):
    run = streamsr("compare", clip, "-o", tmp_path / "report.html", "--threads", 1)
    assert run.returncode == 0, run.stderr
    assert re.search(
        r"^Method +PSNR +Gain +Worst +Colour +SSIM +Flicker .*Whole file$", run.stdout, re.MULTILINE
    )
    assert re.search(r"^lanczos +\d", run.stdout, re.MULTILINE)
    assert re.search(r"^robust +[\d.]+ +\+[1-9]", run.stdout, re.MULTILINE)
    assert (tmp_path / "report.html").read_text(encoding="utf-8").startswith("<!doctype html>")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["pan.mkv", "report.html"]


def test_the_benchmark_and_compare_give_the_same_figures(clip, tmp_path):
    shared = ["--method", "robust", "--scale", "3", "--degrade", "noisy"]
    report = json.loads(streamsr("compare", clip, *shared, "--duration", 0.2, "--json").stdout)
    (robust,) = report["methods"]
    assert (report["version"], report["scale"], len(robust["psnr_per_frame"])) == (1, 3, 5)
    command = [sys.executable, BENCHMARK, tmp_path, *shared, "--frames", "5"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    form = "psnr {psnr:.2f} gain {gain:+.2f} worst {worst:+.2f} colour {colour:+.2f} flicker {flicker:.2f}"
    figures = form.format(**robust)
    assert [" ".join(line.split()[:-2]) for line in lines] == [
        f"noisy {n} robust {figures}" for n in ("pan", "ALL")
    ]


def test_an_existing_report_is_left_alone(clip, tmp_path):
    report = tmp_path / "report.html"
    report.write_text("mine")
    assert "--overwrite" in error_line(streamsr("compare", clip, "-o", report))
    assert report.read_text() == "mine"


def test_the_truth_is_never_overwritten(clip, tmp_path):
    truth = write_clip(tmp_path / "truth.mkv", pan(1))
    assert "also the input" in error_line(
        streamsr("compare", clip, "--truth", truth, "-o", truth, "--overwrite")
    )


def test_truth_and_degrade_exclude_each_other(clip):
    assert "--degrade" in error_line(streamsr("compare", clip, "--truth", clip, "--degrade", "area"), 2)
