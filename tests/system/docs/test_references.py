"""Every link and path in the docs leads somewhere, and so does every mention of a page."""

import re

import pytest

from guides import PAGES
from harness import ROOT

pytestmark = [pytest.mark.plain, pytest.mark.quick]

README = ROOT / "README.md"
MANUAL = sorted((ROOT / "man").iterdir())
FOLDERS = "backend", "docs", "example", "fuse", "man", "packaging", "scripts", "src", "tests", ".ci"
TREE = [path for folder in FOLDERS for path in (ROOT / folder).rglob("*")]
NAMES = {"/" + str(path.relative_to(ROOT)) for path in TREE}


def prose(page):
    return re.sub(r"(?ms)^ *```.*?^ *```", "", page.read_text())


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    return [((page.parent / file).resolve() if file else page, anchor)
            for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", prose(page))]


def test_links():
    assert [(page.name, target.name, anchor)
            for page in (README, *PAGES) for target, anchor in links(page)
            if not target.exists() or anchor and anchor not in anchors(target)] == []


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert set(PAGES) - {target for target, _ in links(README)} == set()
    linked = {target for page in (README, *PAGES) for target, _ in links(page)}
    assert {path for path in (ROOT / "docs").rglob("*") if path.is_file()} - linked == set()


def test_paths_from_the_root():
    pattern = rf"(?<![\w/.:-])(?:{'|'.join(map(re.escape, FOLDERS))})/[\w/.@-]*(?<!\.)"
    paths = {(page.name, path) for page in (README, *PAGES)
             for path in re.findall(pattern, page.read_text())}
    assert ("README.md", "scripts/demo") in paths
    assert {(page, path) for page, path in paths if not (ROOT / path).exists()} == set()


def test_source_files_that_are_named_by_the_end_of_their_path():
    files = {(page.name, file) for page in (README, *PAGES)
             for file in re.findall(r"`([\w/]+\.(?:c|h|py))`", prose(page))}
    assert ("paper.md", "decoder.c") in files
    assert {(page, file) for page, file in files
            if not any(name.endswith("/" + file) for name in NAMES)} == set()


def test_guides_that_the_manual_names():
    guides = {guide for page in MANUAL for guide in re.findall(r"[\w/-]+\.md\b", page.read_text())}
    assert guides and {guide for guide in guides if not (ROOT / "docs" / guide).exists()} == set()


def test_pages_that_the_source_names():
    mentions = {(file.name, page.decode()) for file in TREE
                if file.is_file() and file.suffix in ("", ".c", ".h", ".py", ".conf", ".service")
                and not {"corpus", "frozen"} & set(file.relative_to(ROOT).parts)
                for page in re.findall(rb"\bdocs/[\w/-]+\.(?:md|svg)\b", file.read_bytes())}
    assert mentions
    assert {(file, page) for file, page in mentions if not (ROOT / page).exists()} == set()
