"""A comparison is one stored study, which grows, and is always shown at its own budget."""

import csv
import json
import os
import shlex
import shutil
from pathlib import Path

import pytest
from journals import JOURNAL, plain_study
from streets import small

from blackbox import InputError, save_scenario
from studies import compare, list_studies, optimize, reproduce, resume
from studies.cli.main import main

pytestmark = pytest.mark.usefixtures("brief_judging")

GRID = {"solvers": ["cmaes", "random"], "samples": 2, "keep": "all"}


def figures(comparison):
    return [{key: value for key, value in row.items() if key != "seconds"} for row in comparison.table]


def as_json(capsys, words):
    capsys.readouterr()
    assert main([*shlex.split(words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_copy_grows_by_name_and_its_command_repeats_it(capsys):
    save_scenario(small(), "s.toml")
    pilot = compare("s.toml", update_every=["none", 2], seeds=1, budget=20, study="pilot", **GRID)
    os.mkdir("away")
    shutil.copy(JOURNAL, "away/copy.journal")
    os.rename("s.toml", "hidden")
    grown = resume("pilot", "away/copy.journal", budget=50, seeds=2)
    assert [run.evaluations for run in grown.runs] == [50] * 8 and "grown from 20 to 50 plans" in grown.conclusion[-1]
    for before, after in zip(pilot.runs, grown.runs[::2]):
        assert after.study == before.study and after.trials()[:20] == before.trials() and len(after.trials()) == 50
    (listed,) = list_studies("away/copy.journal")
    assert listed[:1] + listed[3:5] + (listed.cells, listed.finished) == ("pilot", 400, 50, 8, True)
    assert listed.held_out_cost == min(row["cost"] for row in grown.table)
    assert Path("away/copy.journal").read_text().count('"drivers"') == 1
    os.rename("hidden", "s.toml")
    repeated = as_json(capsys, grown.command.removeprefix("offsetlab") + " --storage memory")
    assert [row["cost"] for row in repeated["table"]] == [row["cost"] for row in grown.table]
    assert repeated["conclusion"] == grown.conclusion and "sequential t-test" in " ".join(grown.conclusion)


def test_the_same_call_with_a_larger_budget_goes_on_and_a_smaller_one_is_shown_as_it_was():
    first, second = (compare(small(), seeds=1, budget=budget, **GRID) for budget in (10, 30))
    assert second.study == first.study and len(list_studies(cells=True)) == 3
    assert all(len(plain_study(study=run.study).trials) == 30 for run in second.runs)
    stored = Path(JOURNAL).read_bytes()
    again = compare(small(), seeds=1, budget=10, **GRID)
    assert figures(again) == figures(first) and again.runs[0].trials() == first.runs[0].trials()
    assert figures(resume(first.study)) == figures(second) and Path(JOURNAL).read_bytes() == stored


def test_a_cell_that_was_resumed_by_its_name_gets_no_lead_from_that():
    first = compare(small(), seeds=1, budget=10, **GRID)
    assert resume(first.runs[0].study, budget=300).best_cost < first.runs[0].best_cost
    assert figures(compare(small(), seeds=1, budget=10, **GRID)) == figures(first)
    grown = compare(small(), seeds=1, budget=40, **GRID)
    assert figures(grown) == figures(
        compare(small(), seeds=1, budget=40, grown_from=[(10, 1)], storage="memory", **GRID)
    )


def test_a_solver_that_joins_goes_through_the_same_stages():
    compare(small(), **GRID | {"solvers": ["random"]}, seeds=1, budget=10, study="c")
    resume("c", budget=20)
    joined = compare(small(), study="c", **GRID)
    assert [run.details["legs"] for run in joined.runs] == [[[10, None], [20, None]]] * 2
    for other, said in (({"solvers": ["random"]}, "other solvers"), ({"samples": 3}, "other samples")):
        with pytest.raises(InputError, match=said):
            compare(small(), study="c", **GRID | other)


def test_a_cell_that_was_cut_off_is_said_not_to_repeat(monkeypatch):
    def cut_off(search):
        search.evaluate(search.space.sample(search.rng, 4))
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt, match="comparison c is saved"):
        patch.setattr("strategies.solvers.cma.cmaes", cut_off)
        compare(small(), seeds=1, budget=10, study="c", **GRID)
    assert (list_studies()[0].evaluations, list_studies()[0].finished) == (5, False)
    assert resume("c").conclusion[-1].startswith("1 of the cells were cut off")


def test_a_cell_that_another_process_grows_meanwhile_is_still_shown_at_the_budget_that_was_asked_for():
    grown = []

    def let_another_grow_it(line):
        if not grown:
            grown.append(resume("c", budget=30))

    found = compare(small(), seeds=1, budget=10, study="c", progress=let_another_grow_it, **GRID)
    assert [run.evaluations for run in (*found.runs, *grown[0].runs)] == [10, 10, 30, 30] and not found.failures
    assert figures(resume("c")) == figures(grown[0])


def test_names_and_flags_of_studies_and_comparisons_are_not_mixed_up():
    compare(small(), solvers=["random"], seeds=1, budget=2, study="c")
    optimize(small(), solver="random", budget=2, samples=1, study="s")
    for call, said in (
        (lambda: optimize(small(), study="c"), "is a comparison"),
        (lambda: compare(small(), study="s"), "is not a comparison"),
        (lambda: resume("s", seeds=4), "takes no --seeds"),
        (lambda: resume("c", check=False), "takes no --no-check"),
        (lambda: resume("c", time_limit=5), "give a larger --budget"),
        (lambda: resume("c", budget=0), "budget"),
        (lambda: resume("c", seeds=3, max_seeds=2), "--max-seeds is 2"),
        (lambda: reproduce("figure-17", seeds=2), "no use for --seeds"),
    ):
        with pytest.raises(InputError, match=said):
            call()
    assert [(one.study, one.budget) for one in list_studies()] == [("c", 2), ("s", 2)]


def test_seeds_are_added_until_the_leader_is_clear_or_the_limit_is_reached():
    common = {"samples": 2, "budget": 3, "seeds": 2, "storage": "memory", "vary": "offsets"}
    clear = compare(small(), solvers=["maxband", "webster"], max_seeds=30, **common)
    assert 2 < clear.table[0]["seeds"] < 30 and "maxband wins" in clear.conclusion[0]
    assert compare(small(), solvers=["webster", "dp"], max_seeds=4, **common).table[0]["seeds"] == 4


def test_an_interval_means_one_thing_and_the_tables_agree_with_the_conclusion():
    options = {"known_arrivals": True, "corridor_solver": "cmaes", "seeds": 2, "budget": 40, "storage": "memory"}
    found = compare(small(), solvers=["cmaes", "two-level", "dp"], update_every=[None, 2], **options)
    rows = {(row["solver"], row["update_every"]): row for row in found.table}
    assert all(row["timings"] <= (3 if interval else 1) for (_, interval), row in rows.items())
    assert rows["two-level", 2]["varied"] == rows["cmaes", 2]["varied"] == "offsets and splits, every 2 cycles"
    assert rows["dp", None]["varied"] == "splits, unchanging"
    assert rows["dp", None]["variables"] == rows["cmaes", None]["variables"] - 2
    said = " ".join(found.conclusion)
    assert "known in advance" in said and "unchanging plan" in said and all("other_cost" in row for row in found.table)
    leader = found.conclusion[0].split()[1]
    assert f"gain of {(rows[leader, None]['gain_percent'] + rows[leader, 2]['gain_percent']) / 2:.1f}%" in said
    line = found.figures["gain"].panels[0].series[0]
    assert list(line.y) == [rows["cmaes", interval]["gain_percent"] for interval in (2, None)]
    assert line.y[0] + line.margins[0] == pytest.approx(rows["cmaes", 2]["gain_high"])
    assert sum(row["gain_percent"] for row in found.run_table[:2]) / 2 == pytest.approx(found.table[0]["gain_percent"])


@pytest.mark.slow
def test_each_run_has_a_row_with_its_interval():
    found = compare(small(), update_every=[None, 2], seeds=2, budget=40, storage="memory", **GRID)
    found.save("out")
    rows = list(csv.DictReader(Path("out/runs.csv").read_text("utf-8-sig").splitlines()))
    assert len(rows) == 8 and all(
        float(r["gain_low"]) <= float(r["gain_percent"]) <= float(r["gain_high"]) for r in rows
    )
    assert {"table.csv", "comparison.json", "data-profiles.png", "convergence-seconds.png"} < set(os.listdir("out"))
    assert "timetable" in Path("out/report.html").read_text()
