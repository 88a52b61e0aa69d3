"""The README and the manual against the product."""

import importlib
import inspect
import re

import matplotlib
import pytest
from reference import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PUBLIC = ("cwa", "cwa.batch", "cwa.plot", "cwa.process", "cwa.waves", "shapes")


def text(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", ["README.md", "docs/model.md"])
def test_the_first_python_example_of_a_page_gives_a_radargram(page, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", text(ROOT / page), re.DOTALL)[1], names)
    assert names["scan"].sizes["trace"] == 121
    assert 0 < names["scan"].error_estimate < 1e-4


def test_the_transmitters_of_the_manual_fire():
    names = {}
    for code in re.findall(r"```python\n(.*?)```", text(ROOT / "docs/model.md"), re.DOTALL)[:2]:
        exec(code, names)
    assert '"dx":-0.05' in names["scan"].transmitters


@pytest.mark.parametrize("package", PUBLIC)
def test_every_public_name_has_a_docstring_and_a_place_in_the_manual(package):
    module, manual = importlib.import_module(package), "".join(map(text, PAGES))
    for name in module.__all__:
        assert inspect.getdoc(getattr(module, name)), name
        assert re.search(rf"[`. ]{name}\b", manual), name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_each_page_is_linked(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(linked), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    assert page.name == "README.md" or f"docs/{page.name}" in text(PAGES[0])
