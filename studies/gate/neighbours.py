"""What a plan for a part of a file does once the signals next to that part are counted."""

from collections import defaultdict
from typing import Any

import numpy as np

from blackbox.arrays import Floats
from blackbox.demand.samples import Sample
from blackbox.network import Link
from blackbox.objective.readings import Quantity, Readings, Request
from blackbox.scenario import UNSIGNALIZED, Plan, Scenario
from blackbox.scenario.overrides import without_settings
from evaluators.native.simulator import Simulator
from studies.estimates import Estimate, Gain
from studies.evidence import savings

_BY_LINK = Request((Quantity.TIME, Quantity.FUEL, Quantity.DELAY, Quantity.STOPS, Quantity.VEHICLES), "link")


class Neighbourhood:
    """The scenario with its neighbours, which keep their timing. `adds_signals` is false if it had them already."""

    def __init__(self, scenario: Scenario, start: Plan, arrivals: list[Sample], threads: int) -> None:
        assert scenario.neighbours
        self._whole, self._outer = scenario.with_neighbours(), {signal.id for signal in scenario.neighbours.signals}
        self.adds_signals = self._whole is not scenario
        self._start, self._arrivals, self._threads = start, arrivals, threads
        self._before: dict[bool, tuple[Simulator, Readings]] = {}
        self._last: tuple[Plan, Readings] | None = None

    def _runs(self, plan: Plan) -> tuple[Simulator, Readings, Readings]:
        """The simulator, the start's delays and the plan's."""
        if plan.commanded not in self._before:
            whole = self._whole
            # Such a plan runs every signal pretimed, so the neighbours do so under the start too.
            if plan.commanded and self.adds_signals:
                pretimed = [without_settings(c) if self._outer >= {*c.signal_ids} else c for c in whole.controllers]
                whole = whole.replace(controllers=pretimed)
            simulator = Simulator(whole, self._threads)
            self._before[plan.commanded] = simulator, self._delays(simulator, self._start)
        simulator, before = self._before[plan.commanded]
        if self._last is None or self._last[0] != plan:
            self._last = plan, self._delays(simulator, plan)
        return simulator, before, self._last[1]

    def _delays(self, simulator: Simulator, plan: Plan) -> Readings:
        return simulator.run(simulator.rings.batch([plan.of(self._whole.controllers)]), self._arrivals, _BY_LINK)

    def cheapest(self, plans: list[Plan], arrivals: list[Sample]) -> int:
        """The place of the plan that costs least on these arrivals."""
        simulator = self._runs(plans[0])[0]
        batch = simulator.rings.batch([plan.of(self._whole.controllers) for plan in plans])
        return int(simulator.costs(batch, arrivals).sum(axis=(1, 2)).argmin())

    def gain(self, plan: Plan) -> Gain:
        return Gain.between(*(self._totals(readings)[0] for readings in self._runs(plan)[1:]))

    def savings(self, plan: Plan) -> dict[str, Estimate]:
        _, old, new = self._runs(plan)
        return savings(*self._totals(old) - self._totals(new))

    def _totals(self, readings: Readings) -> Floats:
        """Dollars, hours, stops and gallons, each by sample."""
        quantities = Quantity.TIME, Quantity.STOPS, Quantity.FUEL
        seconds, stops, gallons = (readings.of(quantity)[0].sum(axis=1) for quantity in quantities)
        return np.array([self._whole.prices.dollars(seconds, gallons), seconds / 3600, stops, gallons])

    def crossings(self, plan: Plan) -> dict[str, Any]:
        """The coordinated streets that lead out. A street's delay is that of its links to the neighbours."""
        (simulator, *runs), whole, streets = self._runs(plan), self._whole, []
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
                    "gain": Gain.between(old, new)._asdict(),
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
