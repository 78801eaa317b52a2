"""The lecture's deck. ``visit`` also fails on a missing file or an outside request."""

import runpy
from base64 import b64decode
from io import BytesIO
from unicodedata import normalize

import nbformat
import pytest
from nbformat.v4 import new_code_cell
from papermill import PapermillExecutionError
from playwright.sync_api import expect
from pypdf import PdfReader

from tests.book.built import PHONE, ROOT, SITE, parse

pytestmark = pytest.mark.site
LECTURE = ROOT / "book" / "lecture.ipynb"
CELLS = nbformat.read(LECTURE, as_version=4).cells
KINDS = [cell.metadata.get("slideshow", {}).get("slide_type") for cell in CELLS]
COUNT = KINDS.count("slide") + KINDS.count("subslide")
# The slides with a part outside its place, or with a figure that the words have squeezed.
MISFITS = """slides => slides.filter(slide => {
    slide.querySelectorAll("details").forEach(answer => answer.open = true);
    const box = element => element.getBoundingClientRect();
    const article = slide.querySelector("article"), room = box(article);
    const frame = box(slide.querySelector(".frame"));
    const parts = article.querySelectorAll("h1, h2, p, li, pre, table, img, figcaption, mjx-math");
    return frame.width > innerWidth + 1 || frame.height > innerHeight + 1
        || [...parts].map(box).some(at => at.right > room.right + 1 || at.bottom > room.bottom + 1)
        || [...article.querySelectorAll("img")].some(image => box(image).height < room.width / 4);
}).map(slide => slide.id)"""


def is_on(tab, number):
    expect(tab.locator(f"[id='{number}'] .frame")).to_be_in_viewport(ratio=0.99)
    tab.wait_for_function(f"location.hash == '#{number}'")


@pytest.mark.parametrize("size", [(1920, 1080), (1024, 768), (740, PHONE), (PHONE, 640)], ids=str)
def test_every_slide_fits_its_frame(visit, size):
    slides = visit("slides.html", *size).locator("section")
    assert slides.count() == COUNT
    assert slides.evaluate_all(MISFITS) == []


def test_the_figures_are_the_books_and_load(visit):
    images = visit("slides.html").locator("figure:has(figcaption) img")
    shown = images.evaluate_all("images => images.map(i => [i.alt, i.src, i.naturalWidth])")
    assert len(shown) == sum(cell.source.startswith("figure(") for cell in CELLS) > 0
    originals = {
        image["alt"]: page.parent / image["src"]
        for page in SITE.glob("book/*.html")
        for image in parse(page).select("figure img")
    }
    for alt, source, width in shown:
        assert width > 0
        assert b64decode(source.split(",")[1]) == originals[alt].read_bytes()


def test_mathematics_renders(visit):
    tab = visit("slides.html")
    assert tab.locator(".math mjx-container").count() == tab.locator(".math").count() > 0
    assert not tab.locator("mjx-merror, mjx-mtext[style*=red]").count()
    assert "$" not in tab.locator("main").text_content()


def test_keys_and_the_wheel_move_and_the_address_follows(visit):
    tab = visit("slides.html#2")
    is_on(tab, 2)
    moves = [("ArrowRight", 3), ("Space", 4), ("ArrowLeft", 3), ("Shift+Space", 2)]
    moves += [("End", COUNT), ("PageDown", COUNT), ("Home", 1), ("ArrowUp", 1), ("ArrowDown", 2)]
    for key, number in moves:
        tab.keyboard.press(key)
        is_on(tab, number)
    tab.mouse.wheel(0, 600)
    is_on(tab, 3)
    tab.set_viewport_size({"width": 1920, "height": 1400})  # as on going to full screen
    is_on(tab, 3)


def test_an_answer_unfolds_before_the_next_slide(visit):
    number = int(parse(SITE / "slides.html").details.find_parent("section")["id"])
    tab = visit(f"slides.html#{number}")
    answer = tab.locator("details p").first
    expect(answer).to_be_hidden()
    tab.keyboard.press("Space")
    expect(answer).to_be_in_viewport()
    tab.keyboard.press("Space")
    is_on(tab, number + 1)


def test_a_key_or_a_button_shows_the_notes(visit):
    tab = visit("slides.html#3")
    notes = tab.locator("[id='3'] aside p").last
    expect(notes).to_be_hidden()
    tab.keyboard.press("n")
    expect(notes).to_be_in_viewport(ratio=0.99)
    is_on(tab, 3)
    tab.locator("[id='3'] button").click()
    expect(notes).to_be_hidden()


@pytest.mark.parametrize("with_notes", [False, True])
def test_it_prints_one_slide_a_page(visit, with_notes):
    tab = visit("slides.html")
    if with_notes:
        tab.keyboard.press("n")
    pages = PdfReader(BytesIO(tab.pdf(prefer_css_page_size=True))).pages
    assert len(pages) == COUNT
    for page, slide in zip(pages, parse(SITE / "slides.html").select("section"), strict=True):
        text = normalize("NFKC", " ".join(page.extract_text().split()))  # no ligatures
        assert f"{slide['id']} / {COUNT}" in text
        assert (" ".join(slide.aside.text.split()[:3]) in text) == with_notes
        assert not slide.details or slide.details.text.split()[-1] in text


@pytest.mark.parametrize(
    ("built", "code", "error", "message"),
    [
        (False, "", PapermillExecutionError, "No built book is in .* Run `make book`"),
        (True, "figure('fig-pwer')", PapermillExecutionError, "'fig-pwer'. Use one of: fig-power"),
        (True, "import warnings; warnings.warn('Oh')", RuntimeError, "gave a warning"),
    ],
    ids=["no book", "unknown figure", "warning"],
)
def test_a_fault_is_named_and_leaves_no_deck(tmp_path, built, code, error, message):
    if built:
        (tmp_path / "book").mkdir()
        (tmp_path / "book" / "index.html").write_text('<figure id="fig-power"></figure>')
    notebook = nbformat.read(LECTURE, as_version=4)
    notebook.cells[KINDS.index("slide") :] = [new_code_cell(code)]
    nbformat.write(notebook, tmp_path / "lecture.ipynb")
    write_slides = runpy.run_path(str(ROOT / "book/_extensions/slides.py"))["write_slides"]
    with pytest.raises(error, match=message):
        write_slides(tmp_path, tmp_path / "lecture.ipynb")
    assert not (tmp_path / "slides.html").exists()
