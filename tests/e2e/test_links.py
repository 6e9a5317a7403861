"""Checks the links of the README and the manual, and the pages that other files name."""
import re

import pytest

from harness import ROOT
from markdown_links import broken_links, links

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_each_link_has_a_target(page):
    assert not broken_links(page)


def test_the_readme_links_to_each_page():
    assert set(PAGES[1:]) <= {path for path, _ in links(PAGES[0])}


def test_the_pages_that_other_files_name_exist():
    files = [path for folder in ("bench", "configs", "packaging", "src", "tests", "tools")
             for path in (ROOT / folder).rglob("*") if path.is_file() and path.suffix != ".pyc"]
    missing = [(path, name) for path in files
               for name in re.findall(rb"\bdocs/[\w/-]+\.md", path.read_bytes())
               if not (ROOT / name.decode()).exists()]
    assert not missing
