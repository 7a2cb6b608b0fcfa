"""The docs keep up with the product."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from restorecli.components.shared_keys import ENTRY_KEYS
from restorecli.recipe import parse_value
from restorecli.recipe.grammar import TOP_KEYS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(page):
    return page.read_text(encoding="utf-8")


def test_the_components_page_is_current():
    # Another process, because tests register components of their own.
    script = "import sys; from docs.generate import page; sys.stdout.buffer.write(page().encode())"
    current = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, check=True).stdout
    assert current.decode() == text_of(ROOT / "docs/components.md"), "run `make docs`"


def test_the_recipe_reference_names_every_key():
    reference = text_of(ROOT / "docs/recipe.md")
    assert [key for key in (*TOP_KEYS, *ENTRY_KEYS) if f"`{key}`" not in reference] == []


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in text_of(PAGES[0])] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_examples_are_yaml(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", text_of(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(path), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
    for example in re.findall(r"```yaml\n(.*?)```", text_of(page), re.DOTALL):
        assert isinstance(parse_value(example), dict | list)
