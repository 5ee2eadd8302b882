"""Finding a look in Chromium, on real runs."""

import shlex
import signal
import subprocess
import threading
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import streamsr
from streamsr.pipeline.build import open_run
from streamsr.settings.groups import read_settings
from streamsr.sinks.bgr import BgrConverter
from tests.analysis.clips import pan, write_clip
from tests.broadcast import ANY_PORT, PATIENCE, free_port, wait_until
from tests.browser import browser_page
from tests.command import STREAMSR, in_process
from tests.media import decode
from tests.sinks.preview.test_page import ROW, expect

EDGE = ndimage.gaussian_filter(np.tile(np.where(np.arange(64) < 48, 60.0, 190.0), (48, 1)), 1.5)
PARTS = "#stage, #state, #time, h1, dd b, output, #command, body > :not(dialog) :is(button, select, input)"
# Pauses well inside a pass of the clip's 50 frames.
PAUSE_MIDWAY = """() => {
    if (document.querySelector("#frame").textContent.replace(/\\D/g, "") % 50 < 20) return false;
    document.querySelector("#pause").click();
    return true;
}"""


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tuning")
    clip = write_clip(folder / "it's a $pan.mkv", pan(50, (36, 64)))
    # Compile first, which may take longer than the page is waited for.
    for look in ({"sharpen": 1, "denoise": 0}, {"quality": "best", "duration": 0.2}):
        streamsr.upscale_file(clip, folder / "first.mkv", overwrite=True, **look)
    return str(clip)


@pytest.fixture(scope="module")
def window():
    with browser_page(permissions=["clipboard-read"]) as page:
        yield page


@pytest.fixture
def page(window):
    window.set_viewport_size({"width": 700, "height": 640})
    return window


@contextmanager
def previewing(page, clip, **keywords):
    address = f"127.0.0.1:{free_port()}"
    settings = read_settings({"preview_address": address, "no_browser": True, "threads": 1, **keywords})
    run = open_run(replace(settings, source=str(clip)))
    thread = threading.Thread(target=run.execute, daemon=True)
    try:
        page.goto(f"http://{address}/")
        expect(page.locator("h1")).to_have_text(Path(clip).name)
        if run.live:
            thread.start()
            expect(page.locator("#pause")).to_be_enabled()
        yield run
    finally:
        page.goto("about:blank")
        if thread.is_alive():
            run.pipeline.stop()
            thread.join(PATIENCE)
        run.close()


def settle(page):
    expect(page.locator("#copy")).to_be_enabled()
    expect(page.locator("#pending")).to_be_hidden()


def saved(page):
    settle(page)
    with page.expect_download() as download:
        page.locator("#snapshot").click()
    with Image.open(download.value.path()) as picture:
        return np.asarray(picture.convert("RGB"))


def copied(page):
    page.get_by_role("button", name="Copy the command").click()
    return shlex.split(page.evaluate("navigator.clipboard.readText()"))


def made_by(command, output):
    """The frames that a copied command makes, as RGB."""
    assert in_process(*command[1:], "-o", output, "--codec", "ffv1", "--overwrite") == 0
    return [BgrConverter()(frame)[..., ::-1] for frame in decode(output)]


def test_the_sliders_act_on_the_moving_video(page, clip, tmp_path):
    def steepness():
        return np.diff([green for _, green, *_ in page.evaluate(ROW)] or [0, 0]).max()

    edge = write_clip(tmp_path / "edge.mkv", [EDGE] * 3)
    command = page.locator("#command")
    with previewing(page, edge, method="lanczos", crop="60x48+2+0", loop=True):
        expect(command).to_contain_text("edge.mkv --method lanczos --crop")
        wait_until(steepness)
        soft = steepness()
        page.get_by_label("Sharpen").press("End")
        wait_until(lambda: steepness() > 1.2 * soft)
        page.get_by_label("Denoise").press("ArrowLeft")
        expect(command).to_contain_text("--sharpen 1 --denoise 0.95")
        page.get_by_role("button", name="Auto").click()
        page.locator("#method").select_option("robust")
        expect(command).to_contain_text("--method robust --sharpen auto --denoise 0.95 --crop 60x48+2+0")


def test_a_paused_frame_of_a_file_is_the_very_frame_that_the_command_makes(page, clip, tmp_path):
    with previewing(page, clip, loop=True):
        page.get_by_label("Position").fill("0.8")
        expect(page.locator("#frame")).to_have_text("Frame 20 · lossless")
        usual = made_by(copied(page), tmp_path / "usual.mkv")
        assert np.array_equal(saved(page), usual[20])
        for key in ".,,":
            page.keyboard.press(key)
        assert np.array_equal(saved(page), usual[19])
        expect(page.locator("#time")).to_have_text("0:00.76")

        page.get_by_role("button", name="Best").click()
        page.get_by_label("Sharpen").press("End")
        command = copied(page)
        assert command == ["streamsr", "upscale", clip, "--quality", "best", "--sharpen", "1"]
        best = made_by(command, tmp_path / "best.mkv")
        assert np.array_equal(saved(page), best[19]) and not np.array_equal(best[19], usual[19])
        expect(page.locator("#state")).to_have_text("Paused")
        expect(page.locator("#after")).to_have_text("auto → refined:size=large")

        for key, frame in [("End", 49), (".", 49), ("Home", 0), (",", 0)]:
            page.get_by_label("Position").press(key)
            assert np.array_equal(saved(page), best[frame])


def test_a_file_waits_while_it_is_paused_and_plays_on_from_there_to_its_finish(page, clip, tmp_path):
    long = write_clip(tmp_path / "long.mkv", [EDGE] * 2000)
    with previewing(page, long, method="lanczos") as run:
        page.get_by_label("Position").fill("79.6")
        expect(page.locator("#frame")).to_contain_text("Frame 1,990")
        wait_until(lambda: run.status()["fps"] == 0)
        page.keyboard.press("Space")
        expect(page.locator("#state")).to_have_text("Finished")
        expect(page.locator("#frame")).not_to_contain_text("lossless")
        assert run.statistics.frames_in < 1000
        saved(page)
        expect(page.get_by_role("alert")).to_contain_text("compressed")
        expect(page.locator("#state")).to_have_text("Finished")


def test_a_paused_live_frame_takes_a_look_with_its_history_from_any_tab(page, clip, tmp_path):
    plain = made_by(["streamsr", "upscale", clip, "--method", "lanczos"], tmp_path / "plain.mkv")
    robust = made_by(["streamsr", "upscale", clip, "--method", "robust"], tmp_path / "robust.mkv")
    # Beside a publisher the file is as a camera, and has no timeline.
    with previewing(page, clip, method="lanczos", loop=True, publish=ANY_PORT):
        expect(page.locator("#timeline")).to_be_hidden()
        page.wait_for_function(PAUSE_MIDWAY)
        before = saved(page)
        (number,) = [index for index, frame in enumerate(plain) if np.array_equal(frame, before)]
        other = page.context.new_page()
        other.goto(page.url)
        other.locator("#method").select_option("robust")
        expect(page.locator("#after")).to_have_text("robust")
        other.close()
        expect(page.locator("#method")).to_have_value("robust")
        after = saved(page).astype(float)
        expect(page.locator("#state")).to_have_text("Paused")
    alone = BgrConverter()(streamsr.Upscaler(2, "robust")(decode(clip)[number]))[..., ::-1]
    assert abs(after - robust[number]).mean() < abs(after - alone).mean() / 2


def test_a_control_stays_put_and_is_copied_while_its_change_is_pending(page, clip):
    with previewing(page, clip, method="robust", loop=True) as run:
        change, compiled = run.stage.change, threading.Event()
        run.stage.change = lambda settings: compiled.wait(PATIENCE) and change(settings)
        page.get_by_label("Denoise").fill("0.5")
        assert copied(page)[-2:] == ["--denoise", "0.5"]
        frames = run.statistics.frames_out
        wait_until(lambda: run.statistics.frames_out > frames + 50)
        expect(page.locator("#pending")).to_be_visible()
        assert page.get_by_label("Denoise").input_value() == "0.5" and run.stage.settings.denoise == 1
        compiled.set()
        settle(page)
        assert run.stage.settings.denoise == 0.5


def test_the_arrows_pan_after_the_menu_and_a_double_click_on_the_wipe_zooms(page, clip):
    with previewing(page, clip, method="lanczos", loop=True) as run:
        page.locator("#wipe").dblclick(position={"x": 10, "y": 60})
        expect(page.locator("#zoom")).not_to_have_text("Fit")
        page.keyboard.press("Space")
        settle(page)
        page.locator("#method").focus()
        before = page.evaluate(ROW)
        for key in ("ArrowDown", "ArrowRight"):
            page.keyboard.press(key)
        wait_until(lambda: page.evaluate(ROW) != before)
        settle(page)
        assert run.stage.method == page.locator("#method").input_value() == "lanczos"


def test_a_saved_frame_has_square_pixels(page, clip):
    with previewing(page, clip, method="lanczos", aspect="8:3", loop=True):
        assert saved(page).shape[:2] == (72, 192)


@pytest.mark.parametrize("size", [(320, 568), (390, 844), (568, 320), (640, 360)])
def test_on_a_phone_the_picture_fills_the_screen_and_nothing_overlaps(page, clip, size):
    def check_layout():
        boxes = [part.bounding_box() for part in page.locator(PARTS).filter(visible=True).all()]
        corners = [(b["x"], b["y"], b["x"] + b["width"], b["y"] + b["height"]) for b in boxes]
        assert all(min(box) >= 0 and box[2] <= size[0] and box[3] <= size[1] for box in corners)
        for a, b in combinations(corners, 2):
            assert min(a[2], b[2]) - max(a[0], b[0]) < 1 or min(a[3], b[3]) - max(a[1], b[1]) < 1, (a, b)
        for side in ("#before", "#after"):
            expect(page.locator(side)).to_have_css("opacity", "1")

    page.set_viewport_size({"width": size[0], "height": size[1]})
    with previewing(page, clip, quality="fast", loop=True):
        page.keyboard.press("Space")
        expect(page.locator("#after")).to_have_text("auto → refined:size=tiny")
        check_layout()
        assert page.locator("#overlay").bounding_box()["width"] > 0.85 * size[0]
        page.get_by_role("button", name="Look").click()
        expect(page.get_by_label("Sharpen")).to_be_visible()
        check_layout()


def test_a_transcode_shows_its_command_and_cannot_be_adjusted(page, clip, tmp_path):
    with previewing(page, clip, output=tmp_path / "out.mkv", size="96p", quality="best", crf=20):
        expect(page.locator("#command")).to_contain_text("--size 96p --quality best --crf 20 -o")
        expect(page.get_by_label("Sharpen")).to_be_hidden()
        expect(page.locator("#timeline")).to_be_hidden()


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="a process cannot be frozen")
def test_a_frozen_run_stops_saying_live(page, clip):
    address = f"127.0.0.1:{free_port()}"
    flags = ["--method", "lanczos", "--loop", "--preview-address", address, "--no-browser"]
    with subprocess.Popen([*STREAMSR, "upscale", clip, *flags], stderr=subprocess.PIPE) as run:
        try:
            assert b"preview at" in run.stderr.readline()
            page.goto(f"http://{address}/")
            expect(page.locator("#state")).to_have_text("Live")
            run.send_signal(signal.SIGSTOP)
            expect(page.locator("#state")).to_have_text("Not responding")
        finally:
            run.kill()
        expect(page.locator("#state")).to_have_text("Reconnecting")
    page.goto("about:blank")
