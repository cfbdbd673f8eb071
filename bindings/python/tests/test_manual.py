"""Runs the Python blocks of the README and the manual, each page as one program."""

import doctest
import re
from pathlib import Path

import mpmath
import pytest

import eigenpath as ep

TOP = Path(__file__).parents[3]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [TOP / "README.md", *sorted(TOP.glob("docs/*.md"))]


def blocks(page: Path) -> list[str]:
    """Each is padded, so that a failure names its line of the page."""
    text = page.read_text(encoding="utf-8")
    return ["\n" * text.count("\n", 0, found.start(1)) + found[1] for found in BLOCK.finditer(text)]


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_page(page: Path, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    with mpmath.workprec(53):  # A page may set the precision.
        for block in blocks(page):
            exec(compile(block, page, "exec"), names)
    assert any(value is ep for value in names.values())


def test_the_manual_has_code() -> None:
    assert blocks(TOP / "docs/python.md")


def test_docstrings() -> None:
    assert tuple(doctest.testmod(ep)) == (0, 3)
    public = [getattr(ep, name) for name in ep.__all__ if callable(getattr(ep, name))]
    for kind in [item for item in public if isinstance(item, type)]:
        members = (
            getattr(kind, name)
            for name in dir(kind)
            if name[0] != "_" and not hasattr(Exception, name)
        )
        public += [member for member in members if hasattr(member, "__get__")]
    assert [item for item in public if not item.__doc__] == []
