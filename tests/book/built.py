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


def cut_off(tab, scrolling):
    """Text and images that pass the right edge of the window, or of a box that clips them.

    With ``scrolling``, whatever is in a box with a scroll bar of its own counts as reachable.
    """
    return tab.evaluate(
        """scrolling => {
            const right = element => element.getBoundingClientRect().right;
            const isCut = element => {
                const own = getComputedStyle(element).overflowX;
                const scrolls = overflow => scrolling && ["auto", "scroll"].includes(overflow);
                const spill = scrolls(own) ? 0 : element.scrollWidth - element.clientWidth;
                if (spill > 2 && own != "visible") return true;
                const edge = right(element) + spill - 2;
                for (let box = element.parentElement; box; box = box.parentElement) {
                    const overflow = getComputedStyle(box).overflowX;
                    if (scrolls(overflow)) return false;
                    if (overflow != "visible" && edge > right(box)) return true;
                }
                return edge > innerWidth;
            };
            const parts = "article :is(p, li, dt, pre, code, table, img, mjx-math, h1, h2, h3)";
            const cut = [...document.querySelectorAll(parts)].filter(isCut);
            return cut.map(element => element.outerHTML.slice(0, 200));
        }""",
        scrolling,
    )
