"""Checks the links of the README and the manual, and the pages that other files name."""
import re

import pytest

from harness import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(), flags=re.M | re.S)


def anchors(page):
    """What GitHub makes of the headings."""
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", prose(page), re.M)}


def links(page):
    """The file and the anchor of each link within the project."""
    for target in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        if "://" not in target:
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_each_link_has_a_target(page):
    broken = [f"{path}#{anchor}" for path, anchor in links(page)
              if not path.exists() or (anchor and anchor not in anchors(path))]
    assert not broken


def test_the_readme_links_to_each_page():
    assert set(PAGES[1:]) <= {path for path, _ in links(PAGES[0])}


def test_the_pages_that_other_files_name_exist():
    files = [path for folder in ("bench", "configs", "packaging", "src", "tests", "tools")
             for path in (ROOT / folder).rglob("*") if path.is_file() and path.suffix != ".pyc"]
    missing = [(path, name) for path in files
               for name in re.findall(rb"\bdocs/[\w/-]+\.md", path.read_bytes())
               if not (ROOT / name.decode()).exists()]
    assert not missing
