"""A stored cost names its model and its objective, and is not used once either has changed."""

from functools import partial

import pytest
from streets import small

from studies import fingerprints, optimize, resume
from studies.fingerprints import objective_fingerprint

pytestmark = pytest.mark.usefixtures("brief_judging")


def aiming_at(wanted_s):
    def objective(plan, seed):
        return 1 + abs(plan.timings["2"][0].offset_s - wanted_s)

    return objective


def weighted(plan, seed, weight):
    return weight * plan.timings["2"][0].offset_s


def test_a_name_that_is_reused_with_another_objective_is_scored_again():
    search = partial(optimize, small(), solver="random", vary="offsets", budget=60, study="same")
    first = search(objective=aiming_at(10))
    assert search(objective=aiming_at(10)) == first
    second = search(objective=aiming_at(45))
    assert (first.start_cost, second.start_cost) == (11, 46)
    assert second.plan.timings["2"][0].offset_s == pytest.approx(45, abs=3)
    assert any("another objective" in note for note in second.notes)


def test_a_finished_study_is_scored_again_by_another_model(monkeypatch):
    first = optimize(small(), budget=50, study="same")
    assert resume("same") == first
    monkeypatch.setattr(fingerprints, "_code_digest", lambda: "a later model")
    later = resume("same")
    assert later.fingerprint == "a later model" and any("older model" in note for note in later.notes)
    assert (later.plan, later.best_cost) == (first.plan, pytest.approx(first.best_cost))


def test_an_objective_is_known_by_its_code_and_the_values_that_it_holds():
    objectives = [aiming_at(1), aiming_at(2), partial(weighted, weight=1), partial(weighted, weight=2)]
    objectives += [lambda plan, seed: 1, lambda plan, seed: 2]
    assert len(set(map(objective_fingerprint, objectives))) == len(objectives)
    assert objective_fingerprint(aiming_at(1)) == objective_fingerprint(objectives[0])
