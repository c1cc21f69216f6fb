"""A scenario: a corridor or a network, its demand, its controllers and the period to simulate."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from blackbox.errors import InputError, raise_faults
from blackbox.features import Feature
from blackbox.record import Record, parse
from blackbox.scenario.buses import BusLine
from blackbox.scenario.checked import StreetCheck
from blackbox.scenario.controllers import Controller, Plan, Timing, recalled
from blackbox.scenario.faults import actuation_faults, junction_faults, uncalled_phases
from blackbox.scenario.graph import Flow, Graph, StatedLink, groups, named
from blackbox.scenario.junctions import Junction
from blackbox.scenario.lefts import PermittedLeft, permitted_lefts
from blackbox.scenario.vehicles import Drivers, Prices
from blackbox.units import MAX_DURATION_S, MAX_LINK_M, MAX_SIGNALS, MAX_VEHICLES

UNSIGNALIZED = NO_PHASE = -1
MAX_LINKS = 8 * MAX_SIGNALS
# For streets whose counts and saturation flows are estimates.
USUAL_MARGINS = {"count_spread": 0.1, "saturation_spread": 0.05, "turn_shortfall": 0.25, "turn_margin": 1}

# A factor for some phases, by their controller's id and their number.
ByPhase = Mapping[tuple[str, int], float]


class DemandPeriod(NamedTuple):
    """Vehicles arrive at `factor` times their volumes."""

    from_s: int
    to_s: int
    factor: float


class Simulation(Record):
    """Vehicles arrive during the warm-up and the duration; those of the duration are charged.

    The spreads are standard deviations between samples, as shares of each count and saturation flow. Lanes
    that only turn also fall short of theirs, by a share drawn evenly between 0 and `turn_shortfall`.
    `turn_margin` limits the search instead: see blackbox.space.margins.

    `demand_profile` says how the traffic is shared among equal parts of the duration, as counts of any size.
    With `draws_parts`, each sample has the flows of one part of the movements' profiles, for all of its run.
    `clock_s` is the time of day at which the duration begins.
    """

    warm_up_s: int = Field(default=300, ge=0, le=MAX_DURATION_S)
    duration_s: int = Field(default=900, ge=1, le=MAX_DURATION_S)
    cool_down_s: int = Field(default=0, ge=0, le=MAX_DURATION_S)
    exit_length_m: float = Field(default=100, ge=20, le=MAX_LINK_M)
    count_spread: float = Field(default=0, ge=0, le=0.4)
    saturation_spread: float = Field(default=0, ge=0, le=0.2)
    turn_shortfall: float = Field(default=0, ge=0, le=0.5)
    turn_margin: float = Field(default=0, ge=0, le=4)
    demand_profile: tuple[Annotated[float, Field(ge=0, le=MAX_VEHICLES)], ...] = Field(default=(), max_length=1440)
    draws_parts: bool = False
    clock_s: int | None = Field(default=None, ge=0, lt=MAX_DURATION_S)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.demand_profile and not any(self.demand_profile):
            raise ValueError("demand_profile has only zeros; enter the counts, or leave it out")
        if len(self.demand_profile) > self.duration_s:
            raise ValueError("demand_profile has parts of under a second; give fewer, or lengthen duration_s")
        return self

    @property
    def demand_periods(self) -> list[DemandPeriod]:
        """The warm-up is a part of the first."""
        return self.periods_of(self.demand_profile or (1,))

    def periods_of(self, counts: Sequence[float]) -> list[DemandPeriod]:
        ends_s = [self.warm_up_s + self.duration_s * part // len(counts) for part in range(1, len(counts) + 1)]
        factors = [count * len(counts) / sum(counts) for count in counts]
        return list(map(DemandPeriod, [0, *ends_s], ends_s, factors))

    @property
    def origin_s(self) -> int:
        """The time of day of a run's second 0."""
        return (self.clock_s or 0) - self.warm_up_s

    @property
    def demand_end_s(self) -> int:
        return self.warm_up_s + self.duration_s

    @property
    def planned_s(self) -> int:
        """The time that update intervals divide."""
        return self.demand_end_s + self.cool_down_s


class Surroundings(Record):
    """The signals one step beyond a scenario, and the links to them. They are simulated only to see how they fare."""

    signals: tuple[Junction, ...] = Field(default=(), max_length=MAX_SIGNALS)
    controllers: tuple[Controller, ...] = Field(default=(), max_length=MAX_SIGNALS)
    links: tuple[StatedLink, ...] = Field(default=(), max_length=MAX_LINKS)


class Scenario(Record):
    """A graph of `signals` and unsignalized `junctions`. `notes` says what was assumed or left out.

    A corridor needs no `links`: its signals are listed in street order, each with its distance from the one before.
    """

    name: str = Field(min_length=1)
    units: Literal["metric", "us"] = "metric"
    notes: tuple[str, ...] = ()
    simulation: Simulation = Simulation()
    drivers: Drivers = Drivers()
    prices: Prices = Prices()
    signals: tuple[Junction, ...] = Field(min_length=1, max_length=MAX_SIGNALS)
    controllers: tuple[Controller, ...] = Field(min_length=1, max_length=MAX_SIGNALS)
    junctions: tuple[Junction, ...] = Field(default=(), max_length=MAX_SIGNALS)
    links: tuple[StatedLink, ...] = Field(default=(), max_length=MAX_LINKS)
    separate_groups: bool = False
    neighbours: Surroundings | None = None
    bus_lines: tuple[BusLine, ...] = Field(default=(), max_length=200)
    street_check: StreetCheck | None = None

    @cached_property
    def graph(self) -> Graph:
        return Graph(self.signals, self.junctions, self.links)

    @property
    def nodes(self) -> tuple[Junction, ...]:
        """The signals, and then the other junctions."""
        return self.graph.nodes

    @property
    def is_corridor(self) -> bool:
        return not (self.links or self.junctions or self.separate_groups)

    @property
    def offers(self) -> frozenset[Feature]:
        return frozenset({Feature.COUNTS, Feature.RINGS, Feature.TIMETABLES})

    @property
    def keeps_own_cycles(self) -> bool:
        """Whether its controllers need no common cycle, so that a search starts from theirs and varies each."""
        return not any(controller.joins_cycles for controller in self.controllers)

    @property
    def departures_s(self) -> tuple[int, ...]:
        """Of the vehicles that it lists. Traffic from counts has none."""
        return ()

    @cached_property
    def n_parts(self) -> int:
        """Of its movements' profiles; 0 if they have none."""
        return max((len(movement.profile) for node in self.nodes for *_, movement in node.movements()), default=0)

    @property
    def is_steady(self) -> bool:
        """Whether its traffic comes at one rate throughout a run."""
        in_turn = self.n_parts > 1 and not self.simulation.draws_parts
        return not (in_turn or self.simulation.demand_profile or self.departures_s)

    @property
    def vehicle_km(self) -> float:
        """That those vehicles drive."""
        return 0.0

    @property
    def begins_s(self) -> int | None:
        """The time of day at which its duration may be taken to begin."""
        return self.simulation.clock_s

    @property
    def punctual(self) -> Self:
        """The same, where a sample's vehicles set out just when they do in SUMO."""
        return self

    @property
    def offset_clock(self) -> str:
        """Words for when the offsets count from, if that is not the master clock's zero."""
        return ""

    def is_fit_of(self, other: "Scenario") -> bool:
        """Whether it is the other one with its capacities fitted to SUMO."""
        return False

    @cached_property
    def flows(self) -> list[Flow]:
        def volume_vph(index: int, heading: str) -> float:
            return sum(move.volume_vph for way, _, move in self.nodes[index].movements() if way == heading)

        return [Flow(a.origin, a.to, volume_vph(a.to, a.heading), a.length_m) for a in self.graph.arriving.values()]

    @cached_property
    def _controller_of(self) -> dict[str, int]:
        return {id_: j for j, controller in enumerate(self.controllers) for id_ in controller.signal_ids}

    @property
    def plan(self) -> Plan | None:
        """The scenario's own timing, if every controller has one."""
        timings: dict[str, tuple[Timing, ...]] = {c.id: (timing,) for c in self.controllers if (timing := c.timing)}
        return Plan(timings=timings) if len(timings) == len(self.controllers) else None

    def controller_index(self, junction: Junction) -> int:
        """UNSIGNALIZED if it has none."""
        return self._controller_of.get(junction.id, UNSIGNALIZED)

    def signals_of(self, controller: Controller) -> list[Junction]:
        return [self.signals[index] for index in sorted(self.graph.index[id_] for id_ in controller.signal_ids)]

    def permitted_lefts(self, j: int) -> list[PermittedLeft]:
        """Those of controller j."""
        controller = self.controllers[j]
        return [left for signal in self.signals_of(controller) for left in permitted_lefts(signal, controller)]

    def timed_neighbours(self, controller: Controller) -> list[Controller]:
        """The controllers next to this one that were not selected, and that keep a cycle."""
        if self.neighbours is None or controller.control == "free":
            return []
        touching = [link for link in self.neighbours.links if set(link.between) & set(controller.signal_ids)]
        linked = {id_ for link in touching for id_ in link.between}
        selected = {chosen.id for chosen in self.controllers}
        beside = [other for other in self.neighbours.controllers if linked & set(other.signal_ids)]
        return [other for other in beside if other.id not in selected and other.control != "free" and other.cycle_s]

    @property
    def simulated(self) -> "Scenario":
        """Without what changes no cost: coordinates and neighbours."""
        unplaced = {"x_m": None, "y_m": None}
        if any(link.heading is None or link.length_m is None for link in self.links):
            unplaced = {}
        return self.replace(signals=[signal.model_copy(update=unplaced) for signal in self.signals], neighbours=None)

    def prolonged(self) -> "Scenario":
        """A copy whose traffic goes on for twice as long, or as long as the limits allow."""
        duration_s = min(2 * self.simulation.duration_s, MAX_DURATION_S)
        return self.model_copy(update={"simulation": self.simulation.replace(duration_s=duration_s)})

    def scaled(self, demand: float) -> "Scenario":
        """A copy with so many times the traffic."""

        def busier(junction: Junction) -> dict[str, Any]:
            stated = junction.model_dump()
            for approach in stated["approaches"].values():
                for movement in approach["movements"].values():
                    movement["volume_vph"] *= demand
            return stated

        around = self.neighbours and dict(self.neighbours) | {"signals": [*map(busier, self.neighbours.signals)]}
        nodes = {name: [*map(busier, getattr(self, name))] for name in ("signals", "junctions")}
        return parse(type(self), dict(self) | nodes | {"neighbours": around}, f"{self.name} at demand {demand:g}")

    def adjusted(self, demand: ByPhase, saturation: ByPhase) -> "Scenario":
        """A copy with so many times the traffic, and the saturation flow, of the movements that some phases serve."""

        def changed(signal: Junction) -> dict[str, Any]:
            stated, controller = signal.model_dump(), self.controllers[self.controller_index(signal)].id
            for approach in stated["approaches"].values():
                served = {}
                for turn, movement in approach["movements"].items():
                    served[turn] = controller, next(iter(movement["protected"] + movement["permitted"]), NO_PHASE)
                    movement["volume_vph"] = round(movement["volume_vph"] * demand.get(served[turn], 1), 2)
                for lane in approach["lanes"]:
                    factor = saturation.get(served["T" if "T" in lane["turns"] else lane["turns"][0]], 1)
                    lane["saturation_flow_vph"] = min(max(round(lane["saturation_flow_vph"] * factor), 600), 2400)
            return stated

        return parse(type(self), dict(self) | {"signals": [*map(changed, self.signals)]}, f"{self.name}, fitted")

    def with_neighbours(self) -> "Scenario":
        """A copy that takes in the signals one step away, locked, so that a plan respects them."""
        added = [s for s in self.neighbours.signals if s.id not in self.graph.index] if self.neighbours else []
        if not (self.neighbours and added):
            return self
        known = {*self.graph.index, *(signal.id for signal in added)}
        controllers = {controller.id: controller for controller in self.controllers}
        for outer in self.neighbours.controllers:
            if inner := controllers.get(outer.id):
                phases = recalled(inner, {number: phase.recall for number, phase in outer.phases.items()})
                controllers[outer.id] = inner.replace(signals=inner.signal_ids + outer.signal_ids, phases=phases)
            else:
                controllers[outer.id] = outer.replace(locked=True)
        note = f"The neighbours {', '.join(signal.id for signal in added)} are simulated and charged, and are locked."
        return self.replace(
            signals=(*self.signals, *added),
            controllers=tuple(controllers.values()),
            links=(*self.links, *(link for link in self.neighbours.links if known.issuperset(link.between))),
            separate_groups=True,
            notes=(*self.notes, note),
        )

    def lock(self, signal_ids: Iterable[str | int]) -> "Scenario":
        """A copy in which these signals keep their own timing."""
        wanted = self.controllers_of(signal_ids, "lock")
        return self.replace(controllers=[c.replace(locked=True) if c.id in wanted else c for c in self.controllers])

    def controllers_of(self, signal_ids: Iterable[str | int], purpose: str) -> set[str]:
        """The ids of these signals' controllers, or of all for "all". A message says that we cannot `purpose` one."""
        wanted, known = {str(id_).strip() for id_ in signal_ids}, [signal.id for signal in self.signals]
        if {id_.lower() for id_ in wanted} == {"all"}:
            wanted = set(known) - {signal.id for signal in (self.neighbours.signals if self.neighbours else ())}
        if unknown := sorted(wanted - set(known)):
            raise InputError(f"{self.name}: cannot {purpose} {', '.join(unknown)}; the signals are {named(known)}")
        return {controller.id for controller in self.controllers if wanted & set(controller.signal_ids)}

    def check(self, plan: Plan, source: str = "the plan") -> None:
        """Raise an InputError unless the plan is legal here."""
        ids = [controller.id for controller in self.controllers]
        if set(plan.timings) != set(ids):
            raise InputError(
                f"{source}: it times controllers {', '.join(plan.timings)}, but {self.name} has "
                f"{', '.join(ids)}; use the scenario that the plan was made for"
            )
        faults = []
        for controller in self.controllers:
            timings = plan.timings[controller.id]
            if len(timings) > 1 and plan.update_every is None:
                faults.append(f"controller {controller.id} has several timings; add update_every")
            if controller.apart and any(timing != timings[0] for timing in timings):
                faults.append(f"controller {controller.id} keeps phases apart by their times; give it one timing")
            if timings[0].offset_s is None:
                faults.append(f"controller {controller.id}: its first timing needs an offset_s")
            for index, timing in enumerate(timings, 1):
                found = controller.faults(timing) or actuation_faults(controller, timing, self.signals_of(controller))
                faults += [f"controller {controller.id}, timing {index}: {fault}" for fault in found]
        raise_faults(source, faults)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if faults := self._faults():
            raise ValueError("\n".join(faults))
        return self

    def _faults(self) -> list[str]:
        faults = self._naming_faults() or self._junction_faults() or self._graph_faults()
        faults = faults or [f"bus line {line.id}: {why}" for line in self.bus_lines for why in line.faults(self.graph)]
        faults += self._profile_faults()
        volume = sum(movement.volume_vph for node in self.nodes for *_, movement in node.movements())
        if not volume:
            faults.append("every volume is zero or missing; enter the turning counts")
        hours = sum(factor * (to_s - from_s) for from_s, to_s, factor in self.simulation.demand_periods) / 3600
        if volume * hours > MAX_VEHICLES:
            faults.append(f"over {MAX_VEHICLES:,} vehicles would cross stop lines; shorten duration_s")
        return faults

    def _profile_faults(self) -> list[str]:
        if self.n_parts and self.simulation.demand_profile:
            return ["the movements have profiles, and so has the simulation; leave out its demand_profile"]
        if self.n_parts > self.simulation.duration_s:
            return ["the movements' profiles have parts of under a second; give fewer, or lengthen duration_s"]
        return [
            f"signal {node.id}: {heading}{turn} has a profile of {len(m.profile)} parts; give it {self.n_parts} as well"
            for node in self.nodes
            for heading, turn, m in node.movements()
            if len(m.profile) not in (0, self.n_parts)
        ]

    def _junction_faults(self) -> list[str]:
        faults = []
        for index, node in enumerate(self.nodes):
            j = self.controller_index(node)
            found = junction_faults(node, None if j == UNSIGNALIZED else self.controllers[j])
            if index and self.is_corridor and node.distance_m is None:
                found.append("distance_m from the previous signal is missing; add it, or join the signals with links")
            faults += [f"{'junction' if j == UNSIGNALIZED else 'signal'} {node.id}: {fault}" for fault in found]
        return faults or [
            f"controller {controller.id}, phase {number}: {reason}; give it a recall, or each lane a detector"
            for controller in self.controllers
            if controller.is_actuated
            for number, reason in uncalled_phases(controller, self.signals_of(controller)).items()
        ]

    def _graph_faults(self) -> list[str]:
        graph, ids = self.graph, [node.id for node in self.nodes]
        if graph.faults or self.is_corridor:
            return graph.faults
        main, *others = groups(range(len(ids)), graph.neighbours.__getitem__)
        faults = [
            f"no link connects {named([ids[i] for i in group])} to {named([ids[i] for i in main])}; add one, or set "
            "separate_groups = true"
            for group in others
            if not self.separate_groups
        ]
        if trap := [f"{ids[index]} {heading}" for index, heading in graph.trapping()]:
            faults.append(
                f"the turns at {named(trap)} trap vehicles in a loop; give some volume to a turn that leads out"
            )
        return faults

    def _naming_faults(self) -> list[str]:
        signals = Counter(signal.id for signal in self.signals)
        run = Counter(id_ for controller in self.controllers for id_ in controller.signal_ids)
        faults = [
            f"{kind} id {id_} is used {count} times; make ids unique"
            for kind, ids in (
                ("signal", signals + Counter(junction.id for junction in self.junctions)),
                ("controller", Counter(c.id for c in self.controllers)),
            )
            for id_, count in ids.items()
            if count > 1
        ]
        faults += [f"a controller runs unknown signal {id_}; check its id" for id_ in run if id_ not in signals]
        faults += [f"signal {id_} has {run[id_]} controllers; give it one" for id_ in signals if run[id_] != 1]
        return faults
