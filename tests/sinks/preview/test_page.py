"""The page in Chromium. The result is a chequer of single pixels, and the original is plain red."""

from fractions import Fraction

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect as _expect

from streamsr.errors import UsageError
from streamsr.media.source_info import SourceInfo
from streamsr.pipeline.previewing.opening import open_preview
from streamsr.pipeline.statistics import Statistics
from streamsr.pipeline.upscale_stage import UpscaleStage
from streamsr.settings.groups import Upscaling, read_settings
from streamsr.sinks.preview import Preview
from tests.broadcast import PATIENCE, delivery, free_port, playing, wait_until, yuv_frame
from tests.browser import browser_page

CHEQUER = np.indices((48, 64)).sum(axis=0) % 2 * 130 + np.random.default_rng(0).integers(40, 80, (48, 64))
TITLE = "<img src=x onerror=alert(1)>.mp4"
# The RGBA of a row just below the middle of the canvas, where it is painted.
ROW = """() => {
    const canvas = document.querySelector("#picture");
    const { data } = canvas.getContext("2d").getImageData(0, canvas.height / 2 + 3, canvas.width, 1);
    const pixels = Array.from({ length: canvas.width }, (_, x) => [...data.slice(4 * x, 4 * x + 4)]);
    return pixels.filter((pixel) => pixel[3] > 0);
}"""
WATCH_BITMAPS = """{
    const decode = createImageBitmap;
    window.bitmapWidth = 0;
    window.createImageBitmap = (file) => decode(file).then((made) => ((bitmapWidth = made.width), made));
}"""


def expect(locator):
    _expect.set_options(timeout=1000 * PATIENCE)
    return _expect(locator)


def upscaled(index):
    result = yuv_frame([CHEQUER, 128, 128], pixel_format="yuv444p", full_range=True)
    return delivery(index, result, yuv_frame(size=(32, 24)))


def preview(address="127.0.0.1:0", **options):
    figures = {"fps": 29.97, "dropped": 3, "frames_out": 1200, "latency_ms": {"p50": 12.4, "p99": 31.0}}
    defaults = {"title": TITLE, "status": lambda: figures | {"method": "auto", "running": "refined"}}
    return Preview(address, open_browser=False, **defaults | options)


def slowly(sink, make=upscaled):
    return playing(sink, make, pause=0.25)


def red_share(page):
    row = np.array(page.evaluate(ROW)).reshape(-1, 4)
    return np.mean(row[:, 0] - row[:, 1] > 200) if len(row) else -1


def wait_for_wipe(page, share):
    wait_until(lambda: abs(red_share(page) - share) < 0.01)


@pytest.fixture(scope="module")
def window():
    with browser_page(has_touch=True) as page:
        yield page


@pytest.fixture
def page(window):
    window.set_viewport_size({"width": 700, "height": 520})
    yield window
    window.goto("about:blank")


def test_it_shows_the_figures_with_no_outside_asset(page):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    with slowly(preview("0.0.0.0:0")) as sink:
        page.goto(sink.url)
        expect(page.locator("h1")).to_have_text(TITLE)
        expect(page.locator("#sizes")).to_have_text("32 × 24 → 64 × 48")
        expect(page.locator("dl")).to_have_text("Speed 30.0 fps Latency 12 ms p99 31 Dropped 3 of 1,203")
        expect(page.locator("#after")).to_have_text("auto → refined")
        assert requests and all(url.startswith(sink.url) for url in requests)


def test_a_method_that_fails_is_explained_and_the_menu_goes_back(page):
    class Stage(UpscaleStage):
        def change(self, settings):
            if settings.method == "robust":
                raise UsageError("<b>no</b> weights.")
            super().change(settings)

    info = SourceInfo("x", 32, 24, Fraction(25))
    stage = Stage(Upscaling(), info, live=True)
    settings = read_settings({"preview_address": "127.0.0.1:0", "no_browser": True})
    with slowly(open_preview(settings, info, stage, Statistics(), live=True)) as sink:
        page.goto(sink.url)
        expect(page.locator("#method")).to_have_value("auto")
        page.keyboard.press("m")
        expect(page.locator("#command")).to_contain_text("--method refined")
        expect(page.locator("#pending")).to_be_hidden()
        page.locator("#method").select_option("robust")
        expect(page.get_by_role("alert")).to_have_text("<b>no</b> weights.")
        expect(page.locator("#method")).to_have_value("refined")


def test_the_wipe_follows_the_mouse_and_the_keys(page):
    with slowly(preview()) as sink:
        page.goto(sink.url)
        wait_for_wipe(page, 0.5)
        box = page.locator("#overlay").bounding_box()
        page.get_by_role("slider").hover()
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"] / 4, box["y"] + 50)
        page.mouse.up()
        wait_for_wipe(page, 0.25)
        for key, share in [("ArrowRight", 0.27), ("End", 1), ("[", 0.98), ("Home", 0)]:
            page.keyboard.press(key)
            wait_for_wipe(page, share)


def test_a_paused_frame_is_lossless_down_to_single_pixels_and_so_is_a_snapshot(page):
    with slowly(preview()) as sink:
        page.goto(sink.url)
        page.get_by_role("slider").press("Home")
        with page.expect_download() as download:
            page.keyboard.press("s")
        assert np.array_equal(np.asarray(Image.open(download.value.path()))[..., 1], CHEQUER)

        page.keyboard.press("Space")
        expect(page.locator("#frame")).to_contain_text("lossless")
        paused_at = page.locator("#frame").text_content()
        page.keyboard.press("1")
        expect(page.locator("#zoom")).to_have_text("100%")
        assert [green for _, green, *_ in page.evaluate(ROW)] in CHEQUER.tolist()
        while page.locator("#zoom").text_content() != "1200%":
            page.keyboard.press("+")
            page.evaluate("new Promise(requestAnimationFrame)")
        page.locator("#picture").focus()
        page.keyboard.press("ArrowLeft")
        squares = np.repeat(CHEQUER[24], 12)[:700].tolist()
        wait_until(lambda: [green for _, green, *_ in page.evaluate(ROW)] == squares)

        assert page.locator("#frame").text_content() == paused_at
        page.get_by_label("Resume").click()
        expect(page.locator("#frame")).not_to_contain_text("lossless")


def test_a_frame_that_is_drawn_small_is_sent_small_until_it_is_zoomed_or_saved(page):
    def large(index):
        return delivery(index, yuv_frame((128, 128, 128), (2000, 1000)), yuv_frame(size=(1000, 500)))

    page.add_init_script(WATCH_BITMAPS)
    with slowly(preview(), large) as sink:
        page.goto(sink.url)
        wait_until(lambda: 0 < page.evaluate("bitmapWidth") <= 702)
        wait_for_wipe(page, 0.5)
        expect(page.locator("#sizes")).to_have_text("1000 × 500 → 2000 × 1000")
        with page.expect_download() as download:
            page.keyboard.press("s")
        with Image.open(download.value.path()) as saved:
            assert saved.size == (2000, 1000)
        wait_until(lambda: page.evaluate("bitmapWidth") <= 702)
        page.keyboard.press("1")
        wait_until(lambda: page.evaluate("bitmapWidth") == 2000)


def test_it_reconnects_and_drops_the_wipe_when_nothing_is_upscaled(page):
    address = f"127.0.0.1:{free_port()}"
    with slowly(preview(address)) as sink:
        page.goto(sink.url)
        wait_for_wipe(page, 0.5)
    expect(page.get_by_role("status")).to_have_text("Finished")
    with slowly(preview(address, title="second", pixel_aspect=Fraction(1, 2)), delivery):
        wait_for_wipe(page, 1)
        expect(page.get_by_role("status")).to_have_text("Live")
        expect(page.get_by_role("slider")).to_be_hidden()
        expect(page.locator("#method")).to_be_hidden()
        height = page.locator("#picture").bounding_box()["height"]
        assert len(page.evaluate(ROW)) == pytest.approx(height * 32 / 48, abs=1)


def test_on_a_phone_the_controls_fit_and_two_fingers_zoom(page):
    page.set_viewport_size({"width": 320, "height": 568})
    with slowly(preview()) as sink:
        page.goto(sink.url)
        wait_for_wipe(page, 0.5)
        for control in page.locator("nav button, dd b, #state").filter(visible=True).all():
            box = control.bounding_box()
            assert 0 <= box["x"] <= 320 - box["width"] and 0 <= box["y"] <= 568 - box["height"]
        touch = page.context.new_cdp_session(page)
        for kind, spread in [("touchStart", 50), ("touchMove", 100)]:
            points = [{"x": 160 + side * spread, "y": 300} for side in (-1, 1)]
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        expect(page.locator("#zoom")).to_have_text("1000%")
