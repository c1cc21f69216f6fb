"""The least delay in all must not starve a movement."""

import numpy as np
import pytest
from streets import arrivals

from blackbox.control.live import LiveControl, Rules, Sensing
from blackbox.record import parse
from blackbox.scenario import Scenario
from blackbox.scenario.actuation import Actuation
from blackbox.scenario.overrides import equipped
from evaluators.native.live.tables import LiveTables
from evaluators.realtime.outcome import outcome_of
from strategies.controllers.fairness import ALLOWED_S, MEMORY_S, MOST_PRICE, PLAN_TIMES, LaneGroups, Limits, Prices
from strategies.controllers.policies import Policy, with_policies
from strategies.controllers.predictive import Predictive
from strategies.controllers.setup import Baseline, Models, Setup
from strategies.search import Options
from studies.job import as_plan


@pytest.fixture(scope="module")
def models():
    """The eastbound left has an arrow, and may also turn in the few gaps of the westbound traffic."""

    def approach(lanes, **movements):
        return {"speed_mps": 14, "length_m": 400, "lanes": lanes, "movements": movements}

    def through(vph, phase):
        return {"volume_vph": vph, "protected": [phase]}

    ahead, left = {"turns": ["T"]}, {"volume_vph": 240, "protected": [5], "permitted": [2]}
    approaches = {
        "EB": approach([{"turns": ["L"]}, ahead], L=left, T=through(200, 2)),
        "WB": approach([ahead, ahead], T=through(1400, 6)),
        "NB": approach([ahead], T=through(360, 4)),
    }
    phases = {n: {"yellow_s": 3, "all_red_s": 1, "split_s": s} for n, s in {2: 62, 4: 28, 5: 18, 6: 44}.items()}
    controller = {"id": 1, "cycle_s": 90, "sequence": [[[2], [5, 6]], [[4]]], "phases": phases}
    stated = {"name": "left", "signals": [{"id": 1, "approaches": approaches}], "controllers": [controller]}
    scenario = equipped(parse(Scenario, stated, "left"))
    return Models(Baseline(scenario, as_plan(scenario, None)), None, 1)


def lanes_of(models, name):
    graph = models.actuated.graph
    (move,) = (move for move in graph.moves if move.name == name)
    return graph.first_lane[move.link.index] + np.array(move.lanes)


def standing(models, **by_movement):
    """So many vehicles stand in the first lane of each of these movements."""
    found = np.zeros(len(models.actuated.graph.link_of_lane))
    for name, count in by_movement.items():
        found[lanes_of(models, name)[0]] = count
    return found


def test_lanes_that_share_a_movement_share_its_delay(models):
    each_s = LaneGroups(models.actuated.graph).each_s(standing(models, WBT=7, EBL=2))
    assert each_s[lanes_of(models, "WBT")] == pytest.approx([18, 18])
    assert each_s[lanes_of(models, "EBL")] == pytest.approx([30]) and not each_s[lanes_of(models, "EBT")].any()


def test_a_price_rises_only_beyond_the_limit_and_falls_again(models):
    limits = Limits(LaneGroups(models.actuated.graph), standing(models, NBT=20))
    north, left = lanes_of(models, "NBT")[0], lanes_of(models, "EBL")[0]
    now = standing(models, NBT=20, EBL=10)
    assert limits.load(now)[[north, left]] == pytest.approx([1 / PLAN_TIMES, 150 / ALLOWED_S])
    assert limits.charged(now)[north] == 20 and limits.charged(now)[left] > 20
    prices = Prices(limits, len(now))
    prices.note(now * 5 * MEMORY_S, 5 * MEMORY_S)
    assert prices.of_lane[[north, left]].tolist() == [1, MOST_PRICE]
    prices.note(0 * now, 2 * MEMORY_S)
    assert (prices.of_lane == 1).all()


@pytest.mark.parametrize("penetration", [1, 0])
def test_a_left_that_finds_no_gaps_gets_its_arrow(models, penetration):
    def left_delay_s(patience_s):
        model, sensing = models.actuated, Sensing(penetration=penetration)
        limits = Limits(LaneGroups(model.graph), standing(models))
        policies = (Policy(added_passage_s=0, patience_s=patience_s),)
        controller = Predictive(Setup(models, sensing, Rules(), Options()), policies, limits, 60, most_runs=0)
        control = LiveControl("policy", controller, models.site, models.plan, sensing)
        outcome = outcome_of(model, model.scenario, model.objective, control, arrivals(1)[0])
        place = [move.name for move in model.graph.moves].index("EBL")
        return outcome.movement_delays_s[place] / outcome.movement_vehicles[place]

    assert left_delay_s(30) < 60 < 120 < left_delay_s(10_000)


def test_a_green_lasts_its_own_maximum_however_long_the_other_ring_may_take(models):
    model, plan = models.actuated, as_plan(models.actuated.scenario, None)
    settings = {"control": "free", "phases": {2: {"max_green_s": 20}, 5: {"max_green_s": 30}}}
    timing = plan.timings["1"][0].replace(actuation=parse(Actuation, settings, "settings"))
    batch = model.rings.batch([plan.replace(timings={"1": (timing,)})])
    layer = with_policies(LiveTables(model, models.site).layer, (Policy(),), model.rings, batch, False)
    assert layer.phase_policies["max_green"][[model.rings.index[0, n] for n in (2, 5, 6)]].tolist() == [200, 300, 400]
