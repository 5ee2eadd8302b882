import asyncio
import json
import socket
import sys
from fractions import Fraction
from urllib.parse import urlsplit

import aiohttp
import pytest

from streamsr.errors import OutputError, UsageError
from streamsr.media.source_info import SourceInfo
from streamsr.net.endpoints import Address
from streamsr.pipeline.previewing.tuner import Tuner
from streamsr.pipeline.upscale_stage import UpscaleStage
from streamsr.settings import Upscaling
from streamsr.sinks.preview import Preview, access
from streamsr.sinks.sink import Delivery
from tests.broadcast import closing_sink, free_port, playing, wait_until


def preview(address="127.0.0.1:0", **options):
    return Preview(address, **{"title": "x", "status": dict, "open_browser": False, **options})


def visit(script):
    async def run():
        async with aiohttp.ClientSession() as session:
            return await script(session)

    return asyncio.run(run())


def answers(url, **headers):
    """The HTTP status of the page, and of its WebSocket."""

    async def script(session):
        async with session.get(url, headers=headers) as page:
            try:
                async with session.ws_connect(f"{url.rstrip('/')}/socket", headers=headers):
                    return page.status, 101
            except aiohttp.WSServerHandshakeError as refusal:
                return page.status, refusal.status

    return visit(script)


async def next_frame_index(tab):
    await tab.send_json({"next": True})
    async for message in tab:
        if message.type == aiohttp.WSMsgType.BINARY:
            return json.loads(message.data[4 : 4 + int.from_bytes(message.data[:4])])["index"]


async def next_text(tab, kind):
    async for message in tab:
        if kind in message.json():
            return message.json()[kind]


def test_on_loopback_it_answers_only_its_own_names_and_pages():
    with closing_sink(preview()) as sink:
        assert answers(sink.url, Origin=sink.url.rstrip("/")) == (200, 101)
        assert answers(sink.url, Host="localhost:9000", Origin="http://localhost:9000") == (200, 101)
        for headers in [
            {"Host": "rebound.example", "Origin": "http://rebound.example"},
            {"Host": "127.0.0.1.example"},
            {"Host": "["},
            {"Origin": "http://other.example"},
            {"Origin": "http://127.0.0.1:1"},
            {"Origin": "null"},
        ]:
            assert answers(sink.url, **headers) == (403, 403)


def test_beyond_loopback_everything_needs_the_token(caplog):
    with closing_sink(preview("0.0.0.0:0")) as sink, closing_sink(preview("*:0")) as other:
        root, token = f"http://{urlsplit(sink.url).netloc}", urlsplit(sink.url).path
        assert len(token) > 20 and sink.url in caplog.text
        assert answers(sink.url, Host="desktop.example") == answers(sink.url.rstrip("/")) == (200, 101)
        assert answers(sink.url, Origin="http://other.example") == (403, 403)
        for wrong in ("/", token[:-2], f"{token[:-1]}x", "/é", urlsplit(other.url).path):
            assert answers(root + wrong) == (403, 403)


def test_a_taken_default_port_is_passed_over_but_a_chosen_one_is_an_error(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = Address(*taken.getsockname())
        monkeypatch.setattr(access, "DEFAULT_ADDRESS", address)
        with closing_sink(preview(None)) as sink:
            assert urlsplit(sink.url).hostname == "127.0.0.1" and answers(sink.url) == (200, 101)
        with pytest.raises(OutputError, match="already in use"):
            preview(str(address))
    with pytest.raises(UsageError, match="HOST:PORT"):
        preview("8000")


def test_the_page_may_choose_only_among_the_methods_on_offer(caplog):
    info = SourceInfo("x", 64, 48, Fraction(25))
    stage = UpscaleStage(Upscaling(method="lanczos"), info, live=True)

    async def script(session):
        async with session.ws_connect(f"{sink.url}socket") as tab:
            for nonsense in ("{", "[" * 4000, "[]", '{"exact": "x"}', '{"exact": 9}', '{"method": 1}'):
                await tab.send_str(nonsense)
            await tab.send_json({"method": "robust:blur=file"})
            assert "not on offer" in await next_text(tab, "refusal")
            await tab.send_json({"method": "robust"})
            await asyncio.to_thread(wait_until, lambda: stage.method != "lanczos")

    with closing_sink(preview(tuning=Tuner(stage, info, None))) as sink:
        visit(script)
    assert stage.method == "robust" and not caplog.text


def test_frames_are_touched_only_when_a_tab_asks(caplog):
    async def script(session):
        async with session.ws_connect(f"{sink.url}socket") as tab:
            sink.write(Delivery(None, None, 0, 0.0))
            await next_text(tab, "status")
            await next_text(tab, "status")
            assert not caplog.text
            assert await next_frame_index(tab) is None

    with closing_sink(preview()) as sink:
        visit(script)
    assert "dropped a tab" in caplog.text


def test_a_stalled_tab_holds_up_nobody_and_then_skips_to_the_newest_frame():
    async def script(session):
        url = f"{sink.url}socket"
        async with session.ws_connect(url) as stalled, session.ws_connect(url) as lively:
            await next_frame_index(stalled)
            seen = [await next_frame_index(lively) for _ in range(10)]
            assert seen == sorted(set(seen))
            assert await next_frame_index(stalled) >= seen[-1]

    with playing(preview()) as sink:
        visit(script)


def test_closing_frees_the_port_though_a_visitor_hangs_on():
    address = ("127.0.0.1", free_port())
    sink = preview(str(Address(*address)))
    with socket.create_connection(address) as visitor:
        visitor.sendall(b"GET / HTTP/1.1\r\n")
        sink.close(True)
        with closing_sink(preview(str(Address(*address)))) as again:
            assert answers(again.url) == (200, 101)


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in browser is a shell script")
def test_the_browser_is_opened_and_kept_off_standard_output(tmp_path, monkeypatch, capfd):
    browser, opened = tmp_path / "browser", tmp_path / "opened"
    browser.write_text(f'#!/bin/sh\necho chatter\necho "$1" > {opened}\n')
    browser.chmod(0o700)
    monkeypatch.setenv("BROWSER", str(browser))
    with closing_sink(preview(open_browser=True)) as sink:
        wait_until(lambda: opened.exists() and opened.read_text() == f"{sink.url}\n")
    assert capfd.readouterr().out == ""
