"""A scenario that was read from SUMO's files. It carries them along, so that a study or a worker needs no others."""

import base64
import gzip
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise, repeat
from typing import Any, Literal, Self

from pydantic import Field

from blackbox.clock import DAY_S
from blackbox.demand.samples import GOLDEN
from blackbox.features import Feature
from blackbox.formats.sumo.edges import MAX_EDGES, Connection, Edge, Fleet, Halt
from blackbox.record import Record, parse
from blackbox.scenario import Plan, Scenario, StageController
from blackbox.scenario.graph import Flow, Graph
from blackbox.scenario.lefts import PermittedLeft
from blackbox.scenario.scenario import NO_PHASE, ByPhase
from blackbox.units import MAX_SIGNALS

HEADWAY_SHARES = (0.7, 2.5)
# A queue's spacing is about so many times its drivers' time headway.
HEADWAY_BY_SPACING = 1.5


class PackedFile(Record):
    """`option` is how SUMO loads it, and `packed` its gzipped bytes in base 64."""

    option: Literal["net-file", "route-files", "additional-files"]
    packed: str = Field(repr=False)

    @staticmethod
    def of(option: str, content: bytes) -> "PackedFile":
        packed = base64.b64encode(gzip.compress(content, 4, mtime=0)).decode()
        return PackedFile.model_validate({"option": option, "packed": packed})

    @property
    def gzipped(self) -> bytes:
        return base64.b64decode(self.packed)


class SumoScenario(Scenario):
    """Each signal is one controller's, and has no approaches: `edges` and `connections` are the streets.

    Time 0 is second `origin_s` of SUMO's clock. `options` are those of the configuration that bear on the traffic.
    `headway_shares` has each edge's time headway over the usual one, once those have been fitted to SUMO. That is one
    number, or one for each lane from the centre to the kerb.
    """

    controllers: tuple[StageController, ...] = Field(min_length=1, max_length=MAX_SIGNALS)
    origin_s: int = 0
    departure_spread_s: int = Field(default=30, ge=0, le=3600)
    edges: tuple[Edge, ...] = Field(min_length=1, max_length=MAX_EDGES, repr=False)
    connections: tuple[Connection, ...] = Field(repr=False)
    fleet: Fleet = Field(repr=False)
    options: tuple[tuple[str, str], ...] = ()
    headway_shares: tuple[float | tuple[float, ...], ...] = Field(default=(), repr=False)
    files: tuple[PackedFile, ...] = Field(repr=False)

    @property
    def is_corridor(self) -> bool:
        return False

    @property
    def offers(self) -> frozenset[Feature]:
        """SUMO takes only one timing for an actuated program."""
        is_actuated = any(controller.is_actuated for controller in self.controllers)
        return frozenset({Feature.SUMO_FILES} if is_actuated else {Feature.SUMO_FILES, Feature.TIMETABLES})

    @property
    def departures_s(self) -> tuple[int, ...]:
        return self.fleet.departures_s

    @property
    def begins_s(self) -> int | None:
        return self.origin_s if self.origin_s + self.simulation.duration_s <= DAY_S else None

    @property
    def punctual(self) -> Self:
        return self.replace(departure_spread_s=0)

    @property
    def offset_clock(self) -> str:
        return f", from SUMO's second {self.origin_s}"

    @property
    def own_plan(self) -> Plan:
        """The programs of its files, which are always whole."""
        plan = self.plan
        assert plan
        return plan

    @property
    def route_vph(self) -> list[float]:
        counts = Counter(self.fleet.route)
        return [counts[index] * 3600 / self.simulation.duration_s for index in range(len(self.fleet.routes))]

    @property
    def steps_a_second(self) -> float:
        """Of SUMO's runs."""
        try:
            return max(1 / float(dict(self.options).get("step-length", 1)), 1)
        except (ValueError, ZeroDivisionError):  # SUMO also takes hours:minutes:seconds
            return 1

    @property
    def vehicle_km(self) -> float:
        counts = Counter(self.fleet.route)
        return sum(self.ends_m(route)[-1] * counts[index] for index, route in enumerate(self.fleet.routes)) / 1000

    def permitted_lefts(self, j: int) -> list[PermittedLeft]:
        controller, found = self.controllers[j], []
        for left in (way for way in self.connections if way.signal == j and way.direction in "lL"):
            protected, permitted = (controller.phases_showing(left.index, letter) for letter in "Gg")
            for foe in (self.connections[index] for index in left.yields_to):
                opposing = controller.phases_showing(foe.index, "Gg") if foe.signal == j else ()
                if foe.direction == "s" and permitted and opposing and controller.can_trap(left.index, foe.index):
                    names = f"left turn from {self.edges[left.edge].id}", f"through from {self.edges[foe.edge].id}"
                    found.append(PermittedLeft(controller.id, names[0], protected, permitted, names[1], opposing))
        return list(dict.fromkeys(found))

    def prolonged(self) -> Scenario:
        """Its vehicles all come a second time."""
        fleet, longer = self.fleet, super().prolonged()
        added_s = longer.simulation.duration_s - self.simulation.duration_s
        again = [vehicle for vehicle, at_s in enumerate(fleet.departures_s) if at_s < added_s]

        def later(halt: Halt) -> Halt:
            until_s = halt.until_s + self.simulation.duration_s if halt.until_s else 0
            return halt._replace(vehicle=halt.vehicle + len(fleet.route), until_s=until_s)

        twice = {
            "departures_s": fleet.departures_s
            + tuple(fleet.departures_s[n] + self.simulation.duration_s for n in again),
            "route": fleet.route + fleet.route[: len(again)],
            "kind": fleet.kind + fleet.kind[: len(again)],
            "stops": fleet.stops + tuple(map(later, (halt for halt in fleet.stops if halt.vehicle < len(again)))),
        }
        return self.replace(simulation=longer.simulation, fleet=fleet.model_copy(update=twice))

    def scaled(self, demand: float) -> Scenario:
        """As SUMO's `scale` does, it leaves out or repeats vehicles evenly. Each route keeps its share."""
        options = dict(self.options)
        options["scale"] = f"{float(options.get('scale', 1)) * demand:g}"
        changes = {"fleet": self._fleet_times([demand] * len(self.fleet.routes)), "options": tuple(options.items())}
        return parse(type(self), dict(self) | changes, f"{self.name} at demand {demand:g}")

    def adjusted(self, demand: ByPhase, saturation: ByPhase) -> Scenario:
        """A route follows the phase along it that changes most. SUMO's own files stay as they are."""
        served, shares = {}, [list(of_edge) for of_edge in self.lane_shares]
        for way in (way for way in self.connections if way.signal is not None):
            controller = self.controllers[way.signal or 0]
            numbers = controller.phases_showing(way.index, "G") + controller.phases_showing(way.index, "g")
            served[way.edge, way.to] = key = controller.id, next(iter(numbers), NO_PHASE)
            if key in saturation:  # the lanes of an edge are counted from the kerb, and its shares from the centre
                share = self.lane_shares[way.edge][-1 - way.lane] * (1 + HEADWAY_BY_SPACING * (1 / saturation[key] - 1))
                shares[way.edge][-1 - way.lane] = round(min(max(share, HEADWAY_SHARES[0]), HEADWAY_SHARES[1]), 2)
        along = ([demand.get(served[pair], 1) for pair in pairwise(r) if pair in served] for r in self.fleet.routes)
        factors = [max(listed, key=lambda factor: max(factor, 1 / factor), default=1) for listed in along]
        changes = {"fleet": self._fleet_times(factors), "headway_shares": shares}
        return parse(type(self), dict(self) | changes, f"{self.name}, fitted")

    def _fleet_times(self, factors: Sequence[float]) -> dict[str, Any]:
        """With a factor for each route."""
        fleet, shares = self.fleet, dict[int, float]()
        copies: list[int] = []
        for vehicle, route in enumerate(fleet.route):
            # Routes begin at different shares, or none with a single vehicle would ever get another.
            count, shares[route] = divmod(shares.get(route, (vehicle + 0.5) * GOLDEN % 1) + factors[route], 1)
            copies += [vehicle] * int(count)
        halts = defaultdict(list)
        for halt in fleet.stops:
            halts[halt.vehicle].append(halt)
        listed = {name: [getattr(fleet, name)[old] for old in copies] for name in ("departures_s", "route", "kind")}
        stops = [halt._replace(vehicle=new) for new, old in enumerate(copies) for halt in halts[old]]
        return dict(fleet) | listed | {"stops": stops}

    @property
    def lane_shares(self) -> list[tuple[float, ...]]:
        """The `headway_shares` by edge and lane."""
        stated = zip(self.edges, self.headway_shares or repeat(1.0))
        return [shares if isinstance(shares, tuple) else (shares,) * len(edge.lanes) for edge, shares in stated]

    def is_fit_of(self, other: Scenario) -> bool:
        fitted = {"notes", "edges", "connections", "fleet", "headway_shares"}
        same = (getattr(self, name) == getattr(other, name, None) for name in set(type(self).model_fields) - fitted)
        return bool(self.headway_shares) and all(same)

    def signals_along(self, route: tuple[int, ...]) -> list[tuple[int, int, float]]:
        """Each signal that a route meets, with the place of the edge in the route and the metres to its end."""
        found: list[tuple[int, int, float]] = []
        for place, (pair, end_m) in enumerate(zip(pairwise(route), self.ends_m(route))):
            if (j := self.signal_between.get(pair)) is not None and not (found and found[-1][0] == j):
                found.append((j, place, end_m))
        return found

    def ends_m(self, route: tuple[int, ...]) -> list[float]:
        """The metres from the start of a route to the end of each of its edges."""
        across_m = [0.0, *(self._across_m[pair] for pair in pairwise(route))]
        return list(accumulate(self.edges[edge].length_m + way_m for edge, way_m in zip(route, across_m)))

    @cached_property
    def free_program_id(self) -> str:
        """A programID that none of its files uses. They may hold the programs of earlier runs."""
        contents = (gzip.decompress(file.gzipped) for file in self.files)
        taken = {name.decode() for name in re.findall(rb'programID="(offsetlab[^"]*)"', b"".join(contents))}
        return next(
            name for name in ("offsetlab", *(f"offsetlab-{n + 2}" for n in range(len(taken)))) if name not in taken
        )

    @cached_property
    def connections_between(self) -> dict[tuple[int, int], list[Connection]]:
        """By the edges that they join."""
        found = defaultdict(list)
        for way in self.connections:
            found[way.edge, way.to].append(way)
        return dict(found)

    @cached_property
    def signal_between(self) -> dict[tuple[int, int], int]:
        return {(way.edge, way.to): way.signal for way in self.connections if way.signal is not None}

    @cached_property
    def _across_m(self) -> dict[tuple[int, int], float]:
        return {(connection.edge, connection.to): connection.length_m for connection in self.connections}

    @cached_property
    def flows(self) -> list[Flow]:
        found: dict[tuple[int, int], list[tuple[float, float]]] = defaultdict(list)
        for route, volume_vph in zip(self.fleet.routes, self.route_vph):
            for (j, _, from_m), (k, _, to_m) in pairwise(self.signals_along(route)):
                found[j, k].append((volume_vph, to_m - from_m))
        return [Flow(*pair, sum(vph for vph, _ in trips), max(trips)[1]) for pair, trips in found.items()]

    @cached_property
    def graph(self) -> Graph:
        graph = Graph(self.signals, (), ())
        for flow in self.flows:
            graph.neighbours[flow.origin].add(flow.to)
            graph.neighbours[flow.to].add(flow.origin)
        return graph

    def _fits(self, way: Connection) -> bool:
        ends = (way.edge, way.lane), (way.to, way.to_lane)
        if not all(0 <= edge < len(self.edges) and 0 <= lane < len(self.edges[edge].lanes) for edge, lane in ends):
            return False
        if not all(0 <= other < len(self.connections) for other in way.yields_to):
            return False
        if way.signal is None:
            return True
        has_signal = 0 <= way.signal < len(self.controllers)
        return has_signal and all(0 <= way.index < len(state) for state in self.controllers[way.signal].states)

    def _faults(self) -> list[str]:
        fleet, n_edges, (low, high) = self.fleet, len(self.edges), HEADWAY_SHARES
        if self.simulation.demand_profile:
            return ["simulation.demand_profile: SUMO's route files time these vehicles; leave it out, and edit those"]
        if self.bus_lines:
            return ["bus_lines: SUMO's route files give these buses; leave it out, and edit those"]
        if stray := [place for place, way in enumerate(self.connections, 1) if not self._fits(way)]:
            return [
                f"connections[{stray[0]}]: names an edge, a lane, a signal or a connection that is not there; edit "
                "SUMO's own files instead, and read the .sumocfg again"
            ]
        fits = (
            [signal.id for signal in self.signals] == [controller.id for controller in self.controllers]
            and all(set(c.stages) == set(c.phases) and c.timing for c in self.controllers)
            and all(route and 0 <= min(route) <= max(route) < n_edges for route in fleet.routes)
            and all(pair in self._across_m for route in fleet.routes for pair in pairwise(route))
            and len(fleet.departures_s) == len(fleet.route) == len(fleet.kind)
            and set(fleet.route) <= set(range(len(fleet.routes)))
            and all(0 <= n < len(fleet.route) and 0 <= edge < n_edges for n, edge, *_ in fleet.stops)
            and len(self.headway_shares) in (0, n_edges)
            and all(len(shares) == len(edge.lanes) for edge, shares in zip(self.edges, self.lane_shares))
            and all(low <= share <= high for shares in self.lane_shares for share in shares)
            and set(fleet.kind) <= set(range(len(fleet.kinds)))
        )
        return [] if fits else ["its streets, signals and vehicles no longer fit together; read the .sumocfg again"]
