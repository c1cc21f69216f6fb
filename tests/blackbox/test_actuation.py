"""A plan's actuation: what the search may choose, what is refused, what the audit finds, and what is exported."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from hazardous import eight_phases, retimed, street
from made_up_utdf import made_up_utdf
from streets import actuated, arrivals, edited, side_street, space_of

from blackbox import InputError, load_plan, load_scenario, save_plan
from blackbox.control.audit import audit
from blackbox.formats.plan_json import plan_document
from blackbox.scenario import Actuation
from blackbox.space import VARY
from evaluators.native.simulator import Simulator
from studies import evaluate, export, optimize

SETTINGS = ["actuation", "control"]


def with_actuation(scenario, phases=None, **rest):
    return retimed(scenario, {}, actuation=Actuation(phases=phases or {}, **rest))


def stated(scenario, plan):
    """The scenario as it is once the plan's settings have been keyed in."""
    return scenario.replace(
        controllers=[c.actuated_as(plan.timings[c.id][0].actuation) for c in scenario.controllers],
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_batch_of_settings_costs_what_scenarios_that_state_them_do(seed):
    def lose_no_time(data):
        """Drivers' late start is limited by the scenario's own minimum green."""
        for approach in (approach for signal in data["signals"] for approach in signal["approaches"].values()):
            for movement in approach["movements"].values():
                movement["lost_time_adjust_s"] = None

    scenario = edited(actuated(seed), lose_no_time)
    space = space_of(scenario, SETTINGS)
    vectors = space.sample(np.random.default_rng(seed), 3)
    together = Simulator(scenario, 1).costs(space.decode(vectors), arrivals(1)).sum(axis=(1, 2))
    assert len(set(together)) == 3
    for vector, cost in zip(vectors, together):
        alone = Simulator(changed := stated(scenario, space.plan(vector)), 1)
        assert alone.costs(alone.rings.batch([changed.plan]), arrivals(1)).sum() == pytest.approx(cost)


def test_the_search_stays_within_the_safe_ranges_and_varies_every_setting():
    seen = set()
    for seed in range(25):
        space = space_of(scenario := street(seed), VARY)
        for vector in (*space.sample(np.random.default_rng(seed), 3), 0 * space.sizes):
            plan = space.plan(vector)
            for old in scenario.controllers:
                actuation = plan.timings[old.id][0].actuation or Actuation()
                seen |= {actuation.control}
                for number, new in actuation.phases.items():
                    seen |= set(new.changes)
                    assert 1.5 <= (new.extension_s or 3) <= 5 and new.recall != "none"
                    assert (new.min_green_s or 99) >= min(old.phases[number].min_green_s, 5)
    assert seen >= {"free", "min_green_s", "max_green_s", "extension_s", "recall", "force_off"}


def test_settings_are_saved_and_a_plan_without_them_keeps_its_version():
    scenario = side_street(200)
    plan = with_actuation(scenario, {4: {"extension_s": 2, "recall": "min"}}, control="free")
    save_plan(plan, "plan.json")
    assert load_plan("plan.json") == plan
    assert [plan_document(saved)["format_version"] for saved in (scenario.plan, plan)] == [1, 3]


REFUSED = {
    "a passage time of zero": ({"4": {"extension_s": 0}}, r"phases\.4\.extension_s"),
    "a minimum above the maximum": ({"4": {"min_green_s": 20, "max_green_s": 10}}, r"phases\.4.*above"),
    "a minimum above the split": ({"4": {"min_green_s": 40}}, r"phases\.4.*above its maximum of 26 s"),
    "a recall on no phase": ({"7": {"recall": "min"}}, r"phases\.7: there is no such phase; use one of \[2, 4\]"),
    "an unknown recall": ({"4": {"recall": "soft"}}, r"phases\.4\.recall"),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_a_bad_setting_is_refused_by_its_place(fault):
    scenario, (phases, message) = side_street(200), REFUSED[fault]
    document = plan_document(scenario.plan) | {"format_version": 3}
    document["timings"]["1"][0]["actuation"] = {"phases": phases}
    Path("plan.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=rf"(?s)plan\.json.*{message}"):
        evaluate(scenario, "plan.json", samples=1)


def test_a_pretimed_signal_takes_no_settings():
    scenario = eight_phases()
    with pytest.raises(InputError, match="is pretimed"):
        evaluate(scenario, with_actuation(scenario, {4: {"extension_s": 2}}), samples=1)


@pytest.mark.parametrize(
    ("settings", "rules"),
    [
        ({"min_green_s": 3}, ["minimum-green"]),
        ({"extension_s": 1}, ["passage"]),
        ({"recall": "none"}, ["recall"]),
        ({"min_green_s": 8, "extension_s": 1.5, "recall": "max"}, []),
    ],
)
def test_the_audit_finds_unsafe_settings(settings, rules):
    scenario = side_street(200, recall="min")
    assert [found.rule for found in audit(scenario, with_actuation(scenario, {4: settings})) if found.new] == rules


@pytest.mark.parametrize(("number", "control"), [(4, None), (2, "free")])
def test_a_phase_that_begins_to_gap_out_gets_a_safe_passage_time(number, control):
    scenario = eight_phases(lagging=False, control="actuated", recall="max", extension_s=0.2)
    careless = with_actuation(scenario, {number: {"recall": "min"}}, control=control)
    assert "passage" in [found.rule for found in audit(scenario, careless) if found.new]
    space = space_of(scenario, SETTINGS)
    nearest = space.plan(space.encode(space.rings.batch([careless]))[0])
    assert nearest.timings["1"][0].actuation.phases[number].extension_s == 1.5
    assert not any(found.new for found in audit(scenario, nearest))


def test_a_signal_whose_phases_all_run_to_their_maximum_is_not_set_free():
    scenario = eight_phases(lagging=False, control="actuated", recall="max")
    space = space_of(scenario, SETTINGS)
    for phases, control in (({}, None), ({4: {"recall": "min"}}, "free")):
        asked = space.rings.batch([with_actuation(scenario, phases, control="free")])
        assert (space.plan(space.encode(asked)[0]).timings["1"][0].actuation or Actuation()).control == control


def test_a_passage_time_that_guards_a_dilemma_zone_is_not_cut():
    def make_fast(data):
        approach = data["signals"][0]["approaches"]["NB"]
        approach["speed_mps"] = 22
        approach["lanes"][0]["detectors"].append({"phases": [4], "position_m": 90, "length_m": 2})

    scenario = edited(side_street(200), make_fast)
    (found,) = audit(scenario, with_actuation(scenario, {4: {"extension_s": 2.5}}))
    assert found.new and "dilemma zone" in found.message
    space = space_of(scenario, SETTINGS)
    assert stated(scenario, space.plan(0 * space.sizes)).controllers[0].phases[4].extension_s == 3


def test_a_lone_signal_on_a_long_cycle_is_set_free():
    def lengthen(data):
        data["controllers"][0]["cycle_s"] = 150
        for phase in data["controllers"][0]["phases"].values():
            phase["split_s"] = 75

    result = optimize(edited(side_street(200), lengthen), vary="actuation,control", budget=3000, storage="memory")
    assert result.recommended_plan.timings["1"][0].actuation.control == "free"


def test_the_exports_carry_the_settings():
    Path("city.csv").write_text(made_up_utdf(control_type=3), "utf-8")
    scenario = load_scenario("city.csv", signals=[1, 2])
    settings = {"min_green_s": 7, "max_green_s": 19, "extension_s": 2, "recall": "min"}
    plan = with_actuation(scenario, {4: settings}, control="free")
    export(scenario, plan, out="new.csv", format="utdf", utdf="city.csv")
    again = load_scenario("new.csv", signals=[1, 2]).controllers[0]
    assert again.control == "free" and {name: getattr(again.phases[4], name) for name in settings} == settings
    export(scenario, plan, out="sheet.csv", format="csv")
    row = next(
        row for row in csv.DictReader(Path("sheet.csv").read_text("utf-8-sig").splitlines()) if row["phase"] == "4"
    )
    columns = "control", "min_green_s", "max_green_s", "old_passage_s", "passage_s", "recall"
    assert [row[column] for column in columns] == ["free", "7.0", "19.0", "2.5", "2.0", "min"]
