"""The edges, lanes and connections that a scenario's vehicles use, from sumolib's reading of the network."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from statistics import harmonic_mean, mean
from typing import Any
from xml.etree.ElementTree import Element

from blackbox.errors import InputError
from blackbox.formats.sumo.demand import Vehicle
from blackbox.formats.sumo.edges import MAX_EDGE_LANES, MAX_EDGE_MOVES, MAX_EDGES, Connection, Edge, Halt
from blackbox.formats.sumo.elements import is_true


class UsedNetwork:
    """`edges` are roughly in the order of travel. `used` has sumolib's connections, each with the classes on it."""

    def __init__(self, path: Path, source: Path, vehicles: Sequence[Vehicle]) -> None:
        import sumolib

        try:
            self.net = sumolib.net.readNet(str(path), withInternal=True, withMacroConnectors=True, lxml=False)
        except (KeyError, ValueError, IndexError, AttributeError) as error:
            raise InputError(
                f"{source}: is not a whole SUMO network ({error!r}); build it again with netconvert"
            ) from None
        along: dict[str, list[float]] = defaultdict(list)
        on_edge: dict[str, set[str]] = defaultdict(set)
        on_turn: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
        one_of_each = {(vehicle.edges, vehicle.kind.vehicle_class): vehicle.id for vehicle in vehicles}
        for (route, vehicle_class), id_ in one_of_each.items():
            for place, edge in enumerate(route):
                along[edge].append((place + 0.5) / len(route))
                on_edge[edge].add(vehicle_class)
            for pair in pairwise(route):
                on_turn[pair][vehicle_class] = id_
        if len(along) > MAX_EDGES:
            raise InputError(f"{source}: its vehicles use over {MAX_EDGES:,} edges; cut out a smaller area")
        self.index = {id_: index for index, id_ in enumerate(sorted(along, key=lambda id_: mean(along[id_])))}
        self._lane: dict[Any, int] = {}
        self._circling = {id_ for roundabout in self.net.getRoundabouts() for id_ in roundabout.getEdges()}
        self.edges = [self._edge(self.net.getEdge(id_), sorted(on_edge[id_]), source) for id_ in self.index]
        self.used: dict[Any, tuple[str, ...]] = {}
        self.unrouted: list[tuple[str, str, str]] = []  # a vehicle, and two edges that it has no way between
        for (first, second), classes in on_turn.items():
            ways = self.net.getEdge(first).getConnections(self.net.getEdge(second))
            allowed = {way: tuple(name for name in sorted(classes) if _allows(way, name)) for way in ways}
            self.used |= {way: names for way, names in allowed.items() if names}
            routed = set().union(*allowed.values())
            self.unrouted += [(id_, first, second) for name, id_ in classes.items() if name not in routed]
        onward = defaultdict(list)
        for first, second in on_turn:
            onward[first].append(second)
            if len(onward[first]) > MAX_EDGE_MOVES:
                raise InputError(
                    f"{source}, edge {first}: vehicles turn from it into more than {MAX_EDGE_MOVES} edges; split "
                    "that junction"
                )

    def place_of(self, signal: str) -> tuple[float, float]:
        """The middle of a signal's junctions."""
        xs, ys = zip(*{way.getJunction().getCoord() for way in self.used if way.getTLSID() == signal})
        return round(mean(xs), 2), round(mean(ys), 2)

    def name_of(self, signal: str) -> str:
        names = dict.fromkeys(way.getFrom().getName() for way in self.used if way.getTLSID() == signal)
        return " & ".join([name for name in names if name][:2])

    def streets(
        self, vehicles: Sequence[Vehicle], origin_s: int, signals: list[str], constant: Mapping[str, str], net: Element
    ) -> dict[str, Any]:
        """A scenario's fields. `constant` has the state of each program that is simulated as never changing."""
        routes = {route: index for index, route in enumerate(dict.fromkeys(vehicle.edges for vehicle in vehicles))}
        kinds = {kind: index for index, kind in enumerate(dict.fromkeys(vehicle.kind for vehicle in vehicles))}
        fleet = {
            "kinds": list(kinds),
            "routes": [[self.index[id_] for id_ in route] for route in routes],
            "departures_s": [math.floor(vehicle.departs_s) - origin_s for vehicle in vehicles],
            "route": [routes[vehicle.edges] for vehicle in vehicles],
            "kind": [kinds[vehicle.kind] for vehicle in vehicles],
            "stops": [
                Halt(n, self.index[edge], dwell_s, max(until_s - origin_s, 0), *place)
                for n, vehicle in enumerate(vehicles)
                for edge, dwell_s, until_s, *place in vehicle.stops
                if edge in vehicle.edges
            ],
        }
        connections = self._connections({id_: j for j, id_ in enumerate(signals)}, constant, net)
        return {"edges": self._restricted(vehicles, net), "connections": connections, "fleet": fleet}

    def _restricted(self, vehicles: Sequence[Vehicle], net: Element) -> list[Edge]:
        """An edge's type may limit the speed of some classes. Its one speed then gives its vehicles' mean time."""
        limits_mps = {
            (kind.get("id"), limit.get("vClass")): float(limit.attrib["speed"])
            for kind in net.findall("type")
            for limit in kind.findall("restriction")
        }
        if not limits_mps:
            return self.edges
        speeds_mps: dict[str, list[float]] = defaultdict(list)
        for vehicle in vehicles:
            for id_ in vehicle.edges:
                key = self.net.getEdge(id_).getType(), vehicle.kind.vehicle_class
                speeds_mps[id_].append(max(limits_mps.get(key, self.edges[self.index[id_]].speed_mps), 0.5))
        return [edge.replace(speed_mps=round(harmonic_mean(speeds_mps[edge.id]), 2)) for edge in self.edges]

    def _connections(
        self, controllers: Mapping[str, int], constant: Mapping[str, str], net: Element
    ) -> list[Connection]:
        # sumolib does not keep this attribute.
        blocking = {way.get("via") for way in net.iter("connection") if not is_true(way.get("keepClear", "1"))}
        number = {way: index for index, way in enumerate(self.used)}
        by_junction = defaultdict(list)
        for way in self.used:
            by_junction[way.getJunction()].append(way)
        found = []
        for way, classes in self.used.items():
            inside, junction, signal = self._inside(way), way.getJunction(), way.getTLSID()
            others = (other for other in by_junction[junction] if other.getFrom() is not way.getFrom())
            state = constant[signal][way.getTLLinkIndex()] if signal in constant else way.getState()
            gives_way = (signal in controllers or state not in "MOG") and junction.hasFoes()
            found.append(
                Connection(
                    edge=self.index[way.getFrom().getID()],
                    lane=self._lane[way.getFromLane()],
                    to=self.index[way.getTo().getID()],
                    to_lane=self._lane[way.getToLane()],
                    classes=classes,
                    direction=way.getDirection(),
                    state=state,
                    signal=controllers.get(signal),
                    index=max(way.getTLLinkIndex(), 0),
                    length_m=round(sum(lane.getLength() for lane in inside), 2),
                    waiting_m=inside[0].getLength() if len(inside) > 1 else 0,
                    speed_mps=min((lane.getSpeed() for lane in inside), default=None),
                    keeps_clear=bool(inside) and way.getViaLaneID() not in blocking and _has_foes(junction, way),
                    yields_to=tuple(number[other] for other in others if gives_way and junction.forbids(other, way)),
                )
            )
        return found

    def _edge(self, edge: Any, classes: list[str], source: Path) -> Edge:
        lanes = {lane: allowed for lane in edge.getLanes() if (allowed := tuple(filter(lane.allows, classes)))}
        lanes = lanes or {edge.getLanes()[0]: tuple(classes)}
        if len(lanes) > MAX_EDGE_LANES:
            raise InputError(f"{source}, edge {edge.getID()}: has over {MAX_EDGE_LANES} lanes; give it fewer")
        self._lane |= {lane: place for place, lane in enumerate(lanes)}
        return Edge(
            id=edge.getID(),
            name=edge.getName(),
            length_m=max(edge.getLength(), 0.1),
            speed_mps=max(*(lane.getSpeed() for lane in lanes), 0.5),
            lanes=tuple(lanes.values()),
            in_roundabout=edge.getID() in self._circling,
        )

    def _inside(self, way: Any) -> list[Any]:
        """A connection's lanes within its junction. There are two where drivers may wait on the way."""
        lanes: list[Any] = []
        while way is not None and way.getViaLaneID() and len(lanes) < 3:
            lanes.append(self.net.getLane(way.getViaLaneID()))
            way = next(iter(lanes[-1].getOutgoing()), None)
        return lanes


def _has_foes(junction: Any, way: Any) -> bool:
    """Whether any other connection crosses or joins it, used or not."""
    ways = (ways for edge in junction.getIncoming() if not edge.getFunction() for ways in edge.getOutgoing().values())
    index = way.getJunctionIndex()
    others = range(sum(map(len, ways)))
    return junction.hasFoes() and index >= 0 and any(junction.areFoes(index, other) for other in others)


def _allows(way: Any, vehicle_class: str) -> bool:
    return all(part.allows(vehicle_class) for part in (way, way.getFromLane(), way.getToLane()))
