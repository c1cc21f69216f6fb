"""A scenario's roads as SUMO edges. They are read from the scenario alone, so that SUMO checks our own lanes too."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from blackbox.scenario import Lane, Movement, Scenario, opposite

SHORTEST_EDGE_M = 8.0
# A lane that drops leaves at least this much room before the stop line.
MERGED_M = 30.0


class Edge(NamedTuple):
    """`lanes` are those of the stop line that have begun. `extra` ones lie to their right, and end with the edge."""

    id: str
    from_m: float  # before the stop line
    to_m: float
    lanes: list[int]
    extra: int

    @property
    def width(self) -> int:
        return len(self.lanes) + self.extra

    def number(self, lane: int) -> int:
        """SUMO counts lanes from the right."""
        return self.lanes[::-1].index(lane) + self.extra


@dataclass(eq=False)
class Road:
    """One way, up to a junction's stop line or out of the network. `origin` is the junction that it comes from."""

    junction: int
    heading: str
    is_exit: bool
    origin: int | None
    length_m: float
    speed_mps: float
    lanes: list[Lane]
    fed_lanes: int = 0
    turns: dict[str, tuple[Movement, "Road"]] = field(default_factory=dict)

    def serving(self, turn: str) -> list[int]:
        return [i for i, lane in enumerate(self.lanes) if turn in lane.turns]

    @cached_property
    def edges(self) -> list[Edge]:
        """It is cut where lanes begin or end. Those that nearly coincide do so together, as short edges work badly."""
        begins_m = [min(max(lane.bay_m or self.length_m, SHORTEST_EDGE_M), self.length_m) for lane in self.lanes]
        bays_m = [at_m for at_m in begins_m if self.length_m - at_m >= SHORTEST_EDGE_M]
        drops = self.fed_lanes > len(begins_m) - len(bays_m)
        drop_m = min(max([MERGED_M, *bays_m]), self.length_m / 2)
        cuts = [self.length_m]
        for at_m in sorted({*bays_m, drop_m} if drops else set(bays_m), reverse=True):
            if cuts[-1] - at_m >= SHORTEST_EDGE_M:
                cuts.append(at_m)
        name, edges = f"{self.junction + 1}{self.heading}{'out' if self.is_exit else ''}", []
        for place, (start, end) in enumerate(pairwise([*cuts, 0.0])):
            lanes = [lane for lane, at_m in enumerate(begins_m) if at_m > end]
            extra = max(self.fed_lanes - len(lanes), 0) if end >= drop_m or not place else 0
            edges.append(Edge(f"{name}.{place}", start, end, lanes, extra))
        return edges


def roads_of(scenario: Scenario) -> list[Road]:
    """Those that carry traffic. Each is at least as wide, where it begins, as any movement that feeds it."""
    approaches = {
        (index, heading): road
        for index, signal in enumerate(scenario.nodes)
        for heading in signal.approaches
        if (road := _approach(scenario, index, heading))
    }
    exits: dict[tuple[int, str], Road] = {}
    for (index, heading), road in approaches.items():
        signal = scenario.nodes[index]
        for turn, movement in signal.approaches[heading].movements.items():
            if movement.volume_vph:
                out = signal.path(heading, turn)[1]
                beside = signal.approaches.get(out) or signal.approaches.get(opposite(out)) or road
                leaving = Road(index, out, True, index, scenario.simulation.exit_length_m, beside.speed_mps, [])
                onward = approaches.get(scenario.graph.onward(index, out) or (-1, ""))
                to = onward or exits.setdefault((index, out), leaving)
                road.turns[turn] = movement if index < len(scenario.signals) else movement.replace(on_red="free"), to
    roads = [*approaches.values(), *exits.values()]
    widths: dict[tuple[Road, bool], int] = {}
    for road in roads:
        for turn, (movement, to) in road.turns.items():
            key = to, to.is_exit and movement.on_red == "free"
            widths[key] = max(widths.get(key, 0), len(road.serving(turn)))
    for road in roads:
        road.fed_lanes = widths.get((road, False), 0)
        if road.is_exit:  # a free turn has lanes of its own
            road.lanes = [Lane(turns=("T",))] * road.fed_lanes + [Lane(turns=("R",))] * widths.get((road, True), 0)
    return roads


def _approach(scenario: Scenario, index: int, heading: str) -> Road | None:
    signal = scenario.nodes[index]
    approach = signal.approaches[heading]
    lanes = [lane for lane in approach.lanes if any(approach.movements[turn].volume_vph for turn in lane.turns)]
    if not lanes:
        return None
    if all(lane.bay_m for lane in lanes):
        lanes[0] = lanes[0].replace(bay_m=None)
    arc = scenario.graph.arriving.get((index, heading))
    origin, length_m = (arc.origin, arc.length_m) if arc else (None, approach.length_m)
    return Road(index, heading, False, origin, length_m, approach.speed_mps, lanes)
