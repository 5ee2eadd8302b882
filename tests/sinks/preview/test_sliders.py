"""The sliders in Chromium, on a real run."""

import shlex
import threading
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import streamsr
from streamsr.errors import UsageError
from streamsr.pipeline.build import open_run
from streamsr.settings.groups import read_settings
from tests.analysis.clips import write_clip
from tests.broadcast import PATIENCE, free_port, wait_until
from tests.browser import browser_page
from tests.command import in_process
from tests.sinks.preview.test_page import ROW, expect

EDGE = ndimage.gaussian_filter(np.tile(np.where(np.arange(64) < 48, 60.0, 190.0), (48, 1)), 1.5)


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return str(write_clip(tmp_path_factory.mktemp("sliders") / "edge.mkv", [EDGE] * 3))


@pytest.fixture(scope="module")
def page():
    with browser_page(viewport={"width": 400, "height": 600}, permissions=["clipboard-read"]) as page:
        yield page


@contextmanager
def previewing(page, clip, **keywords):
    address = f"127.0.0.1:{free_port()}"
    settings = read_settings({"preview_address": address, "no_browser": True, "threads": 1, **keywords})
    run = open_run(replace(settings, source=clip))
    thread = threading.Thread(target=run.execute, daemon=True)
    try:
        page.goto(f"http://{address}/")
        if run.live:
            thread.start()
        yield run
    finally:
        page.goto("about:blank")
        if thread.is_alive():
            run.pipeline.stop()
            thread.join(PATIENCE)
        run.close()


def test_the_sliders_act_on_the_video_and_the_flags_follow(page, clip, tmp_path):
    def steepness():
        return np.diff([green for _, green, *_ in page.evaluate(ROW)] or [0, 0]).max()

    # Compile first, which may take longer than the page is waited for.
    streamsr.upscale_file(clip, tmp_path / "first.mkv", method="robust", sharpen=1, denoise=0)
    flags = page.locator("#flags")
    with previewing(page, clip, method="lanczos", crop="60x48+2+0", loop=True) as run:
        expect(flags).to_have_text("--method lanczos --sharpen 0 --denoise 1 --crop 60x48+2+0")
        wait_until(steepness)
        soft = steepness()
        page.get_by_label("Sharpen").press("End")
        wait_until(lambda: steepness() > 1.2 * soft)
        page.get_by_label("Denoise").press("ArrowLeft")
        expect(flags).to_contain_text("--sharpen 1 --denoise 0.95")
        page.get_by_role("button", name="Auto").click()
        page.locator("#method").select_option("robust")
        expect(flags).to_have_text("--method robust --sharpen auto --denoise 0.95 --crop 60x48+2+0")
        page.get_by_role("button", name="Copy the flags").click()
        copied = shlex.split(page.evaluate("navigator.clipboard.readText()"))
        with pytest.raises(UsageError, match="from 0 to 1"):
            run.stage.adjust({"denoise": 2})
        for control in page.locator("#look input, #look button").all():
            box = control.bounding_box()
            assert 0 <= box["x"] <= 400 - box["width"]
    assert copied[:2] == ["--method", "robust"]
    assert in_process("upscale", clip, "-o", tmp_path / "out.mkv", *copied) == 0


def test_a_transcode_shows_its_flags_and_cannot_be_adjusted(page, clip, tmp_path):
    with previewing(page, clip, output=tmp_path / "out.mkv", size="96p", quality="best"):
        expect(page.locator("#flags")).to_have_text("--size 96p --quality best --sharpen auto --denoise 1")
        expect(page.get_by_label("Sharpen")).to_be_hidden()
