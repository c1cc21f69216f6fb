"""Scenario and plan files, and what was stored by earlier releases."""

import csv
import os
import re
import shutil
from pathlib import Path

import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage
from streets import generated, one_way, small, space_of

from blackbox import InputError, load_plan, load_scenario, save_plan, save_scenario
from blackbox.formats.builtin import NAMES
from blackbox.scenario import with_control
from studies import evaluate, export, list_studies, optimize, resume

pytestmark = pytest.mark.usefixtures("brief_judging")

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.parametrize("name", NAMES)
def test_a_scenario_survives_toml(name):
    save_scenario(load_scenario(name), "s.toml")
    assert load_scenario("s.toml") == load_scenario(name)


def test_a_changing_plan_survives_json():
    space = space_of(generated(0), ["offsets", "splits", "sequence"], 1)
    save_plan(plan := space.plan(space.sizes // 3), "p.json")
    assert load_plan("p.json") == plan


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_toml_as_windows_saves_it(encoding, caplog):
    save_scenario(scenario := small().replace(name='Straße "1"'), "s.toml")
    Path("s.toml").write_bytes(Path("s.toml").read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert load_scenario("s.toml") == scenario
    assert ("is not UTF-8" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cycle_s", "cycle_sec", r"controllers\[id 1\].*did you mean 'cycle_s'"),
        ("volume_vph = 600.0", "volume_vph = -1", "volume_vph.*is -1; give 0 or more"),
        ("volume_vph = 600.0, ", "", "volume_vph.*missing"),
        ("min_split_s = 10.0", "min_split_s = 55", "minimum splits add up to 65 s"),
        ("protected = [2]", "protected = [9]", "phase 9"),
        ("protected = [4]", "protected = [2]", "cross"),
        ("duration_s = 240", "duration_s = 100000", "duration_s.*86400"),
        ("format_version = 3", "format_version = 4", "upgrade offsetlab"),
        ("[drivers]", "[drivers", "not valid TOML.*line"),
        ("volume_vph = 600.0", "volume_vph = true", "volume_vph.*give a number"),
        ("movements.T = ", "movements.t = { volume_vph = 5, protected = [2] }\nmovements.T = ", "movements.*twice"),
        ("duration_s = 240", "duration_s = " + "9" * 5000, r"line \d+: has a number of thousands of digits"),
    ],
    ids=lambda text: text[:24],
)
def test_a_fault_is_named_with_its_place(old, new, message):
    save_scenario(small(), "s.toml")
    Path("s.toml").write_text(Path("s.toml").read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=f"(?s)s.toml.*{message}"):
        load_scenario("s.toml")


def test_a_huge_update_interval_is_refused():
    save_plan(small().plan, "p.json")
    Path("p.json").write_text(Path("p.json").read_text().replace('"update_every": null', f'"update_every": {10**30}'))
    with pytest.raises(InputError, match=r"(?s)p\.json.*update_every"):
        load_plan("p.json")


@pytest.mark.parametrize(("version", "spread"), [("", 0.1), ("format_version = 3", 0.1), ("format_version = 2", 0)])
def test_a_new_file_has_margins_on_its_counts_and_a_stored_one_keeps_its_meaning(version, spread):
    save_scenario(small(), "s.toml")
    text = re.sub(r"(?m)^count_spread.*", "", Path("s.toml").read_text().replace("format_version = 3", version))
    Path("s.toml").write_text(text)
    assert load_scenario("s.toml").simulation.count_spread == spread
    assert load_scenario("corridor-1").simulation.count_spread == 0


def test_an_actuated_controller_without_settings_gets_the_usual_ones():
    street = one_way(cross=30)
    save_scenario(street.replace(controllers=[street.controllers[0].replace(control="actuated")]), "s.toml")
    side = next(phase for phase in evaluate("s.toml", samples=4).phases if phase.phase == 4)
    assert side.green_s < side.programmed_s / 2 and side.skipped > 0


def test_a_huge_file_is_refused_unread():
    Path("huge.csv").touch()
    os.truncate("huge.csv", 10**10)
    with pytest.raises(InputError, match="larger than the limit"):
        load_scenario("huge.csv")


def test_an_illegal_plan_is_refused():
    save_plan(small().plan, "p.json")
    with pytest.raises(InputError, match="use the scenario that the plan was made for"):
        evaluate(one_way(2), "p.json")
    Path("p.json").write_text(Path("p.json").read_text().replace('"2": 30.0', '"2": 3.0', 1))
    with pytest.raises(InputError, match=r"(?s)p\.json.*phase 2 has a split of 3 s"):
        evaluate(small(), "p.json")


def test_a_name_stays_text_in_the_timing_sheet():
    scenario = one_way()
    export(scenario.replace(signals=[scenario.signals[0].replace(name="=1+1")]), format="csv", out="sheet.csv")
    rows = list(csv.DictReader(Path("sheet.csv").read_text("utf-8-sig").splitlines()))
    assert [(row["name"], row["phase"], row["green_s"]) for row in rows] == [
        ("'=1+1", "2", "26.0"),
        ("'=1+1", "4", "26.0"),
    ]


@pytest.mark.parametrize("folder", sorted(STORED.glob("version-*")), ids=lambda folder: folder.name)
def test_what_a_release_stored_still_opens(folder):
    scenario, plan = load_scenario(folder / "scenario.toml"), load_plan(folder / "plan.json")
    scenario.check(plan)
    shutil.copy(folder / "study.journal", "study.journal")
    stored = resume("stored", "study.journal")
    assert stored.scenario == scenario and plan in (stored.plan, stored.passed_over)
    later = resume("stored", "study.journal", budget=stored.evaluations + 1)
    assert later.convergence[: len(stored.convergence)] == tuple(
        pytest.approx(one, abs=1e-3) for one in stored.convergence
    )
    assert later.plan == stored.plan or later.best_cost < stored.best_cost


def trials_of(path):
    study = optuna.load_study(study_name="stored", storage=JournalStorage(JournalFileBackend(str(path))))
    return [(trial.value, trial.params) for trial in study.trials]


def test_a_study_of_the_older_model_keeps_its_trials_and_is_scored_again():
    # Costs that no plan could have today.
    journal = (STORED / "version-1" / "study.journal").read_text()
    Path("old.journal").write_text(re.sub(r'("value":)(\d+)\.', r"\g<1>0.\2", journal))
    before = trials_of("old.journal")
    result = resume("stored", "old.journal")
    assert max(value for value, _ in before) < 1 and trials_of("old.journal")[: len(before)] == before
    same = {"samples": result.settings.samples, "seed": result.settings.seed}
    assert result.start_cost == pytest.approx(evaluate(result.scenario, result.start_plan, **same).cost)
    assert result.best_cost == pytest.approx(evaluate(result.scenario, result.plan, **same).cost)
    assert any("older model" in note for note in result.notes) and result.evaluations == result.settings.budget
    assert resume("stored", "old.journal") == result and len(trials_of("old.journal")) == len(before) + 2


def test_the_call_that_began_an_older_study_still_goes_on_with_it():
    shutil.copy(STORED / "version-1" / "study.journal", "study.journal")
    stored = resume("stored", "study.journal")
    read_anew = with_control(stored.scenario, "actuated")  # as a Synchro file is read now
    settings = stored.settings.model_dump(exclude_defaults=True) | {"budget": stored.evaluations + 1}
    later = optimize(read_anew, study="stored", storage="study.journal", **settings)
    assert (later.scenario, later.evaluations) == (read_anew, stored.evaluations + 1)
    same = {"samples": later.settings.samples, "seed": later.settings.seed}
    assert later.start_cost == pytest.approx(evaluate(read_anew, later.start_plan, **same).cost) != stored.start_cost
    with pytest.raises(InputError, match="another scenario"):
        optimize(stored.scenario, study="stored", storage="study.journal", **settings)


def test_letter_case_and_a_quoted_version_change_nothing():
    save_scenario(small(), "s.toml")
    text = Path("s.toml").read_text()
    Path("s.toml").write_text(
        text.replace('"metric"', '"Metric"').replace("format_version = 3", 'Format_Version = "3"')
    )
    assert load_scenario("s.toml") == small()


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("warm_up_s = ", "warm_up_s = 86401 #", "warm_up_s: is 86401; give at most 86400"),
        ("warm_up_s = ", "warm_up_s = 1.5 #", "is 1.5; give a whole number"),
        ("distance_m = ", "distance_m = 20001 #", "give at most 20000"),
        ("distance_m = ", 'distance_m = "far" #', "is 'far'; give a number"),
        ("distance_m = ", "distance_m = nan #", "give a finite number"),
        ("cycle_s = ", "cycle_s = 601 #", "give at most 600"),
        ("units = ", 'units = "feet" #', "is 'feet'; give 'metric' or 'us'"),
        ("sequence = ", "sequence = 2 #", "is 2; give a list in square brackets"),
        ("approaches.EB]", "approaches.UP]", "give one of EB, "),
    ],
)
def test_faults_are_told_in_our_own_words(old, new, said):
    save_scenario(small(), "s.toml")
    Path("s.toml").write_text(Path("s.toml").read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=re.escape(said)) as caught:
        load_scenario("s.toml")
    assert not re.search(r"should|valid|\[key\]|[Tt]uple|instance", str(caught.value))


def test_a_stored_comparison_still_opens_and_grows():
    shutil.copy(STORED / "version-4" / "study.journal", "study.journal")
    assert [(one.study, one.cells) for one in list_studies("study.journal")] == [("stored", None), ("compared", 2)]
    assert [run.evaluations for run in resume("compared", "study.journal", budget=5).runs] == [5, 5]
