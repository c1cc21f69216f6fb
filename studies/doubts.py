"""Warnings about figures that a reader should check in the street before trusting them."""

from blackbox.network import lane_graph
from blackbox.scenario import Scenario, named
from evaluators.measures.figures import Measures, MovementMeasures

# Two delays disagree badly if one is this many times the other, and this many seconds more.
FACTOR, MARGIN_S = 2, 30
# Movements with fewer vehicles an hour weigh too little to warn of.
LEAST_VPH = 30
MOST_NAMED = 5
JAMMED_S = 180
# A smaller share of the cost is too little to ask where it comes from.
LEAST_GAIN = 0.01


def doubts(scenario: Scenario, *plans: Measures) -> list[str]:
    """For one plan, or for the start and the plan after it."""
    return of_plans(scenario, *plans) + (of_gain(*plans) if len(plans) == 2 else [])


def of_gain(before: Measures, after: Measures) -> list[str]:
    return _jammed(before, after) + _lopsided(before, after)


def of_plans(scenario: Scenario, *plans: Measures) -> list[str]:
    found = []
    for when, measures in zip(["Before", "After"] if len(plans) == 2 else [""], plans):
        if measures.gridlock:
            found.append(
                f"{f'{when}, traffic' if when else 'Traffic'} ends in gridlock at {named(measures.gridlocked_at)} in "
                f"{measures.gridlock:.0%} of the samples. Every vehicle is charged until the run is cut off; check the "
                "counts there, and the greens that empty those links."
            )
        odd = [movement for movement in measures.movements if _disagrees(movement)]
        odd.sort(key=lambda movement: -movement.count_vph * abs(movement.delay_s - movement.hcm_delay_s))
        for movement in odd[:MOST_NAMED]:
            found.append(
                f"{f'{when}, signal' if when else 'Signal'} {movement.signal} {movement.movement} has "
                f"{movement.delay_s:.0f} s of delay, but the Highway Capacity Manual's formula gives "
                f"{movement.hcm_delay_s:.0f} s, at a volume-to-capacity ratio of {movement.volume_to_capacity:.2f}. "
                f"{_cause(scenario, measures, movement)}"
            )
        if len(odd) > MOST_NAMED:
            found.append(f"So do {len(odd) - MOST_NAMED} more movements: the tables of movements have both delays.")
    return found


def _jammed(before: Measures, after: Measures) -> list[str]:
    """A few percent of capacity then decide who waits, and ours is not that near SUMO's."""
    movements = before.movements + after.movements
    worst = max(movements, key=lambda movement: movement.delay_s if movement.count_vph >= LEAST_VPH else 0)
    warning = (
        f"More vehicles come than signal {worst.signal} can pass: those of {worst.movement} wait "
        f"{worst.delay_s:.0f} s. "
        "In such a jam a few percent of capacity decide the saving; SUMO's runs are the better guide."
    )
    return [warning] if worst.delay_s > JAMMED_S else []


def _disagrees(movement: MovementMeasures) -> bool:
    low, high = sorted([movement.delay_s, movement.hcm_delay_s])
    return movement.count_vph >= LEAST_VPH and high > FACTOR * low + MARGIN_S


def _cause(scenario: Scenario, measures: Measures, movement: MovementMeasures) -> str:
    by_name = {(scenario.nodes[move.link.junction].id, move.name): move for move in lane_graph(scenario).moves}
    move = by_name[movement.signal, movement.movement]
    if movement.delay_s < movement.hcm_delay_s:
        if move.on_red == "turn":
            return "The formula counts no turns on red; check that drivers can make them."
        return "The formula takes every counted vehicle to arrive, and at random; check the count and the lanes."
    beside = {(movement.signal, other.name) for other in move.link.moves}
    queue_m = max(other.queue_m for other in measures.movements if (other.signal, other.movement) in beside)
    if any(lane.bay_m and lane.bay_m < queue_m for lane in move.link.lanes):
        return "Its approach queues past a turn bay, which the formula leaves out; check the lanes and the bays."
    return "The formula knows nothing of platoons or of queues from the next signal; check the count and the lanes."


def _lopsided(before: Measures, after: Measures) -> list[str]:
    """A corridor of few movements always has one that matters most."""
    saved = [old.count_vph * (old.delay_s - new.delay_s) for old, new in zip(before.movements, after.movements)]
    most, movement = max(zip(saved, before.movements), key=lambda pair: pair[0])
    total_vph = sum(other.count_vph for other in before.movements)
    is_slight, is_busy = after.cost >= (1 - LEAST_GAIN) * before.cost, movement.count_vph > total_vph / 4
    if is_slight or is_busy or not 0 < sum(saved) < 2 * most:
        return []
    share = "all" if most >= sum(saved) else f"{most / sum(saved):.0%}"
    name = f"{movement.signal} {movement.movement}"
    return [f"Signal {name} makes {share} of the saving in delay; check its count and its lanes."]
