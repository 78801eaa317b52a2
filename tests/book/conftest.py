"""A browser on the built book, which is served from a subfolder as GitHub Pages serves it."""

import os
from contextlib import ExitStack
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import pytest

from tests.book.built import DESKTOP, SITE


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="session")
def models(tmp_path_factory):
    """The store of trained models: that of the build, under ``make test-book``."""
    return Path(os.environ.get("PROCOVA_BOOK_MODELS") or tmp_path_factory.mktemp("models"))


@pytest.fixture(scope="session")
def browser():
    from book._tools import chromium

    if not chromium.PROGRAM:
        pytest.skip(chromium.MISSING)
    with chromium.launch() as running:
        yield running


@pytest.fixture(scope="session")
def address():
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=SITE.parent)) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{SITE.name}/"
        server.shutdown()


@pytest.fixture(scope="session")
def tabs(browser):
    """One tab for each colour scheme. A new tab takes a second to compile the site's scripts."""
    return cache(lambda color_scheme: browser.new_page(color_scheme=color_scheme))


@pytest.fixture
def visit(tabs, address):
    """Open a file of the site, and give its Playwright page once the mathematics is set.

    The test then fails on any script error, missing file or request outside the site.
    """
    faults = []

    def on_request(request):
        if not request.url.startswith((address, "data:")):
            faults.append(f"Requested {request.url}")

    def on_response(response):
        if response.status >= 400:
            faults.append(f"{response.status} for {response.url}")

    def on_error(error):
        faults.append(f"Script error: {error}")

    def open_page(path, width=DESKTOP, height=800, color_scheme="light"):
        tab = tabs(color_scheme)
        for listener in ("request", on_request), ("response", on_response), ("pageerror", on_error):
            tab.on(*listener)
            afterwards.callback(tab.remove_listener, *listener)
        afterwards.callback(leave, tab)
        tab.set_viewport_size({"width": width, "height": height})
        tab.goto(address + (SITE / path).relative_to(SITE).as_posix())
        tab.evaluate("async () => { await window.MathJax?.startup?.promise; }")
        tab.evaluate("async () => { await document.fonts.ready; }")
        return tab

    def leave(tab):
        tab.evaluate("localStorage.clear(); sessionStorage.clear()")
        tab.mouse.move(0, 0)
        tab.goto(address + "_static/book.css")  # stays in the site's process

    with ExitStack() as afterwards:
        yield open_page
    assert not faults
