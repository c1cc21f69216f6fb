"""The commands, as a user runs them."""

import inspect
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import pytest
from commands import as_json, run
from made_up_utdf import made_up_utdf
from marks import needs_nomad
from streets import UNIVERSITY, small

from blackbox import load_plan, load_scenario, save_scenario
from blackbox.demand.samples import Stream
from blackbox.formats.builtin import builtin
from evaluators.native.simulator import Simulator
from strategies.groups import CityLimits
from studies import compare, optimize, reproduce
from studies.cli.main import main
from studies.comparison import presets
from studies.comparison.presets import PRESETS
from studies.settings import Settings


@pytest.mark.slow
def test_from_a_synchro_file_to_a_better_one():
    Path("city.csv").write_text(made_up_utdf(), "utf-8")
    assert "--signals 1,2" in run("corridors", "city.csv").stdout
    run("import", "city.csv", "--signals", "1,2", "-o", "main.toml")
    result = as_json("optimize", "main.toml", "--budget", 1500, "--seed", 2, "--out", "out")
    assert result["held_out_best_cost"] < result["held_out_start_cost"] and result["recommended"] == "plan"
    assert set(os.listdir("out")) - {"few-signals.json"} == {
        "experiment.toml",
        "plan.json",
        "report.html",
        "result.json",
    }
    run("export", "city.csv", "--signals", "1,2", "--plan", "out/plan.json", "--format", "utdf", "--out", "new.csv")
    assert load_scenario("new.csv", signals=[1, 2]).plan == load_plan("out/plan.json")
    scored = as_json("evaluate", "new.csv", "--street", "Main Street", "--seed", 2)
    assert scored["cost"] == pytest.approx(result["best_cost"]) and scored["vehicles"] > 0 and scored["delay_s"] > 0
    repeated = shlex.split(json.loads(Path("out/result.json").read_text())["command"])[1:]
    assert as_json(*repeated)["plan"] == result["plan"]
    assert result["study"] in run("list").stdout


@pytest.mark.slow
def test_university_drive_gains(utdf):
    signals = ",".join(map(str, UNIVERSITY))
    done = run("optimize", utdf / "tempe.csv", "--signals", signals, "--budget", 1500)
    assert "The plan saves" in done.stdout and "signal 43 NBT has" in done.stderr


def test_a_default_run_says_why_it_stopped_and_runs_its_held_out_samples_once(capsys):
    save_scenario(small(), "small.toml")
    plain = optimize("small.toml", storage="memory")
    with patch.object(Simulator, "costs", autospec=True, side_effect=Simulator.costs) as costs:
        assert main(["optimize", "small.toml"]) == 0
    calls = [call for call in costs.call_args_list if call.args[0].scenario == small()]  # the gate also prolongs it
    assert {sample[1] for call in calls for sample in call.args[2]} == {Stream.SEARCH, Stream.FRESH}
    assert main(["optimize", "small.toml", "--out", "out"]) == 0
    result = json.loads(Path("out/result.json").read_text())
    assert tuple(result["gain"].values()) == pytest.approx(plain.gain) and "budget" not in result["command"]
    assert "no longer paid" in capsys.readouterr().out and "no longer paid" in Path("out/report.html").read_text()


def test_known_arrivals_have_no_held_out_cost(capsys):
    assert main(["optimize", "corridor-1", "--known-arrivals", "--budget", "50", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (
        result["held_out_start_cost"] is None and result["held_out_best_cost"] is None and result["evaluations"] == 50
    )


def test_the_main_street_objective_leaves_out_the_side_streets(capsys):
    costs = []
    for objective in ("all", "main-street"):
        main(["evaluate", "intersection-2", "--objective", objective, "--json"])
        costs.append(json.loads(capsys.readouterr().out)["cost"])
    assert costs[1] == pytest.approx(costs[0] / 2, rel=0.1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("evaluate corridor-9", "neither a file nor a built-in"),
        ("evaluate nowhere.toml", "cannot be read"),
        ("evaluate corridor-1 --signals 1,2", "pick from a UTDF file"),
        ("evaluate corridor-1 --samples 0", "samples"),
        ("optimize corridor-1 --solver nomda", "did you mean nomad"),
        ("optimize corridor-1 --solver custom", "unknown solver"),
        ("optimize corridor-1 --budget 0", "budget"),
        ("optimize corridor-1 --time-limit nan", "time_limit"),
        ("optimize corridor-1 --vary colours", "cannot vary"),
        ("optimize corridor-1 --update-every 0", "update_every"),
        ("optimize corridor-1 --penetration 2", "penetration"),
        ("optimize corridor-1 --penetration 1 --solver tpe", "closed loop"),
        ("optimize corridor-1 --workers 0", "workers"),
        ("optimize corridor-1 --storage .", "is a folder"),
        ("resume nothing", "no such storage"),
        ("compare", "either scenarios or --preset"),
        ("compare corridor-1 --seeds 0", "seeds"),
        ("compare --preset table-9", "no preset"),
        ("compare --preset table-3 --update-every 2", "leave out --update-every"),
        ("compare --preset table-3 --dp-tolerance 3", "leave out --dp-tolerance"),
        ("compare --preset figure-9 --budget 3", "no use for --budget"),
        ("compare corridor-1 --size full", "--size is that of a preset"),
        ("compare corridor-1 --budget 9 --grown-from 10:1", "rising limits"),
        ("optimize corridor-1 --solver dp --dp-cycle free", "without --known-arrivals"),
        ("repair --storage s.db", "is not a journal"),
        ("export corridor-1 --format utdf --out x.csv", "copy of your own file"),
    ],
)
def test_bad_input_has_status_2(words, message, capsys):
    assert main(words.split()) == 2
    assert message in capsys.readouterr().err


def test_help_imports_nothing_heavy():
    code = "import sys, studies.cli.main; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "numba", "optuna", "pydantic", "matplotlib"} & set(loaded)


@needs_nomad
@pytest.mark.slow
@pytest.mark.usefixtures("brief_judging")
def test_every_preset_runs(monkeypatch):
    def brief(name):
        """The DP plans each cycle of each signal, which would take most of this test's time."""
        scenario = builtin(name)
        simulation = scenario.simulation.replace(duration_s=120, cool_down_s=0)
        return scenario.replace(simulation=simulation) if name.startswith("corridor") else scenario

    monkeypatch.setattr(presets, "builtin", brief)
    monkeypatch.setattr("strategies.solvers.two_level.MAX_ITERATIONS", 2)
    monkeypatch.setattr(presets, "CASES", range(1, 5))
    for name, preset in PRESETS.items():
        found = reproduce(name, budget=None if "budget" in preset.unused else 40)
        assert found.table and not found.failures
        assert (f"{name}.png" in found.save(name)) == name.startswith("figure")
        if name == "table-3":
            assert all(row["timings"] == 1 for row in found.table if row["method"] == "nomad from dp")
            light = next(row for row in found.table if row["method"] == "dp")
            assert light["actuated_cost"] < 0.95 * light["start_cost"]
            assert light["actuated_gain_percent"] == pytest.approx(100 * (1 - light["cost"] / light["actuated_cost"]))


@pytest.mark.parametrize("function", [optimize, compare])
def test_every_setting_is_a_typed_keyword(function):
    parameters = inspect.signature(function).parameters
    implied = {
        "solver",
        "solver_name",
        "stops_early",
        "gate",
        *({"check", "check_limit", *inspect.get_annotations(CityLimits)} if function is compare else ()),
    }
    assert set(Settings.model_fields) - implied <= set(parameters)
    assert all(one.kind != one.VAR_KEYWORD and one.annotation != one.empty for one in parameters.values())
