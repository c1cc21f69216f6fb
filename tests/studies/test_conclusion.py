"""A comparison says what won, and says it only when that is beyond noise."""

import html
import shlex
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from commands import run
from scipy.stats import ttest_rel
from streets import small

from studies import compare
from studies.comparison.conclusion import Entry, conclude, holm, paired_p, sequential_p


def grid(rng, lead=0.0, seeds=3):
    """Seeds differ far more than solvers do, so only a paired test sees the lead."""
    luck = rng.normal(0, 20, seeds)
    return [
        Entry(scenario, seed, {"solver": solver, "update_every": every}, luck[seed] + lead * (solver == "b") + noise)
        for scenario, seed, solver, every in product("xy", range(seeds), "abc", (1, 2, 5, 10))
        for noise in [rng.normal(0, 0.3)]
    ]


def test_the_statistics_are_the_textbook_ones():
    a, b = np.random.default_rng(0).normal(size=(2, 5))
    assert paired_p(a - b) == pytest.approx(ttest_rel(a, b).pvalue)
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])


def test_a_real_lead_is_found_and_luck_is_not():
    rng = np.random.default_rng(0)
    solver, interval, method = conclude(grid(rng, lead=5))
    assert solver.startswith("Solver: b wins") and "not clearly" in interval and "9 comparisons" in method
    # Without the correction, one grid in three would show a lead.
    assert sum("beyond noise" in " ".join(conclude(grid(rng))) for _ in range(300)) <= 0.05 * 300


def test_the_sequential_test_holds_its_level_however_long_one_looks_and_the_plain_one_does_not():
    noise = np.random.default_rng(0).normal(size=(200, 30))

    def share_ever_clear(p_of, lead=0):
        return np.mean([any(p_of(row[:seeds] + lead) < 0.05 for seeds in range(2, 31)) for row in noise])

    assert share_ever_clear(sequential_p) <= 0.05 < 0.2 < share_ever_clear(paired_p)
    assert share_ever_clear(sequential_p, lead=1) > 0.9
    assert "fewer than 5 seeds" in conclude(grid(np.random.default_rng(0), lead=5), is_sequential=True)[-1]


@pytest.mark.parametrize(("lead", "said"), [(5, "is beaten beyond noise by updating every 2"), (-5, "No update")])
def test_the_conclusion_says_whether_an_interval_beats_an_unchanging_plan(lead, said):
    rng = np.random.default_rng(0)
    gains = {None: 0, 1: -9, 2: lead}
    runs = [
        Entry("x", s, {"update_every": n}, gain + rng.normal(0, 0.1)) for s in range(3) for n, gain in gains.items()
    ]
    assert said in conclude(runs)[1]


def test_a_failed_cell_does_not_tilt_the_means():
    gains = {("easy", "a"): 50, ("hard", "a"): 1, ("hard", "b"): 2}
    lines = conclude([Entry(scenario, 0, {"solver": solver}, gain) for (scenario, solver), gain in gains.items()])
    assert "b is ahead" in lines[0] and "a by 1.0 points" in lines[0] and "One seed" in lines[1]


def test_a_scenario_that_disagrees_is_named():
    gains = {("x", "a"): 9, ("x", "b"): 1, ("y", "a"): 1, ("y", "b"): 3}
    lines = conclude([Entry(scenario, 0, {"solver": solver}, gain) for (scenario, solver), gain in gains.items()])
    assert "On y, b is ahead of it by 2.0 points" in lines[0] and "On x" not in lines[0]


@pytest.mark.slow
def test_the_terminal_and_the_report_agree_and_the_command_repeats_it():
    words = "intersection-2 --solvers cmaes,random --update-every 1,10 --known-arrivals --seeds 2 --budget 100"
    printed = run("compare", *words.split(), "--threads", 1, "--out", "out").stdout
    page = html.unescape(Path("out/report.html").read_text())
    lines = [line for line in printed.splitlines() if line.startswith(("Solver:", "Update interval:", "2 of 4 rows"))]
    assert len(lines) == 3 and all(line in page for line in lines)
    assert "Gain (%)" in printed and "gain_percent" not in printed + page and "optuna 5" in page
    assert page.index("<h2>Gain") < page.index("<h2>Convergence") < page.index("<h2>Time spent")
    command = shlex.split(page.partition('id="command">')[2].partition("<")[0])
    again = run(*command[1:])
    assert "--threads" not in command and "8 of 8 cells are finished" in again.stderr and again.stdout == printed


@pytest.mark.slow
def test_names_stay_text_in_the_report():
    named = [small().replace(name=name) for name in ("<script>$a$ 大街", "other")]
    compare(named, solvers=["webster", "random"], seeds=1, budget=5, storage="memory").save("out")
    page = Path("out/report.html").read_text()
    assert "<script>" not in page and "&lt;script&gt;$a$ 大街" in page
