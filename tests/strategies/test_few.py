"""Plans that change only a few controllers."""

import pytest
from made_up_sumo import write
from streets import edited, mistimed, one_way

from blackbox import InputError
from studies import evaluate, optimize, resume


def solve(scenario, **options):
    return optimize(scenario, **{"storage": "memory", "samples": 8, "budget": 2500, **options})


@pytest.mark.parametrize(("signal", "fault"), [(1, "offset"), (3, "offset"), (4, "split")])
@pytest.mark.slow
def test_one_change_goes_to_the_mistimed_signal(signal, fault):
    """The first signal is the one whose offset a search of all holds."""
    result = solve(mistimed(signal, fault), max_changes=1)
    assert result.changed == [str(signal)] and result.gain.is_shown and result.evaluations <= 2500
    mended = evaluate(mistimed(None), samples=8).cost
    assert result.best_cost == pytest.approx(evaluate(result.scenario, result.plan, samples=8).cost)
    assert result.best_cost < 1.005 * mended


@pytest.mark.parametrize(
    "options",
    [
        {"solver": "cmaes", "budget": 300},
        {"solver": "random", "budget": 7},
        {"vary": "offsets,splits,sequence,cycle", "budget": 1200},
        {"update_every": 3, "known_arrivals": True, "samples": None, "budget": 500},
        {"objective": lambda plan, seed: sum(own[0].splits_s[4] for own in plan.timings.values()), "budget": 150},
    ],
    ids=["cmaes", "starved", "cycle", "changing", "custom"],
)
def test_no_more_are_changed(options):
    locked = set() if "vary" in options else {"2"}
    result = solve(mistimed(3).lock(locked), max_changes=2, **options)
    assert len(result.changed) <= 2 and not locked & {*result.changed} and result.evaluations <= options["budget"]
    assert result.best_cost < result.start_cost or options["budget"] < 10


@pytest.mark.slow
def test_the_others_keep_their_own_cycles():
    def change(data):
        for controller, cycle in zip(data["controllers"], (50, 70, 90)):
            controller["cycle_s"], controller["phases"]["4"]["split_s"] = cycle, cycle - 30

    result = solve(edited(one_way(3, cross=100), change), max_changes=1, budget=1200)
    assert result.changed == ["3"] and result.gain.is_shown


@pytest.mark.slow
def test_a_large_network_picks_several_at_once_and_searches_them_in_areas(monkeypatch):
    def change(data):
        for place, controller in enumerate(data["controllers"], 1):
            green = 22 if place in (4, 15) else 40
            controller["offset_s"] = 10 * place % 60
            controller["phases"]["2"]["split_s"], controller["phases"]["4"]["split_s"] = green, 60 - green

    monkeypatch.setattr("strategies.solvers.auto.areas.LARGE", 10)
    monkeypatch.setattr("strategies.solvers.auto.areas.AREA", 6)
    street = edited(one_way(18, distance=150, cross=100, simulation={"warm_up_s": 180, "duration_s": 240}), change)
    assert solve(street, max_changes=2, budget=2500).changed == ["4", "15"]


def test_a_sumo_scenario():
    result = solve(write(), max_changes=1, budget=600)
    assert len(result.changed) == 1 and result.gain.is_shown


@pytest.mark.parametrize("stop_at", [100, 1020, 1900])
@pytest.mark.slow
def test_a_study_goes_on_from_any_stage(stop_at):
    def stop(search):
        if search.evaluations >= stop_at:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(mistimed(3), max_changes=1, storage="s.journal", study="few", progress=stop)
    result = resume("few", "s.journal")
    assert result.changed == ["3"] and result.gain.is_shown and stop_at < result.evaluations <= 2500


@pytest.mark.parametrize("options", [{"solver": "dp"}, {"refine": 5}, {"penetration": 0.5}, {"max_changes": 0}])
def test_what_cannot_keep_the_limit_is_refused(options):
    with pytest.raises(InputError, match=r"max.changes"):
        solve(mistimed(3), **{"max_changes": 1, **options})
