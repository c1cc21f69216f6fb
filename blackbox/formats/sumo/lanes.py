"""Every lane and connection of a scenario's network, used or not. SUMO lays its detectors by all of them."""

import gzip
from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import fromstring

from blackbox.formats.sumo.scenario import PackedFile

_UNMOTORIZED = {"pedestrian", "bicycle"}
_VULNERABLE = _UNMOTORIZED | {"wheelchair", "scooter"}


class NetLane(NamedTuple):
    """It is for the classes that it `allows` or, if that is None, for all but those that it `bars`."""

    id: str
    edge: str
    length_m: float
    speed_mps: float
    allows: frozenset[str] | None
    bars: frozenset[str]

    def takes(self, vehicle_class: str) -> bool:
        is_allowed = vehicle_class not in self.bars if self.allows is None else vehicle_class in self.allows
        return is_allowed or vehicle_class == "ignoring"

    def is_only_for(self, classes: set[str]) -> bool:
        return self.allows is not None and self.allows <= classes


class NetLink(NamedTuple):
    """A connection. It shows that `letter` of the states of its `signal`, if it has one."""

    lane: NetLane
    to: NetLane
    across_m: float
    signal: str
    letter: int
    is_turnaround: bool


class Network:
    """`detectors` has the induction loops and lane area detectors of the other files, by id."""

    def __init__(self, files: tuple[PackedFile, ...]) -> None:
        net, *others = (fromstring(gzip.decompress(file.gzipped)) for file in files if file.option != "route-files")
        tags = ("inductionLoop", "e1Detector", "laneAreaDetector", "e2Detector")
        self.detectors = {found.get("id"): found for root in others for tag in tags for found in root.iter(tag)}
        self.of_edge = {edge.get("id"): [_lane(edge, lane) for lane in edge.iter("lane")] for edge in net.iter("edge")}
        self.lanes = {lane.id: lane for lanes in self.of_edge.values() for lane in lanes}
        self.leaving, self.entering = defaultdict[str, list[NetLink]](list), defaultdict[str, list[NetLink]](list)
        self.of_signal = defaultdict[str, list[NetLink]](list)
        for link in map(self._link, net.iter("connection")):
            self.leaving[link.lane.id].append(link)
            self.of_signal[link.signal].append(link)
            if not link.lane.edge.startswith(":"):
                self.entering[link.to.id].append(link)
        junctions = (junction for junction in net.iter("junction") if junction.get("type") != "internal")
        self._junction_of = {id_: junction for junction in junctions for id_ in junction.get("incLanes", "").split()}

    def has_one_motor_lane(self, edge: str) -> bool:
        return sum(not lane.is_only_for(_UNMOTORIZED) for lane in self.of_edge[edge]) == 1

    def motor_foes(self, link: NetLink) -> list[NetLink]:
        """The connections of other edges that cross or join it, but for those of pedestrians and cyclists."""
        junction = self._junction_of.get(link.lane.id)
        if junction is None:
            return []
        links = [other for id_ in junction.attrib["incLanes"].split() for other in self.leaving[id_]]
        # Pedestrians' ways come last, and are not all counted.
        links = [other for other in links if not (other.lane.edge.startswith(":") or other.to.edge.startswith(":"))]
        requests = {int(request.attrib["index"]): request.attrib["foes"][::-1] for request in junction.iter("request")}
        foes = [other for other, mark in zip(links, requests.get(links.index(link), "")) if mark == "1"]
        return [
            other
            for other in foes
            if other.lane.edge != link.lane.edge
            and not any(lane.is_only_for(_VULNERABLE) for lane in (other.lane, other.to))
        ]

    def _link(self, way: Element) -> NetLink:
        lane = self.of_edge[way.attrib["from"]][int(way.attrib["fromLane"])]
        to = self.of_edge[way.attrib["to"]][int(way.attrib["toLane"])]
        across_m = self.lanes[via].length_m if (via := way.get("via")) else 0.0
        return NetLink(
            lane, to, across_m, way.get("tl", ""), int(way.get("linkIndex", -1)), way.get("dir") in ("t", "T")
        )


@lru_cache(maxsize=2)
def network_of(files: tuple[PackedFile, ...]) -> Network:
    return Network(files)


def _lane(edge: Element, lane: Element) -> NetLane:
    allowed, barred = (frozenset(lane.get(name, "").split()) for name in ("allow", "disallow"))
    allows = frozenset() if "all" in barred else allowed if allowed and "all" not in allowed else None
    sizes = float(lane.attrib["length"]), float(lane.attrib["speed"])
    return NetLane(lane.attrib["id"], edge.attrib["id"], *sizes, allows, barred)
