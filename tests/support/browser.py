"""A real Chromium. Each test ends by checking that its pages logged no error and stayed at home."""

import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 60_000
DESKTOP = {"viewport": {"width": 1100, "height": 600}}  # Small, since every pixel is drawn in software.
TELEVISION = {"viewport": {"width": 1920, "height": 1080}}
PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}
_QUIET = ("gpu", "quic", "background-networking", "component-update", "sync")


@pytest.fixture(scope="module")
def chromium():
    """It ends with its file's tests, since no other test can use asyncio while Playwright's loop runs."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "The pages' tests need Chromium on PATH. `make test` installs it."
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=[f"--disable-{each}" for each in _QUIET])
        yield browser
        browser.close()


class Visitor:
    """Its time zone is far from UTC, so that a local time cannot pass for the right one."""

    def __init__(self, browser):
        self.errors, self.requested, self.visited = [], set(), set()
        self.expects_refusals = False  # Chromium logs each request that fails.
        self._browser, self._contexts = browser, []

    def open(self, url, device=DESKTOP):
        context = self._browser.new_context(timezone_id="Asia/Kathmandu", **device)
        self._contexts.append(context)
        context.set_default_timeout(PATIENCE_MS)
        context.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        context.on("weberror", lambda failure: self.errors.append(failure.error.stack))
        context.on("request", lambda request: self.requested.add(urlsplit(request.url).netloc))
        self.visited.add(urlsplit(url).netloc)
        page = context.new_page()
        page.goto(url)
        return page

    def leave(self):
        for context in self._contexts:
            context.close()
        excused = ("Failed to load resource",) if self.expects_refusals else ()
        assert [error for error in self.errors if not error.startswith(excused)] == []
        assert self.requested - {""} <= self.visited


@pytest.fixture
def visitor(chromium):
    """Name it after the server's fixture, so that it leaves before the server stops."""
    yield (visitor := Visitor(chromium))
    visitor.leave()
