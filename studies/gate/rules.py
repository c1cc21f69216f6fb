"""The gate's rules, each measured on held-out arrivals for a plan and for the start."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats
from blackbox.control.audit import Finding, audit
from blackbox.errors import InputError
from blackbox.network import Move
from blackbox.objective.readings import Quantity, Request
from blackbox.scenario import UNSIGNALIZED, Plan, Scenario
from evaluators.measures.figures import MovementMeasures
from evaluators.measures.measuring import Details
from evaluators.native.simulator import Simulator
from studies.estimates import Gain
from studies.evidence import GateCheck
from studies.gate import movements
from studies.gate.neighbours import Neighbourhood
from studies.settings import Settings

# With failed detectors, a plan may have this many times the delay that the start then has.
MOST_WITH_FAILED_DETECTORS = 1.2
# For the rules that compare only totals.
SAMPLES = 32
MOST_NAMED = 3


class Harm(NamedTuple):
    """A controller whose timing is to blame.

    `phase` serves the movement that is harmed. If its traffic comes from an `upstream` controller, the offset between
    the two may be to blame as well.
    """

    controller: int
    phase: int | None = None
    upstream: int | None = None


class Outcome(NamedTuple):
    check: GateCheck
    harms: tuple[Harm, ...] = ()


class Gate:
    """It keeps what it has simulated, as several plans may meet one start."""

    def __init__(self, scenario: Scenario, settings: Settings, start: Plan, simulator: Simulator) -> None:
        self.scenario, self.settings, self.start, self.simulator = scenario, settings, start, simulator
        self.arrivals = settings.gate_arrivals
        self.details, self.notes = Details(simulator, start, self.arrivals), list[str]()
        self.asks_gain = settings.is_travel_cost  # any other objective's gain is not ours to judge

    def gain(self, plan: Plan) -> Gain:
        return Gain.on_days(*(detail.measures.sample_costs for detail in self.details(plan)))

    def audit(self, plan: Plan) -> tuple[Finding, ...]:
        """Its timing hazards, and the bays that newly overflow."""
        bays = movements.overflowing_bays(self.scenario, *(detail.measures for detail in self.details(plan)))
        return tuple(sorted(audit(self.scenario, plan, self.start) + bays, key=lambda finding: not finding.new))

    @cached_property
    def neighbourhood(self) -> Neighbourhood | None:
        if self.scenario.neighbours is None:
            return None
        try:
            return Neighbourhood(self.scenario, self.start, self.arrivals, self.simulator.threads)
        except InputError as error:  # the scenario was edited, and its neighbours no longer fit
            self.notes.append(f"The neighbouring signals could not be simulated: {error}")
            return None

    def outcomes(self, plan: Plan) -> Iterator[Outcome]:
        """Of the rules that apply. Those that can say where the harm lies come first."""
        yield from self.on_harm(plan)
        if self.asks_gain:
            yield from self._on_gain(plan)

    def on_harm(self, plan: Plan) -> Iterator[Outcome]:
        yield self._timing(plan)
        passing = "No queue newly outgrows its road."
        yield self._by_movement(plan, "queues", movements.outgrows_road, movements.queue_words, passing)
        passing = "No movement is newly taken beyond its capacity."
        yield self._by_movement(plan, "capacity", movements.exceeds_capacity, movements.capacity_words, passing)
        if any(controller.is_actuated for controller in self.scenario.controllers) and not plan.commanded:
            yield self._failed_detectors(plan)

    def _on_gain(self, plan: Plan) -> Iterator[Outcome]:
        yield self._longer_traffic(plan)
        if self.neighbourhood and self.neighbourhood.adds_signals and self.settings.counts_all:
            gain = self.neighbourhood.gain(plan)
            outcome = "saves" if gain.is_shown else "shows no gain:"
            remedy = "" if gain.is_shown else " Search with --neighbours to respect them."
            message = f"With the neighbouring signals counted, it {outcome} {gain}.{remedy}"
            yield Outcome(GateCheck("neighbours", gain.is_shown, message))

    def _timing(self, plan: Plan) -> Outcome:
        new = [finding for finding in audit(self.scenario, plan, self.start) if finding.new]
        if not new:
            return Outcome(GateCheck("timing", True, "The audit finds no timing hazard that the start lacks."))
        nodes, index = self.scenario.nodes, self.scenario.graph.index
        harms = tuple(Harm(self.scenario.controller_index(nodes[index[finding.signal]])) for finding in new)
        return Outcome(GateCheck("timing", False, " ".join(map(str, new[:MOST_NAMED]))), harms)

    def _by_movement(
        self,
        plan: Plan,
        rule: str,
        is_harmed: Callable[[MovementMeasures, MovementMeasures], bool],
        words: Callable[[Scenario, MovementMeasures, MovementMeasures], str],
        passing: str,
    ) -> Outcome:
        before, after = self.details(plan)
        rows = zip(before.measures.movements, after.measures.movements, after.moves)
        if not (harmed := [(old, new, move) for old, new, move in rows if is_harmed(old, new)]):
            return Outcome(GateCheck(rule, True, passing))
        said = "; ".join(words(self.scenario, old, new) for old, new, _ in harmed[:MOST_NAMED])
        more = f"; and so do {len(harmed) - MOST_NAMED} more" if harmed[MOST_NAMED:] else ""
        harms = tuple(harm for *_, move in harmed for harm in self._blamed(self.simulator.graph.moves[move]))
        return Outcome(GateCheck(rule, False, f"{said[0].upper()}{said[1:]}{more}."), harms)

    def _blamed(self, move: Move) -> list[Harm]:
        """At a junction without a signal, the signals around it are."""
        scenario, link = self.scenario, move.link
        if link.controller == UNSIGNALIZED:
            around = (scenario.controller_index(scenario.nodes[i]) for i in scenario.graph.neighbours[link.junction])
            return [Harm(j) for j in around if j != UNSIGNALIZED]
        upstream = UNSIGNALIZED if link.origin is None else scenario.controller_index(scenario.nodes[link.origin])
        return [
            Harm(link.controller, move.main_phase, None if upstream in (UNSIGNALIZED, link.controller) else upstream)
        ]

    def _failed_detectors(self, plan: Plan) -> Outcome:
        before, after = self._start_delays_s, self._pretimed_delays_s(plan)
        ratio = after.sum() / max(before.sum(), 1)
        message = (
            f"With failed detectors, every phase runs to its maximum. It then has {ratio:.2f} times the start's delay."
        )
        if ratio <= MOST_WITH_FAILED_DETECTORS:
            return Outcome(GateCheck("failed-detectors", True, message))
        of_junction = np.array([self.scenario.controller_index(node) for node in self.scenario.nodes])
        owners = of_junction[self.simulator.graph.column("junction")]
        added_s = np.bincount(owners[owners >= 0], (after - before)[owners >= 0], len(self.scenario.controllers))
        worst = np.flatnonzero(added_s >= added_s.max() / 3).tolist()
        return Outcome(GateCheck("failed-detectors", False, message), tuple(map(Harm, worst)))

    @cached_property
    def _start_delays_s(self) -> Floats:
        return self._pretimed_delays_s(self.start)

    def _pretimed_delays_s(self, plan: Plan) -> Floats:
        """[link] of all its vehicles together."""
        rings = self.simulator.rings
        batch = replace(rings.at_maxima(rings.batch([plan])), commanded=True)
        readings = self.simulator.run(batch, self.arrivals[:SAMPLES], Request((Quantity.DELAY,), "link"))
        return readings.of(Quantity.DELAY)[0].mean(axis=0)

    def _longer_traffic(self, plan: Plan) -> Outcome:
        simulator, before = self._prolonged
        after = simulator.costs(simulator.rings.batch([plan]), self.arrivals[:SAMPLES])[0].sum(axis=1)
        gain = Gain.on_days(before, after)
        outcome = f"saves {gain}" if gain.percent > 0 else f"costs {-gain.percent:.1f}% more than the start"
        return Outcome(
            GateCheck("longer-traffic", gain.percent > 0, f"If the traffic lasts twice as long, it {outcome}.")
        )

    @cached_property
    def _prolonged(self) -> tuple[Simulator, Floats]:
        """With the start's costs."""
        simulator = Simulator(self.scenario.prolonged(), self.simulator.threads, self.simulator.objective)
        return simulator, simulator.costs(simulator.rings.batch([self.start]), self.arrivals[:SAMPLES])[0].sum(axis=1)
