"""No link in a Markdown file, and no page named in the code, leads nowhere."""

import re
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
FOLDERS = ("bench", "docs", "examples", "fuzz", "pdp", "pep", "policies", "schemas", "tests")
SOURCES = {".py", ".html", ".toml", ".xml", ".xsd"}

BELOW = [path for folder in FOLDERS for path in (ROOT / folder).rglob("*") if "node_modules" not in path.parts]
FILES = sorted([*ROOT.glob("*"), *BELOW])
PAGES = [path for path in FILES if path.suffix == ".md"]


@cache
def tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text())


def anchors(page):
    """As GitHub makes them from the headings."""
    found = []
    for number, token in enumerate(tokens(page)):
        if token.type == "heading_open":
            words = "".join(part.content for part in tokens(page)[number + 1].children)
            found.append(re.sub(r"[^\w -]", "", words.lower()).replace(" ", "-"))
    return {f"{slug}-{count}" if (count := found[:n].count(slug)) else slug for n, slug in enumerate(found)}


def links(page):
    """The file and the anchor of each relative link and image."""
    for token in tokens(page):
        for part in token.children or ():
            if (address := part.attrs.get("href") or part.attrs.get("src")) and not (url := urlsplit(address)).scheme:
                yield (page.parent / unquote(url.path)).resolve() if url.path else page, unquote(url.fragment)


def resolves(file, anchor):
    return file.exists() and (not anchor or anchor in anchors(file))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_relative_link_resolves(page):
    assert [f"{file}#{anchor}" for file, anchor in links(page) if not resolves(file, anchor)] == []


def test_every_page_that_the_code_names_exists():
    named = {
        match
        for path in FILES
        if path.suffix in SOURCES and not path.is_relative_to(ROOT / "tests" / "releases")
        for match in re.findall(r"\b(docs/[\w/-]+\.md)(?:#([\w-]+))?", path.read_text(errors="replace"))
    }
    assert named
    assert [(name, anchor) for name, anchor in named if not resolves(ROOT / name, anchor)] == []


def test_the_index_lists_every_page():
    index = DOCS / "README.md"
    listed = {file for file, _ in links(index)} | {index.resolve()}
    assert [page for page in DOCS.rglob("*.md") if page.resolve() not in listed] == []
