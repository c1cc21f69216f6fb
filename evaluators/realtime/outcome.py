"""The figures of one run under a controller or a plan, whichever simulator made it."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from blackbox.control.live.interface import Control
from blackbox.demand.samples import Sample
from blackbox.network import lane_graph
from blackbox.objective.costs import TravelCost
from blackbox.objective.readings import Quantity, Readings, Request, owed_to, tally
from blackbox.record import Record
from blackbox.scenario import Scenario
from evaluators.realtime.loop import ClosedLoop
from evaluators.realtime.world import World, Worlds

# Decision times are kept at so many even shares, from the least to the most.
QUANTILES = 201


class Outcome(Record):
    """Delay and stops are means over the charged vehicles. `worst_wait_s` is the most delay of one at one stop line.

    `deferred` counts the decisions with a request that could not be carried out at once.
    """

    delay_s: float
    cost: float
    stops: float
    fuel_gal: float
    worst_wait_s: float
    vehicles: int
    unfinished: int
    teleports: int
    movement_delays_s: tuple[float, ...]  # of all its vehicles together
    movement_vehicles: tuple[int, ...]
    decisions: int
    decision_quantiles_s: tuple[float, ...]
    late: int
    deferred: int
    first_deferred_s: int | None

    @property
    def slowest_decision_s(self) -> float:
        return max(self.decision_quantiles_s, default=0.0)

    @property
    def totals(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("delay_s", "cost", "stops", "fuel_gal", "worst_wait_s")}


def outcome_of(
    simulator: Worlds,
    scenario: Scenario,
    objective: TravelCost,
    control: Control,
    sample: Sample,
    kept: Path | None = None,
    watch: Callable[[World], None] | None = None,
) -> Outcome:
    graph = lane_graph(scenario)
    with closing(simulator.world(control, sample, kept)) as world:
        loop = ClosedLoop(world, graph, control, sample)
        journeys, vehicles, unfinished, teleports = loop.finish(watch)
    measured, (decision_s, deferred_at_s) = journeys.measured, loop.conduct
    by_street = Readings(objective.request, tally(scenario, 1, journeys, objective.request)[None, None])
    by_movement = tally(scenario, 1, journeys, Request((Quantity.DELAY, Quantity.VEHICLES)))[:-1, 0]
    quantiles_s = np.quantile(decision_s, np.linspace(0, 1, QUANTILES)) if decision_s else np.zeros(0)
    return Outcome(
        delay_s=measured[Quantity.DELAY].sum() / max(vehicles, 1),
        cost=objective(by_street).sum(),
        stops=measured[Quantity.STOPS].sum() / max(vehicles, 1),
        fuel_gal=measured[Quantity.FUEL].sum(),
        worst_wait_s=np.bincount(owed_to(graph, journeys)[0], measured[Quantity.DELAY]).max(initial=0),
        vehicles=vehicles,
        unfinished=unfinished,
        teleports=teleports,
        movement_delays_s=by_movement[:, 0].round(1).tolist(),
        movement_vehicles=by_movement[:, 1].round().astype(int).tolist(),
        decisions=len(decision_s),
        decision_quantiles_s=quantiles_s.round(5).tolist(),
        late=loop.late,
        deferred=len(deferred_at_s),
        first_deferred_s=min(deferred_at_s, default=None),
    )
