"""A real Chromium with the screen of a phone."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.needs import program

_OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


@contextmanager
def phone_page():
    chromium = program("chromium")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=_OFFLINE, timeout=120_000)
        page = browser.new_page(viewport={"width": 390, "height": 844}, has_touch=True)
        page.set_default_timeout(120_000)
        yield page
        browser.close()
