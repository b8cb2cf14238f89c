import re
from pathlib import Path

import pytest

from tcstudio.methods.registry import METHODS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def options_table():
    lines = ["| method | penalties, the default first | options and their defaults |", "|---|---|---|"]
    for name, method in METHODS.items():
        penalties = ", ".join(f"`{penalty}`" for penalty in method.penalties)
        options = ", ".join(f"`{option.name}={option.default!r}`" for option in method.options.values())
        lines.append(f"| `{name}` | {penalties} | {options} |")
    return "\n".join(lines)


def test_the_table_of_options_is_the_catalogues():
    assert options_table() in (ROOT / "docs" / "methods" / "index.md").read_text(encoding="utf-8"), (
        options_table()
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
