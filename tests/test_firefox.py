"""The main path through each page, in a second browser."""

import threading
from dataclasses import replace

import pytest

from streamsr.pipeline.build import open_run
from streamsr.settings.groups import read_settings
from tests.analysis.clips import pan, write_clip
from tests.broadcast import PATIENCE, free_port, wait_until
from tests.command import in_process
from tests.firefox import firefox_page
from tests.sinks.preview.test_page import ROW

ARROW_DOWN = "\ue015"


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    with firefox_page(tmp_path_factory.mktemp("profile")) as page:
        yield page


def test_a_paused_frame_is_found_and_takes_a_look(page, tmp_path):
    address, clip = f"127.0.0.1:{free_port()}", write_clip(tmp_path / "in.mkv", pan(10, (36, 64)))
    settings = read_settings(
        {"preview_address": address, "no_browser": True, "method": "lanczos", "loop": True}
    )
    run = open_run(replace(settings, source=str(clip)))
    playing = threading.Thread(target=run.execute, daemon=True)
    playing.start()
    try:
        page.goto(f"http://{address}/")
        page.wait_for_text("#frame", "Frame")
        page.click("#seek", 0.55)
        page.press(".")
        page.wait_for_text("#frame", "Frame 6 · lossless")
        wait_until(lambda: page.get("#pending", "hidden"))
        before = page.evaluate(f"({ROW})()")
        page.get("#method", "focus()")
        page.press(ARROW_DOWN)
        page.click("#sharpen", 0.99)
        page.wait_for_text("#command", "--method lanczos --sharpen 1")
        wait_until(lambda: page.get("#pending", "hidden") and page.evaluate(f"({ROW})()") != before)
        assert [page.get(part, "textContent") for part in ("#state", "#frame")] == [
            "Paused",
            "Frame 6 · lossless",
        ]
    finally:
        run.pipeline.stop()
        playing.join(PATIENCE)
    page.wait_for_text("#state", "Finished")


def test_the_report_wipes_and_draws_its_chart(page, tmp_path):
    clip, report = write_clip(tmp_path / "in.mkv", pan(4)), tmp_path / "report.html"
    assert in_process("compare", clip, "-o", report, "--method", "lanczos") == 0
    page.goto(report.as_uri())
    page.click("#own-size figure", 0.25)
    assert float(page.get("#own-size input", "value")) == pytest.approx(25, abs=1)
    line, chart = (page.get(part, "getBoundingClientRect().width") for part in ("polyline", ".chart"))
    assert line > 0.8 * chart
