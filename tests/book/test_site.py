"""The files of the built book."""

import re
from copy import copy
from functools import cache
from urllib.parse import unquote, urlsplit

import pytest

import procova
from tests.book.built import CHAPTERS, PAGES, ROOT, SITE, each, parse

pytestmark = pytest.mark.site


@cache
def ids(page):
    return {tag["id"] for tag in parse(page).select("[id]")}


@each(PAGES)
def test_nothing_raw_or_broken_shows(page):
    article = copy(parse(page).article)
    assert not article.select(".stderr, .traceback, .problematic, .system-message")
    assert str(ROOT) not in article.text
    assert not article.select("progress, [type*=widget]")
    for output in article.select(".cell_output"):
        assert not re.findall(r"\w*Warning:|\d+%\||it/s|s/it", output.text)
    quoted = article.find_all("code", string="nan")  # a file's code for a missing value
    for source in [*article.select(".cell_input, .sig"), *quoted]:
        source.extract()
    assert not re.findall(r"np\.(?:float|int)\d+\(|\{eval\}|\bnan\b|<Axes|<Figure", article.text)


@each(PAGES)
def test_all_that_a_page_loads_is_in_the_site(page):
    addresses = [tag.get("src") or tag["href"] for tag in parse(page).select("[src], link[href]")]
    assert addresses
    for address in map(urlsplit, addresses):
        assert not address.netloc
        assert (page.parent / unquote(address.path)).exists()


@each(PAGES)
def test_links_within_the_book_arrive(page):
    for link in parse(page).select("a[href]"):
        address = urlsplit(link["href"])
        if not address.scheme:
            target = (page.parent / address.path).resolve() if address.path else page
            assert target.exists(), link
            assert not address.fragment or address.fragment in ids(target), link


@each(PAGES)
def test_figures_have_a_caption_and_alternative_text(page):
    for image in parse(page).article.select("img"):
        assert " " in image["alt"]  # the default is the file's name
        assert image.find_parent("figure").select_one(".caption-text").text


@each(CHAPTERS)
def test_a_chapter_has_figures_and_solved_exercises(page):
    article = parse(page).article
    assert len(article.select("figure")) >= 3
    assert article.find(id="take-aways")
    assert len(article.select("div.exercise")) == len(article.select("div.solution.dropdown")) >= 3


@each(CHAPTERS)
def test_a_chapter_has_a_quiz_whose_answers_say_why(page):
    quiz = parse(page).find(id="quiz")
    questions, answers = quiz.select(":scope > ul"), quiz.select("details .sd-card-body")
    assert len(questions) == len(answers) >= 3
    for question, answer in zip(questions, answers, strict=True):
        assert answer.strong.text in [option.strong.text for option in question.select("li")]
        assert len(answer.text.split()) > 10


def test_the_api_page_has_every_public_name():
    names = [f"procova.{name}" for name in procova.__all__]
    for module in (
        procova.datasets,
        procova.labs,
        procova.planning,
        procova.sensitivity,
        procova.plots,
        procova.report,
        procova.scores,
        procova.simulation,
        procova.tables,
    ):
        names += [f"{module.__name__}.{name}" for name in module.__all__]
    assert not [name for name in names if not parse(SITE / "book" / "api.html").find(id=name)]
