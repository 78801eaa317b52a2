"""The built book, which BOOK_SITE can move to another folder."""

import os
from functools import cache
from pathlib import Path

import pytest
from bs4 import BeautifulSoup

ROOT = Path(__file__).parents[2]
SITE = Path(os.environ.get("BOOK_SITE", ROOT / "_build" / "html"))
PAGES = [SITE / "book" / f"{source.stem}.html" for source in sorted(ROOT.glob("book/*.md"))]
CHAPTERS = [page for page in PAGES if page.name[0].isdigit()]
DESKTOP, PHONE = 1280, 360


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.stem)


@cache
def parse(page):
    return BeautifulSoup(page.read_text("utf-8"), "html.parser")
