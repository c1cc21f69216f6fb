"""One verdict and one gain, in the terminal, in result.json, in the report and in Python."""

import html
import json
import shlex
from functools import partial
from pathlib import Path

import pytest
from commands import run as run_process
from made_up_sumo import flows, program, write
from streets import mistimed, small

import studies
from blackbox import load_plan, load_scenario, save_plan, save_scenario
from studies import evaluate, optimize, verify
from studies.cli.main import main
from studies.locks import alone_in
from studies.result import outputs_of


@pytest.fixture(autouse=True)
def street(in_scratch_folder):
    save_scenario(small(), "street.toml")


@pytest.fixture
def command(capsys):
    def run(words, status=0):
        assert main(shlex.split(words)) == status
        printed = capsys.readouterr()
        return " ".join((printed.out + printed.err).split())

    return run


@pytest.fixture
def saved(monkeypatch):
    """The Python results that the commands have saved."""
    results = []
    monkeypatch.setattr(
        "studies.cli.study_commands.outputs_of",
        lambda result, *rest: results.append(result) or outputs_of(result, *rest),
    )
    return results


def stored():
    return json.loads(Path("out/result.json").read_text())


def offset_error_s(plan, seed):
    first, second = (plan.timings[signal][0].offset_s for signal in "12")
    return 10 + abs((second - first) % 60 - 30) + seed % 3


def interrupt(search):
    if search.evaluations > 20:
        raise KeyboardInterrupt


# The command's flags, what Python adds to its call, and the status of the verdict.
KINDS = {
    "plain": ("", {}, "unconfirmed"),
    "known arrivals": ("--known-arrivals --update-every 1", {}, "research"),
    "main street": ("--objective main-street --vary offsets", {}, "unconfirmed"),
    "own objective": ("--solver random --vary offsets", {"objective": offset_error_s}, "unconfirmed"),
    "closed loop": ("--penetration 1 --solver dp", {}, "research"),
    "verified": ("", {}, "confirmed"),
    "interrupted": ("--solver tpe", {"progress": interrupt}, "undecided"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_all_four_places_agree(kind, command, saved, monkeypatch):
    flags, added, status = KINDS[kind]
    monkeypatch.setattr(studies, "optimize", lambda *given, **named: optimize(*given, **named | added), raising=False)
    terminal = command(f"optimize street.toml --budget 200 --out out {flags}", 130 if kind == "interrupted" else 0)
    if kind == "verified":
        terminal = command("verify street.toml --plan out/plan.json --no-rivals --out out")
    result, document = saved[-1], stored()
    page = html.unescape(Path("out/report.html").read_text("utf-8"))
    assert result.decision.status == document["status"] == status
    assert result.verdict == document["verdict"] and result.verdict in terminal
    assert f"<h2>{result.decision.headline}.</h2>" in page and f">{result.decision.reason}<" in page
    assert result.gain._asdict() == document["gain"] and f"{abs(result.gain.percent):.1f}%" in result.verdict
    assert result.recommended == document["recommended"] == ("plan" if status.endswith("confirmed") else "start")
    assert load_plan("out/plan.json") == (result.start_plan if status == "undecided" else result.plan)
    assert ("For everybody" in result.verdict) == (kind == "main street")
    assert ("On other arrivals" in result.verdict) == (kind == "known arrivals")


@pytest.mark.slow
def test_one_run_in_sumo_fields_nothing_and_more_runs_move_the_plan_back(command):
    command("optimize street.toml --budget 200 --out out")
    plan = load_plan("out/plan.json")
    assert "one run" in command("verify street.toml --plan out/plan.json --no-rivals --samples 1 --out out")
    assert (load_plan("out/plan.json"), load_plan("out/candidate.json")) == (small().plan, plan)
    assert "Field this plan" in command("verify street.toml --plan out/candidate.json --no-rivals --out out")
    assert load_plan("out/plan.json") == plan and not Path("out/candidate.json").exists()


def test_verify_refuses_the_folder_of_another_study(command):
    command("optimize street.toml --budget 20 --samples 1 --out out")
    before = stored()
    save_scenario(small().replace(simulation={"duration_s": 300}), "longer.toml")
    for scenario in ("longer.toml", "street.toml --control actuated"):
        assert "another scenario" in command(f"verify {scenario} --plan out/plan.json --out out", status=2)
    assert stored() == before
    command("optimize street.toml --budget 20 --penetration 1 --solver dp --out live")
    assert "closed loop" in command("verify street.toml --plan live/plan.json --out live", status=2)
    # A stored result may hold the loop's record, which is another plan than the one that it began from.
    record = json.loads(Path("live/result.json").read_text()) | {"start_plan": before["plan"]}
    Path("live/result.json").write_text(json.dumps(record))
    assert "closed loop" in command("verify street.toml --plan live/plan.json", status=2)


def test_a_second_command_may_not_write_to_a_folder_that_is_in_use(command):
    Path("out").mkdir()
    with alone_in("out"):
        assert "another command" in run_process("optimize", "street.toml", "--out", "out", status=2).stderr
    assert not Path("offsetlab.journal").exists()
    command("optimize street.toml --budget 5 --out out")


def test_an_objective_that_fails_on_held_out_samples_gives_no_verdict():
    seen = []

    def fragile(plan, seed):
        seen.append(seed)
        return float("nan") if seed != seen[0] and seed % 2 else offset_error_s(plan, 0)

    result = optimize(small(), objective=fragile, solver="random", vary="offsets", budget=30, storage="memory")
    assert result.best_cost < result.start_cost and result.recommended == "start" and "failed on" in result.verdict


@pytest.mark.slow
def test_the_plan_for_the_few_signals_saves_what_the_report_claims():
    scenario = mistimed(3)
    (result := optimize(scenario, budget=1500, samples=8, storage="memory")).save("out")
    few, explanation = load_plan("out/few-signals.json"), stored()["explanation"]
    assert [id_ for id_, timings in few.timings.items() if timings != scenario.plan.timings[id_]] == ["3"]
    cost = partial(evaluate, scenario, samples=128, seed=5)
    saving = cost(None).cost - cost(few).cost
    assert saving == pytest.approx(explanation["steps"][0]["saving"]["mean"], rel=0.1)
    one = optimize(scenario, budget=1500, samples=8, max_changes=1, storage="memory")
    assert cost(None).cost - cost(one.plan).cost > 0.9 * saving and result.recommended == "plan"


@pytest.mark.slow
def test_sumo_has_the_last_word_on_a_sumo_scenario(command):
    path = write(options='<mesosim value="true"/>')
    assert "The check in SUMO took" in command(f"optimize {path} --budget 600 --out out")
    document = stored()
    assert (document["status"], document["gain_basis"]) == ("confirmed", "sumo")
    assert document["gain"] == document["sumo"][1]["gain"] and len(document["sumo"][1]["delays_s"]) < 20


@pytest.mark.slow
def test_a_check_that_cannot_end_in_time_recommends_nothing_yet(command):
    path = write()
    said = command(f"optimize {path} --budget 600 --check-limit 0.01 --study cut --out out")
    assert "did not end" in said and "offsetlab verify" in said and stored()["recommended"] == "start"
    own = Path("out/programs.add.xml").read_text()
    assert load_plan("out/plan.json") == load_scenario(path).plan
    command("resume cut --check-limit 600 --out out")
    assert stored()["recommended"] == "plan" and Path("out/programs.add.xml").read_text() != own
    assert optimize(path, budget=600, check=False, storage="memory").sumo == ()


@pytest.mark.slow
def test_a_plan_that_only_our_model_likes_is_not_recommended():
    """A speed sign, which the search leaves out, makes the green wave that it finds the wrong one."""
    sign = '<variableSpeedSign id="slow" lanes="AB_0"><step time="0" speed="6"/></variableSpeedSign>'
    stages = (27, "Gr"), (3, "yr"), (27, "rG"), (3, "ry")
    programs = program("A", *stages) + program("B", *stages, offset=52)
    path = write(demand=flows({("WA", "BE"): 400}), additional=programs + sign)
    result = optimize(path, vary="offsets", budget=100, storage="memory")
    assert result.evidence.objective.is_shown and result.gain.is_loss and result.decision.status == "rejected"


@pytest.mark.slow
def test_vehicles_that_sumo_would_drop_are_charged():
    demand = '<flow id="side" from="nA" to="As" end="600" vehsPerHour="600"/>' + flows({("WA", "BE"): 600})
    logic = program("A", (42, "Gr"), (3, "yr"), (42, "rG"), (3, "ry"))
    scenario = load_scenario(write(demand=demand, additional=logic, options='<max-depart-delay value="0"/>'))
    starving = scenario.plan.timings["A"][0].replace(splits_s={0: 82, 2: 8})
    save_plan(scenario.plan.replace(timings=scenario.plan.timings | {"A": (starving,)}), "starve.json")
    start, plan = verify(scenario, "starve.json", rivals=False, samples=2)
    assert plan.dropped > start.dropped and plan.delay_s > 3 * start.delay_s
