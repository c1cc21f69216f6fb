"""Bus lines, which come at a headway beside the counted traffic."""

from collections.abc import Iterator
from itertools import pairwise

from pydantic import Field

from blackbox.record import Record
from blackbox.scenario.graph import Graph
from blackbox.scenario.junctions import Heading, Turn
from blackbox.units import MAX_LINK_M

# Of a bus whose load is not stated.
USUAL_LOAD = 20.0


class BusLeg(Record):
    """The bus comes to `signal` on `approach`. With `stop_m`, it first stops in its lane so far before the line."""

    signal: str
    approach: Heading
    turn: Turn = "T"
    stop_m: float | None = Field(default=None, ge=1, le=MAX_LINK_M)
    dwell_s: int = Field(default=20, ge=0, le=600)


class BusLine(Record):
    """One direction of a line. `load` is the people on each bus."""

    id: str = Field(min_length=1)
    headway_s: int = Field(ge=60, le=7200)
    load: float = Field(default=USUAL_LOAD, ge=1, le=500)
    route: tuple[BusLeg, ...] = Field(min_length=1, max_length=200)

    def faults(self, graph: Graph) -> Iterator[str]:
        for leg in self.route:
            node = graph.nodes[graph.index[leg.signal]] if leg.signal in graph.index else None
            if node is None:
                yield f"there is no signal {leg.signal}; check the id"
                return
            approach = node.approaches.get(leg.approach)
            if not (approach and leg.turn in approach.movements and approach.movements[leg.turn].volume_vph):
                yield f"signal {leg.signal} has no traffic on {leg.approach}{leg.turn}; give it a volume"
                return
            arc = graph.arriving.get((graph.index[leg.signal], leg.approach))
            if (leg.stop_m or 0) >= (length_m := arc.length_m if arc else approach.length_m):
                yield f"its stop before signal {leg.signal} lies beyond that road of {length_m:g} m; lower stop_m"
        for leg, following in pairwise(self.route):
            index = graph.index[leg.signal]
            onward = graph.onward(index, graph.nodes[index].path(leg.approach, leg.turn)[1])
            if onward != (graph.index[following.signal], following.approach):
                yield (
                    f"{leg.approach}{leg.turn} at signal {leg.signal} does not lead to {following.approach} at signal "
                    f"{following.signal}; list every junction on its way"
                )
