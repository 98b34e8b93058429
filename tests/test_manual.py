"""The manual's links lead to files and headings, and its reference has today's flags."""

import re
from pathlib import Path

import pytest

import vidshear
from scripts import make_reference
from vidshear.options import FLAGS, Kind, spelt

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("s*/**/README.md")])


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text("utf-8"))


def anchors(page):
    """As GitHub makes them."""
    titles = re.findall(r"(?m)^#+ (.*)", prose(page))
    names = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
    return {f"{name}-{n}" if (n := names[:i].count(name)) else name for i, name in enumerate(names)}


def links(page):
    """Each as it is written, with its file and its anchor."""
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        yield link, (page.parent / name if name else page).resolve(), anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_resolve(page):
    broken = [
        link
        for link, target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_readme_leads_to_every_page():
    linked = {target for _, target, _ in links(ROOT / "README.md")}
    assert {page.resolve() for page in PAGES} - linked <= {(ROOT / "README.md").resolve()}


def test_every_picture_is_shown():
    linked = {target for page in PAGES for _, target, _ in links(page)}
    assert [image.name for image in ROOT.glob("docs/images/*") if image.resolve() not in linked] == []


def test_the_reference_is_current():
    written = make_reference.PAGE.read_text("utf-8")
    assert written == make_reference.current_page(), "run python -m scripts.make_reference"


def test_the_reference_has_every_option():
    shown = set(re.findall(r"--[\w-]+", " ".join(re.findall(r"(?m)^\| `(.*?)`", make_reference.tables()))))
    assert {spelt(name) for name, flag in FLAGS.items() if flag.kind != Kind.OBJECT} <= shown


def test_the_changelog_begins_with_this_release():
    assert re.findall(r"(?m)^## (\d.*)", prose(ROOT / "CHANGELOG.md"))[0] == vidshear.__version__
