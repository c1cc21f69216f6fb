"""The roads between a file's chosen nodes, as links, and the unsignalized junctions among them."""

from collections.abc import Collection, Sequence

from blackbox.errors import InputError, raise_faults
from blackbox.formats.utdf.nodes import Nodes
from blackbox.formats.utdf.signals import as_junction, read_approaches
from blackbox.scenario import Junction, groups, opposite
from blackbox.scenario.faults import junction_faults
from blackbox.scenario.graph import MIN_LINK_M, Graph, StatedLink
from blackbox.units import MAX_LINK_M


def read_junctions(graph: Nodes, signals: Collection[str], notes: list[str]) -> list[Junction]:
    """The counted ones that lie between these signals. Others only add or take traffic at mid-block."""
    counted = graph.counted_junctions()
    beside: dict[str, set[str]] = {node: set() for node in [*counted, *signals]}
    for (node, _), reach in graph.roads(beside, counted).items():
        if reach.signal in beside:
            beside[node].add(reach.signal)
            beside[reach.signal].add(node)
    connected = groups(counted, beside.__getitem__)
    between = [group for group in connected if len({to for node in group for to in beside[node]} & {*signals}) > 1]
    found = []
    for node in (node for node in counted if any(node in group for group in between)):
        try:
            approaches = read_approaches(graph, node, None, notes)
            unsigned = [h for h in approaches if graph.utdf.text("lanes", node, "SignControl", f"{h}T") == "0"]
            junction = as_junction(graph, {"id": node, "approaches": approaches}, unsigned)
            raise_faults(f"node {node}", junction_faults(junction, None))
        except InputError as error:
            notes.append(
                f"Unsignalized node {node} is passed through: {str(error).removeprefix(f'{graph.utdf.path}, ')}."
            )
            continue
        found.append(junction)
        notes.append(
            f"At unsignalized node {node}, the other approaches give way to {' and '.join(junction.arterial)}."
        )
    return found


def read_links(
    graph: Nodes, nodes: Sequence[Junction], notes: list[str], laid: Graph | None = None
) -> list[StatedLink]:
    """Those that are not `laid` already. Where a road forks, it leads to the busier branch."""
    by_id = {node.id: node for node in nodes}
    roads = {
        (node, heading): reach
        for (node, heading), reach in graph.roads(by_id, by_id).items()
        if reach.signal in by_id and heading in by_id[node].approaches and reach.distance_m <= MAX_LINK_M
    }
    arriving, leaving = (
        {(laid.nodes[index].id, heading) for index, heading in getattr(laid, ends)} if laid else set()
        for ends in ("arriving", "leaving")
    )
    links: dict[tuple[str, str, str, str, float], bool] = {}
    passed: dict[str, None] = {}
    for node, heading in sorted(roads, key=lambda end: -_volume_vph(by_id[end[0]], end[1])):
        origin, leg, distance_m, through = roads[node, heading]
        if (node, heading) in arriving or (origin, opposite(leg)) in leaving:
            continue
        leaving.add((origin, opposite(leg)))
        passed |= dict.fromkeys(passed for passed in through if passed not in graph.placeholders)
        length_m = max(round(distance_m, 1), MIN_LINK_M)
        back = node, origin, opposite(heading), leg, length_m
        links[back if back in links else (origin, node, opposite(leg), heading, length_m)] = back not in links
    if passed:
        notes.append(f"Unsignalized node {', '.join(passed)} counts only as traffic that joins or leaves at mid-block.")
    place = {id_: index for index, id_ in enumerate(by_id)}
    return [
        StatedLink(
            between=(a, b), heading=heading, leaving=None if out == heading else out, length_m=length_m, one_way=one_way
        )
        for (a, b, out, heading, length_m), one_way in sorted(links.items(), key=lambda pair: place[pair[0][0]])
    ]


def _volume_vph(node: Junction, heading: str) -> float:
    return sum(movement.volume_vph for movement in node.approaches[heading].movements.values())
