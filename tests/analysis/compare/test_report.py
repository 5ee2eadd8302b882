import shlex
from contextlib import closing
from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
from PIL import Image

from streamsr.analysis.compare.comparison import compare
from streamsr.analysis.compare.excerpt import Excerpt
from streamsr.analysis.compare.report.page import render
from streamsr.analysis.degradations import DEGRADATIONS
from streamsr.media.pictures import hardest_regions
from streamsr.settings import Selection, Upscaling
from tests.analysis.clips import pan, write_clip
from tests.broadcast import wait_until
from tests.browser import browser_page
from tests.media import make

NAME = '<img src=x onerror=alert(1)> "é" &amp; $x.mkv'
MARKUP = "</script><b>bold</b>"


@pytest.fixture(scope="module")
def comparison(tmp_path_factory):
    clip = write_clip(tmp_path_factory.mktemp("report") / NAME, pan())
    with closing(Excerpt(clip, DEGRADATIONS["area"], 2, Selection())) as excerpt:
        made = compare(excerpt, ["lanczos", "robust"], threads=1)
    results = [replace(result, metrics={MARKUP: 1.0}) for result in made.results]
    return replace(made, results=results, failures={MARKUP: MARKUP})


@pytest.fixture(scope="module")
def page(comparison, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "report.html"
    path.write_bytes(render(comparison, Upscaling()))
    with browser_page() as page:
        page.goto(path.as_uri())
        yield page


def test_the_page_shows_each_score_and_says_that_they_are_a_proxy(page, comparison):
    robust = comparison.results[2]
    cells = page.locator("tr.best > *").all_inner_texts()
    assert cells[:3] == ["robust", f"{robust.psnr:.2f}", f"+{robust.gain:.2f}"]
    assert f"{robust.ssim:.4f}" in cells
    assert "proxy" in page.inner_text("header")


def test_the_page_leads_with_the_frame_at_the_output_size(page):
    assert page.locator("section").first.get_attribute("id") == "own-size"
    box = page.locator("figure").first.bounding_box()
    assert (box["width"], box["height"]) == (256, 192)


def test_the_chart_draws_the_better_method_higher(page):
    baseline, _, robust = (line.bounding_box() for line in page.locator("polyline").all())
    assert robust["y"] < baseline["y"] - 20
    assert robust["width"] > 500


def test_names_stay_text(page):
    assert page.inner_text("h1") == NAME
    assert page.title().startswith(NAME)
    assert MARKUP in page.locator("thead th").all_inner_texts()
    assert page.locator("b, h1 img").count() == 0


def test_the_page_needs_no_other_file(page):
    addresses = page.eval_on_selector_all("[src], [href]", "all => all.map(each => each.src || each.href)")
    assert all(address.startswith("data:image/") for address in addresses)
    widths = page.eval_on_selector_all("img", "all => all.map(each => each.naturalWidth)")
    assert widths == [256] * 3 + [128] * 4


def test_dragging_wipes_between_the_chosen_versions(page):
    figure = page.locator("#close-ups figure").first

    def seen(left, right):
        """The left and right thirds of the close-up."""
        page.select_option("#close-ups [data-side=left]", left)
        page.select_option("#close-ups [data-side=right]", right)
        picture = np.asarray(Image.open(BytesIO(figure.screenshot())))[12:-12, 12:-12]
        return np.array_split(picture, 3, axis=1)[::2]

    def drag_to(share):
        figure.hover()
        box = figure.bounding_box()
        page.mouse.down()
        page.mouse.move(box["x"] + share * box["width"], box["y"] + box["height"] / 2)
        page.mouse.up()

    plain, original = seen("lanczos", "lanczos"), seen("Original", "Original")
    assert not np.array_equal(plain[0], original[0])
    left, right = seen("lanczos", "Original")
    assert np.array_equal(left, plain[0]) and np.array_equal(right, original[1])
    drag_to(1.05)
    assert page.input_value("#close-ups input") == "100"
    assert np.array_equal(seen("lanczos", "Original")[1], plain[1])


def test_close_ups_go_where_the_error_is_and_do_not_overlap():
    error = np.zeros((60, 100), np.float32)
    error[40:50, 70:90], error[5:15, 0:20] = 9, -5
    assert hardest_regions(error, 20, 10, 2) == [(70, 40, 90, 50), (0, 5, 20, 15)]
    assert hardest_regions(error, 128, 96, 4) == [(0, 0, 100, 60)]


def test_the_page_answers_and_records_how_it_was_made(page):
    assert "streamsr upscale --method robust will make this video clearly better" in page.inner_text("header")
    assert shlex.split(page.inner_text("pre"))[2].endswith(NAME)
    assert "at 0:00.36" in page.inner_text("#own-size")
    assert "area" in page.inner_text("#settings") and "12 frames, from 0:00.00" in page.inner_text(
        "#settings"
    )
    assert "-o FILE" not in page.inner_text("body")


def test_after_back_the_menus_name_the_pictures_on_show(page):
    page.select_option("#own-size [data-side=right]", "lanczos")
    page.goto("about:blank")
    page.go_back()
    wait_until(
        lambda: (
            page.input_value("#own-size [data-side=right]") == page.get_attribute("#own-size .right", "alt")
        )
    )


def test_on_a_phone_everything_fits_and_only_a_sideways_drag_moves_the_wipe(page):
    context = page.context.browser.new_context(
        viewport={"width": 320, "height": 568}, has_touch=True, is_mobile=True
    )
    phone = context.new_page()
    phone.goto(page.url)
    boxes = phone.eval_on_selector_all(
        "td, svg text, select, pre", "all => all.map(e => e.getBoundingClientRect())"
    )
    assert all(box["left"] >= 0 and box["right"] <= 320 and box["height"] >= 12 for box in boxes)
    touch = context.new_cdp_session(phone)

    def swipe(*fingers):
        """Each finger is its start from the middle of the picture, and its movement."""
        phone.locator("figure").first.evaluate("figure => figure.scrollIntoView({block: 'center'})")
        for step in range(9):
            points = [{"x": 160 + x + step * dx / 8, "y": 284 + step * dy / 8} for x, dx, dy in fingers]
            touch.send(
                "Input.dispatchTouchEvent",
                {"type": "touchMove" if step else "touchStart", "touchPoints": points},
            )
        touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        return float(phone.input_value("#own-size input"))

    assert (dragged := swipe((0, 64, 4))) == pytest.approx(75, abs=2)
    assert swipe((-80, 6, -100)) == dragged
    assert swipe((-20, -80, 0), (20, 80, 0)) == dragged
    wait_until(lambda: phone.evaluate("visualViewport.scale") > 1.5)
    context.close()


def test_hdr_is_tone_mapped_and_the_page_says_so(page, tmp_path):
    # In PQ, this level is white paper. Shown as it is, it would be a middle grey.
    white = write_clip(tmp_path / "white.mkv", [np.full((32, 32), 143)], "yuv420p10le")
    clip = make(tmp_path / "hdr.mkv", "-i", white, "-c:v", "ffv1", "-color_trc", "smpte2084")
    with closing(Excerpt(clip, None, 2, Selection())) as excerpt:
        (tmp_path / "hdr.html").write_bytes(render(compare(excerpt, ["lanczos"], threads=1), Upscaling()))
    other = page.context.new_page()
    other.goto((tmp_path / "hdr.html").as_uri())
    assert "HDR" in other.inner_text("#own-size") and other.locator("tr.best").count() == 0
    assert np.median(Image.open(BytesIO(other.locator("figure").first.screenshot())).convert("L")) > 210
    other.close()
