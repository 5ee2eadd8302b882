"""A page in the Chromium that is on PATH."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.programs import skip_without

_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


@contextmanager
def browser_page(**options):
    """Options go to Playwright's `new_context`. An uncaught script error fails the test."""
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program:
        skip_without("Chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_FLAGS)
        try:
            page = browser.new_context(**{"viewport": {"width": 1280, "height": 800}, **options}).new_page()
            page.set_default_timeout(60_000)
            errors = []
            page.on("pageerror", lambda error: errors.append(error))
            yield page
            assert not errors, errors
        finally:
            browser.close()
