"""Chromium, for the tests of the pages."""

import contextlib

from outside import tool

QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking"
    " --disable-component-update --disable-sync"
)


@contextlib.contextmanager
def chromium():
    path = tool("chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path, args=QUIET.split(), timeout=0)
        yield browser
        browser.close()
