"""A scenario's detectors as SUMO's induction loops, for the signals that our own controller runs."""

from xml.etree.ElementTree import Element

from blackbox.formats.sumo.elements import add
from blackbox.scenario.junctions import Detector
from evaluators.sumo.network import Network
from evaluators.sumo.roads import Road

# A waiting driver stands this near the line, and is seen by even the shortest detector there.
WAITING_M = 3.0


def add_loops(root: Element, network: Network, road: Road, lane: int, detector: Detector) -> dict[str, list[str]]:
    """The ids of those for "calls" and "extends". A call lasts until its vehicle has passed the line."""
    far_m = max(detector.position_m + detector.length_m, WAITING_M)
    wanted = {"calls": (detector.calls, 0.0), "extends": (detector.extends, detector.position_m)}
    return {job: _cover(root, network, road, lane, far_m, near_m) for job, (does, near_m) in wanted.items() if does}


def _cover(root: Element, network: Network, road: Road, lane: int, far_m: float, near_m: float) -> list[str]:
    """A loop lies on one edge, so a long detector takes several."""
    ids = []
    for edge in (edge for edge in road.edges if lane in edge.lanes):
        length_m = network.length_m[edge.id]
        start, end = (min(max(length_m + edge.to_m - at_m, 0.0), length_m - 0.02) for at_m in (far_m, near_m))
        if end - start > 0.1:
            ids.append(f"loop{len(root)}")
            where = {"lane": f"{edge.id}_{edge.number(lane)}", "pos": float(start), "length": float(end - start)}
            add(root, "inductionLoop", id=ids[-1], **where, friendlyPos=1, period=100_000, file="NUL")
    return ids
