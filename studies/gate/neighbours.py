"""What a plan for a part of a file does once the signals next to that part are counted."""

from collections import defaultdict
from functools import cached_property
from typing import Any

import numpy as np

from blackbox.arrays import Floats
from blackbox.demand.samples import Sample
from blackbox.network import Link
from blackbox.objective.costs import TravelCost
from blackbox.objective.readings import Quantity, Readings, Request
from blackbox.scenario import UNSIGNALIZED, Plan, Scenario
from blackbox.scenario.overrides import without_settings
from evaluators.native.simulator import Simulator
from strategies.search.stretches import HALF, WHOLE, rough_costs
from studies.estimates import Estimate, Gain
from studies.evidence import savings

_BY_LINK = Request((Quantity.TIME, Quantity.FUEL, Quantity.DELAY, Quantity.STOPS, Quantity.VEHICLES), "link")
# So many samples settle the gain if they are this sure of it. So strict a look adds at most 0.1% to the chance
# that a plan with no gain passes.
FIRST_LOOK, EARLY_CONFIDENCE = 32, 0.998
# Of many plans, so many samples leave so many finalists.
SCREENING, FINALISTS = 6, 4


class _Runs:
    """One plan's. Each is made only when it is asked for."""

    def __init__(self, simulator: Simulator, plan: Plan, arrivals: list[Sample], will_be_shown: bool) -> None:
        self.simulator, self.plan, self._arrivals, self._will_be_shown = simulator, plan, arrivals, will_be_shown
        self._batch = simulator.rings.batch([plan.of(simulator.scenario.controllers)])

    @cached_property
    def watched(self) -> Readings:
        return self.simulator.run(self._batch, self._arrivals[:FIRST_LOOK], _BY_LINK)

    @cached_property
    def _first(self) -> Readings:
        if self._will_be_shown:
            return self.watched
        return self.simulator.run(self._batch, self._arrivals[:FIRST_LOOK], TravelCost.request)

    @cached_property
    def _others(self) -> Readings:
        return self.simulator.run(self._batch, self._arrivals[FIRST_LOOK:], TravelCost.request)

    def totals(self, of_all: bool) -> Floats:
        """Dollars, hours and gallons, each by sample."""
        parts = [self._first, self._others] if of_all else [self._first]
        quantities = Quantity.TIME, Quantity.FUEL
        seconds, gallons = (np.hstack([part.of(quantity)[0].sum(axis=1) for part in parts]) for quantity in quantities)
        return np.array([self.simulator.scenario.prices.dollars(seconds, gallons), seconds / 3600, gallons])


class Neighbourhood:
    """The scenario with its neighbours, which keep their timing. `adds_signals` is false if it had them already."""

    def __init__(self, scenario: Scenario, start: Plan, arrivals: list[Sample], threads: int) -> None:
        assert scenario.neighbours
        self._whole, self._outer = scenario.with_neighbours(), {signal.id for signal in scenario.neighbours.signals}
        self.adds_signals = self._whole is not scenario
        self._start, self._arrivals, self._threads = start, arrivals, threads
        self._before: dict[bool, _Runs] = {}
        self._last: _Runs | None = None

    def _of_start(self, commanded: bool) -> _Runs:
        if commanded not in self._before:
            whole = self._whole
            # Such a plan runs every signal pretimed, so the neighbours do so under the start too.
            if commanded and self.adds_signals:
                pretimed = [without_settings(c) if self._outer >= {*c.signal_ids} else c for c in whole.controllers]
                whole = whole.replace(controllers=pretimed)
            self._before[commanded] = _Runs(Simulator(whole, self._threads), self._start, self._arrivals, True)
        return self._before[commanded]

    def _runs(self, plan: Plan) -> tuple[_Runs, _Runs]:
        """The start's and the plan's."""
        before = self._of_start(plan.commanded)
        if self._last is None or self._last.plan != plan:
            # The first plan is a search's best. Most of the later ones only have to pass or fail.
            self._last = _Runs(before.simulator, plan, self._arrivals, will_be_shown=self._last is None)
        return before, self._last

    def _totals(self, plan: Plan) -> list[Floats]:
        """The start's and the plan's, on as many samples as it takes to tell a gain from none."""
        runs = self._runs(plan)
        before, after = (side.totals(of_all=False) for side in runs)
        gain = Gain.on_days(before[0], after[0], confidence=EARLY_CONFIDENCE)
        if gain.is_shown or gain.is_loss or len(self._arrivals) <= FIRST_LOOK:
            return [before, after]
        return [side.totals(of_all=True) for side in runs]

    def cheapest(self, plans: list[Plan], arrivals: list[Sample]) -> int:
        """The place of the plan that costs least on these arrivals. All run on the first few, and the best on all."""
        simulator = self._of_start(plans[0].commanded).simulator
        batch = simulator.rings.batch([plan.of(self._whole.controllers) for plan in plans])
        screened = rough_costs(simulator, batch, arrivals[:SCREENING], HALF).sum(axis=(1, 2))
        best = np.argsort(screened, kind="stable")[:FINALISTS]
        return int(best[rough_costs(simulator, batch[best], arrivals, WHOLE).sum(axis=(1, 2)).argmin()])

    def gain(self, plan: Plan) -> Gain:
        return Gain.on_days(*(dollars for dollars, _, _ in self._totals(plan)))

    def savings(self, plan: Plan) -> dict[str, Estimate]:
        dollars, hours, gallons = np.subtract(*self._totals(plan))
        stops = np.subtract(*(side.watched.of(Quantity.STOPS)[0].sum(axis=1) for side in self._runs(plan)))
        return savings(dollars, hours, stops, gallons)

    def crossings(self, plan: Plan) -> dict[str, Any]:
        """The coordinated streets that lead out. A street's delay is that of its links to the neighbours."""
        sides, whole, streets = self._runs(plan), self._whole, []
        simulator, runs = sides[0].simulator, [side.watched for side in sides]
        for (name, signal), links in _streets(whole, simulator.graph.links, self._outer).items():
            by_link = (
                [run.of(q)[0][:, [link.index for link in links]].sum(axis=1) for run in runs]
                for q in (Quantity.DELAY, Quantity.VEHICLES)
            )
            old, new = (delay_s / np.maximum(vehicles, 1) for delay_s, vehicles in zip(*by_link))
            ends = (whole.nodes[index].id for link in links for index in (link.junction, link.origin or 0))
            streets.append(
                {
                    "street": name,
                    "signal": signal,
                    "neighbours": [id_ for id_ in dict.fromkeys(ends) if id_ in self._outer],
                    "volume_vph": sum(link.volume_vph for link in links),
                    "start_delay_s": float(old.mean()),
                    "delay_s": float(new.mean()),
                    "gain": Gain.on_days(old, new)._asdict(),
                }
            )
        return {"streets": streets, "gain": self.gain(plan)._asdict()}


def _streets(whole: Scenario, links: list[Link], outer: set[str]) -> dict[tuple[str, str], list[Link]]:
    """By street and retimed signal, the links in both directions to neighbours that are coordinated."""
    found = defaultdict(list)
    for link, origin in ((link, link.origin) for link in links if link.origin is not None):
        inside, outside = sorted((whole.nodes[link.junction], whole.nodes[origin]), key=lambda node: node.id in outer)
        j = whole.controller_index(outside)
        is_coordinated = j != UNSIGNALIZED and whole.controllers[j].control != "free"
        if inside.id not in outer and outside.id in outer and is_coordinated:
            leg = link.heading if inside is whole.nodes[link.junction] else _leg(whole, link)
            name = inside.approaches[leg].name if leg in inside.approaches else ""
            found[name or whole.nodes[link.junction].approaches[link.heading].name, inside.id].append(link)
    return dict(sorted(found.items(), key=lambda pair: whole.graph.index[pair[0][1]]))


def _leg(whole: Scenario, link: Link) -> str:
    """The approach that comes back along a link."""
    return whole.graph.arriving[link.junction, link.heading].back.heading
