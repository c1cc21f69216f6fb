"""Counted flows, entered in a UTDF file as its volumes."""

from collections.abc import Mapping

from blackbox.formats.utdf.tables import Utdf
from blackbox.scenario import TURNS


def enter_flow(utdf: Utdf, node: str, column: str, flow_vph: float) -> None:
    """The volume is that which gives this flow, under the file's growth and peak-hour factor."""
    growth, factor = utdf.number("lanes", node, "Growth", column, 100), utdf.number("lanes", node, "PHF", column, 1)
    utdf.put("lanes", node, "Volume", column, flow_vph * (factor or 1) * 100 / (growth or 100))


def enter_missing_flows(utdf: Utdf, flows_vph: Mapping[tuple[str, str], float]) -> None:
    """For the movements that have a lane and no volume. The reader assumes things of those, or leaves them out."""
    for (node, column), flow_vph in flows_vph.items():
        if _has_lane(utdf, node, column[:2], column[2:]) and not utdf.number("lanes", node, "Volume", column, 0):
            enter_flow(utdf, node, column, flow_vph)


def _has_lane(utdf: Utdf, node: str, heading: str, turn: str) -> bool:
    """Its own, or one that is shared towards its side."""
    if not utdf.text("lanes", node, "Lanes", heading + turn):
        return False
    order = list(TURNS)
    for other in (other for other in TURNS if utdf.number("lanes", node, "Lanes", heading + other, 0)):
        side = 1 if order.index(turn) < order.index(other) else 2
        if other == turn or int(utdf.number("lanes", node, "Shared", heading + other, 0)) & side:
            return True
    return False
