"""The examples in the docs, and the notebooks, run as they stand."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from blackbox import load_scenario
from studies import evaluate

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples(page):
    names = {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(block, names)
        assert names["result"].best_cost < names["result"].start_cost


def test_the_scenario_example():
    Path("example.toml").write_text(blocks(ROOT / "docs" / "formats.md", "toml")[0])
    Path("plan.json").write_text(blocks(ROOT / "docs" / "formats.md", "json")[0])
    assert load_scenario("example.toml").signals[1].distance_m == pytest.approx(304.8)
    assert evaluate("example.toml", "plan.json").cost < evaluate("example.toml").cost


def test_the_network_example():
    Path("example.toml").write_text(blocks(ROOT / "docs" / "formats.md", "toml")[1])
    counts = {(one.signal, one.count_vph) for one in evaluate("example.toml").movements}
    assert counts == {("A", 500), ("M", 500), ("M", 120), ("B", 620)}


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.name)
def test_notebooks(path):
    notebook = NotebookClient(nbformat.read(path, 4), timeout=300).execute()
    shown = [kind for cell in notebook.cells for output in cell.get("outputs", ()) for kind in output.get("data", ())]
    assert "image/png" in shown and "text/html" in shown
