"""The machine's own Chromium, for the PDF and for the tests of the site."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Browser, sync_playwright

_NAMES = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
)
PROGRAM = next(filter(None, map(shutil.which, _NAMES)), None)
MISSING = "Chromium was not found. Install Chromium or Google Chrome, on the PATH."


@contextmanager
def launch() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield playwright.chromium.launch(executable_path=PROGRAM, args=[offline])
