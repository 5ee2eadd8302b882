"""A page in the Firefox that is on PATH, driven over WebDriver BiDi. Playwright needs a build of its own."""

import asyncio
import json
import re
import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from itertools import count

import aiohttp

from tests.broadcast import PATIENCE, wait_until
from tests.programs import skip_without


class Page:
    def __init__(self, run, socket):
        self._run, self._socket, self._numbers = run, socket, count()
        self._call("session.new", capabilities={})
        self._context = self._call("browsingContext.create", type="tab")["context"]

    def goto(self, url):
        self._call("browsingContext.navigate", context=self._context, url=url, wait="complete")

    def evaluate(self, expression):
        script = f"JSON.stringify(({expression}) ?? null)"
        answer = self._call(
            "script.evaluate", expression=script, target={"context": self._context}, awaitPromise=False
        )
        assert answer["type"] == "success", answer
        return json.loads(answer["result"]["value"])

    def get(self, selector, attribute):
        return self.evaluate(f"document.querySelector({json.dumps(selector)}).{attribute}")

    def wait_for_text(self, selector, text):
        wait_until(lambda: text in self.get(selector, "textContent"))

    def press(self, *keys):
        self._perform("key", [{"type": kind, "value": key} for key in keys for kind in ("keyDown", "keyUp")])

    def click(self, selector, share=0.5):
        """At this share of its width."""
        self.get(selector, "scrollIntoView({block: 'center'})")
        box = self.get(selector, "getBoundingClientRect()")
        place = {"x": round(box["x"] + share * box["width"]), "y": round(box["y"] + box["height"] / 2)}
        presses = [{"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp")]
        self._perform("pointer", [{"type": "pointerMove", **place}, *presses])

    def _perform(self, kind, actions):
        self._call(
            "input.performActions",
            context=self._context,
            actions=[{"type": kind, "id": kind, "actions": actions}],
        )

    def _call(self, method, **params):
        self._run(self._socket.send_json({"id": next(self._numbers), "method": method, "params": params}))
        answer = self._run(self._socket.receive_json(timeout=PATIENCE))
        assert answer["type"] == "success", answer
        return answer["result"]


@contextmanager
def firefox_page(profile):
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    if not program:
        skip_without("Firefox")
    command = [program, "--headless", "--no-remote", "--profile", profile, "--remote-debugging-port", "0"]
    with ExitStack() as stack:
        browser = stack.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        stack.callback(browser.kill)
        address = next(found[0] for line in browser.stderr if (found := re.search(r"ws://\S+", line)))
        run = stack.enter_context(asyncio.Runner()).run

        async def connect():
            session = aiohttp.ClientSession()
            stack.callback(lambda: run(session.close()))
            return await session.ws_connect(f"{address}/session")

        yield Page(run, run(connect()))
