"""Retiming a part of a city: what the user is offered, and what is said of the streets around it."""

import json
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
from made_up_city import UNCOUNTED, city_with_green_waves, made_up_city

from blackbox import load_scenario
from studies import optimize, plots, resume
from studies.cli.main import main


def run(capsys, command):
    assert main(shlex.split(command)) == 0
    return capsys.readouterr().out


def test_corridors_marks_missing_counts_lists_zones_and_fits_a_terminal(capsys):
    other_cycle = {"Cycle Length": [80], "End": [30, 0, 30, 0]}
    changes = {1: UNCOUNTED, 41: UNCOUNTED, 2: UNCOUNTED, 39: other_cycle, 40: other_cycle, 80: {"Control Type": [1]}}
    Path("city.csv").write_text(made_up_city(2, 40, changes))
    shown = run(capsys, "corridors city.csv")
    assert max(map(len, shown.splitlines())) < 80 and "Running free: 80" in shown
    assert "Avenue 0: 0.2 km, cycles of 60 s; no counts\n" in shown and "; no counts at 1, 2\n" in shown
    assert "Zone 2: 2 signals that share a cycle of 80 s\n  --signals 39,40\n" in shown
    pasted = shown[shown.index("  --signals") : shown.index("Street 1")]
    assert subprocess.check_output(["sh", "-c", f"echo {pasted}"], text=True).split()[1] == ",".join(
        map(str, range(1, 41))
    )


@pytest.fixture
def progressed():
    Path("city.csv").write_text(city_with_green_waves())
    return load_scenario("city.csv", street="Street 1")


@pytest.mark.slow
def test_crossing_streets_are_reported_and_neighbours_protect_them(progressed, capsys):
    command = "optimize city.csv --street 'Street 1' --budget 2500 --samples 8 --vary offsets"
    alone = json.loads(run(capsys, f"{command} --json --study alone"))
    streets = alone["details"]["crossings"]["streets"]
    assert [(one["street"], sorted(one["neighbours"])) for one in streets] == [
        (f"Avenue {x}", [str(x + 1), str(x + 7)]) for x in range(3)
    ]
    assert any(one["gain"]["high"] < 0 for one in streets)
    assert alone["gain"] == alone["details"]["crossings"]["gain"] != alone["evidence"]["gains"]["objective"]
    assert [check["rule"] for check in alone["evidence"]["passed_over"]] == ["neighbours"]
    assert (stored := resume("alone")).details["crossings"] == alone["details"]["crossings"]
    assert stored.gain.is_shown and "with the neighbouring signals counted" in stored.verdict

    assert "Of 3 coordinated streets that lead out" in run(capsys, f"{command} --neighbours --out out")
    both = json.loads(Path("out/result.json").read_text())
    assert both["gain"]["percent"] >= 0 and "--street 'Street 1' --neighbours" in both["command"]
    assert all(both["plan"]["timings"][id_] == both["start_plan"]["timings"][id_] for id_ in "123789")
    assert 'id="crossings"' in Path("out/report.html").read_text()


@pytest.mark.slow
def test_a_study_goes_on_whatever_is_known_of_its_surroundings(progressed):
    bare = progressed.replace(neighbours=None, signals=[one.replace(x_m=None, y_m=None) for one in progressed.signals])
    optimize(bare, solver="random", budget=3, samples=1, study="one")
    assert optimize(progressed, solver="random", budget=6, samples=1, study="one").evaluations == 6


def test_a_time_space_diagram_follows_a_route_round_a_corner():
    axes = plots.time_space("grid", {"Now": None}, route=[1, 2, 6, 10], directions=["forward"]).axes[0]
    assert list(axes.get_yticks()) == [0, 340, 600, 960]
    paths = [np.array(path) for path in axes.collections[0].get_segments()]
    assert any(path[0, 1] < 300 and path[-1, 1] > 400 for path in paths) and all(
        np.diff(path[:, 1]).min(initial=0) > -1e-3 for path in paths
    )
