"""The examples in the docs, and the notebooks, run as they stand."""

import csv
import json
import re
import runpy
import shlex
import shutil
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from blackbox import load_counts, load_plan, load_scenario
from studies import evaluate
from studies.cli.main import main
from studies.experiments import Experiment

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
@pytest.mark.slow
def test_python_examples(page):
    names = {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(block, names)
        if "result = control(" in block:
            assert names["result"].controllers and not names["result"].failures
        elif "result =" in block:
            assert names["result"].best_cost < names["result"].start_cost
    assert "result" in names


def test_the_experiment_example():
    Path("example.toml").write_text(blocks(ROOT / "docs" / "framework.md", "toml")[0])
    assert Experiment("example.toml").out == "results"


@pytest.mark.slow
def test_the_tutorial_leads_to_a_sheet_that_can_be_signed(capsys):
    tutorial = ROOT / "docs" / "tutorial.md"
    shutil.copytree(ROOT / "docs", "docs")
    for line in "".join(blocks(tutorial, "sh")).splitlines():
        program, *words = shlex.split(line)
        assert program == "offsetlab" and main(words) == 0
    printed = " ".join(capsys.readouterr().out.split())
    for line in "".join(blocks(tutorial, "text")).splitlines():  # the figures may differ with the processor
        assert re.search(re.sub(r"\d+", r"\\d+", re.escape(" ".join(line.split()))), printed), line
    plan = load_plan("results/plan.json")
    assert load_scenario("retimed.csv", street="Orchard Avenue").plan == plan
    rows = list(csv.DictReader(Path("sheet.csv").read_text("utf-8-sig").splitlines()))
    assert all(float(row["offset_s"]) == plan.timings[row["controller"]][0].offset_s for row in rows)
    assert any(row["offset_s"] != row["old_offset_s"] for row in rows)
    assert "<span>Signature</span>" in Path("results/report.html").read_text("utf-8")
    periods = list(csv.DictReader(Path("day/schedule.csv").read_text("utf-8-sig").splitlines()))
    assert (periods[0]["from"], periods[-1]["to"]) == ("05:00", "09:00") and Path("day/plan-2.utdf.csv").exists()


def test_the_lines_that_read_toronto_s_counts():
    data = {f"{leg}_{kind}_{turn}": 0 for leg in "NSEW" for kind in ("CARS", "TRUCK", "BUS") for turn in "LTR"}
    data |= {"N_CARS_R": 7, "N_BUS_R": 1, "N_PEDS": 50}
    Path("count.json").write_text(json.dumps([{"t": f"2016-11-22 07:{m}:00.000", "data": data} for m in (30, 45)]))
    exec(blocks(ROOT / "docs" / "counts.md", "py")[0], names := {})
    names["toronto_as_table"]("count.json", "A", "count.csv")
    assert load_counts("count.csv").of(["A"]).grids["A"].vehicles["SBR"][0, 30:32].tolist() == [8, 8]


@pytest.mark.parametrize(("name", "maker"), [("api.md", "page"), ("features.md", "features")])
def test_a_page_that_is_made_from_the_code_is_up_to_date(name, maker):
    made = runpy.run_path(str(ROOT / "docs" / "make_api.py"))[maker]()
    assert (ROOT / "docs" / name).read_text("utf-8") == made, "run python docs/make_api.py"


def test_the_scenario_example():
    Path("example.toml").write_text(blocks(ROOT / "docs" / "formats.md", "toml")[0])
    Path("plan.json").write_text(blocks(ROOT / "docs" / "formats.md", "json")[0])
    assert load_scenario("example.toml").signals[1].distance_m == pytest.approx(304.8)
    assert evaluate("example.toml", "plan.json").cost < evaluate("example.toml").cost


def test_the_network_example():
    Path("example.toml").write_text(blocks(ROOT / "docs" / "formats.md", "toml")[1])
    counts = {(one.signal, one.count_vph) for one in evaluate("example.toml").movements}
    assert counts == {("A", 500), ("M", 500), ("M", 120), ("B", 620)}


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", page.read_text("utf-8")):
            path = page.parent / (target or page.name)
            assert path.exists() and (not anchor or anchor in anchors(path)), f"{page.name}: {target}#{anchor}"


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.name)
@pytest.mark.slow
def test_notebooks(path):
    notebook = NotebookClient(nbformat.read(path, 4), timeout=300).execute()
    shown = [kind for cell in notebook.cells for output in cell.get("outputs", ()) for kind in output.get("data", ())]
    assert "image/png" in shown and "text/html" in shown
