"""Some signals of a UTDF file, with their controllers."""

from collections.abc import Collection, Sequence
from typing import Any

from blackbox.errors import InputError, raise_faults
from blackbox.formats.utdf.actuation import states_actuation, with_assumed_recalls
from blackbox.formats.utdf.approaches import ApproachReader
from blackbox.formats.utdf.conflicts import resolve_conflicts
from blackbox.formats.utdf.left_out import left_out, require_known_movements
from blackbox.formats.utdf.nodes import Nodes
from blackbox.formats.utdf.timing import read_controller
from blackbox.record import parse
from blackbox.scenario import HEADINGS, Controller, Junction, opposite
from blackbox.scenario.faults import junction_faults
from blackbox.scenario.overrides import usual_settings_note, with_defaults, with_detectors

Row = dict[str, Any]
# A street's signals, each with its approaches from the one before and from the next.
Chain = Sequence[tuple[str, str, str]]
_HELD = "its splits are not searched: they stay as they are, or are scaled if its cycle changes"


def read_controllers(graph: Nodes, ids: Collection[str], notes: list[str]) -> dict[str, Controller]:
    if untimed := [node for node in ids if node not in graph.controller]:
        cause = "has no timing plan in [Timeplans]; time it in Synchro or leave it out"
        raise InputError(f"{graph.utdf.path}: signal {untimed[0]} {cause}")
    owners = dict.fromkeys(graph.controller[node] for node in ids)
    return {owner: read_controller(graph.utdf, owner, notes) for owner in owners}


def read_signals(
    graph: Nodes, rows: list[Row], controllers: dict[str, Controller], chains: list[Chain], notes: list[str]
) -> tuple[list[Junction], list[Controller]]:
    """Each row has an id. A corridor's rows also say where its street runs; otherwise the busiest is the main one."""
    for row in rows:
        owner = graph.controller[row["id"]]
        row["approaches"] = read_approaches(graph, row["id"], controllers[owner], notes)
        controllers[owner] = resolve_conflicts(row, controllers[owner], notes)
    uncounted = _carry_through({row["id"]: row for row in rows}, chains, notes)
    built = {row["id"]: as_junction(graph, row) for row in rows}
    for owner, controller in controllers.items():
        its_nodes = [node for node in built if graph.controller[node] == owner]
        outside = [node for node in graph.signals if graph.controller.get(node) == owner and node not in built]
        if outside:
            notes.append(f"Controller {owner} also runs node {', '.join(outside)}, outside this corridor, so {_HELD}.")
        if controller.is_actuated and not states_actuation(graph.utdf, owner):
            built |= {node: with_detectors(built[node]) for node in its_nodes}
            controller = with_defaults(controller.replace(signals=its_nodes), [built[node] for node in its_nodes])
            controller = controller.replace(actuation="stated")  # it is what any reading of this file gives
            notes.append(usual_settings_note([owner]))
        its_signals = [built[node] for node in its_nodes]
        controller = with_assumed_recalls(controller, its_signals, uncounted, bool(outside), notes)
        holds_splits = bool(outside or uncounted & set(its_nodes))
        controllers[owner] = controller.replace(signals=its_nodes, hold_splits=holds_splits)
    actuated = [node for node in built if controllers[graph.controller[node]].is_actuated]
    with_owners = dict.fromkeys(actuated + [graph.controller[node] for node in actuated])
    notes += left_out(graph.utdf, dict.fromkeys([*built, *controllers]), with_owners)
    return list(built.values()), list(controllers.values())


def why_unreadable(graph: Nodes, node: str) -> str | None:
    try:
        (signal,), (controller,) = read_signals(graph, [{"id": node}], read_controllers(graph, [node], []), [], [])
        raise_faults(str(graph.utdf.path), junction_faults(signal, controller))
    except InputError as error:
        return " ".join(str(error).removeprefix(str(graph.utdf.path)).lstrip(",: ").split())
    return None


def read_approaches(graph: Nodes, node: str, controller: Controller | None, notes: list[str]) -> dict[str, Row]:
    if not graph.utdf.has("lanes", node, "Lanes"):
        raise graph.utdf.fault("lanes", node, "Lanes", "DATA", "is missing; export the file again, with lane data")
    require_known_movements(graph.utdf, node)
    readers = (ApproachReader(graph, node, heading, controller, notes) for heading in HEADINGS)
    return {reader.heading: approach for reader in readers if (approach := reader.read())}


def as_junction(graph: Nodes, row: Row, first: Collection[str] = ()) -> Junction:
    """It is named after its cross streets, or in a network after all. The approaches `first` are its main street."""
    node, along = row["id"], (row.get("forward"), row.get("backward"))
    names = dict.fromkeys(name for h in row["approaches"] if h not in along and (name := graph.name(node, h)))
    if "forward" not in row:
        streets = [(h, graph.across(node, h)) for h in ("EB", "NB", "NE", "SE", *HEADINGS) if h in row["approaches"]]
        weights = {ways: (sum(h in first for h in ways), sum(_volume_vph(row, h) for h in ways)) for ways in streets}
        row = row | dict(zip(("forward", "backward"), max(weights, key=weights.__getitem__, default=())))
    return parse(Junction, {**row, "name": " / ".join(names), **graph.place(node)}, f"{graph.utdf.path}, signal {node}")


def _volume_vph(row: Row, heading: str) -> float:
    return sum(m["volume_vph"] for m in row["approaches"].get(heading, {"movements": {}})["movements"].values())


def _carry_through(rows: dict[str, Row], chains: list[Chain], notes: list[str]) -> set[str]:
    """Signals without any count pass on their streets' traffic, so that their offsets still matter."""
    uncounted = {node for node, row in rows.items() if not any(_volume_vph(row, h) for h in row["approaches"])}
    idle = set(uncounted)
    for chain in chains:
        counted = [place for place, stop in enumerate(chain) if stop[0] not in uncounted]
        for place, (node, *ways) in enumerate(chain):
            if node not in uncounted or not counted:
                continue
            nearest, *its_ways = chain[min(counted, key=lambda other: abs(other - place))]
            for way, other, its_way in zip(ways, ways[::-1], its_ways):
                through = rows[node]["approaches"].get(way, {"movements": {}})["movements"].get("T")
                if through and (through["protected"] or through["permitted"]):
                    through.update(volume_vph=round(_volume_vph(rows[nearest], its_way), 1), to=opposite(other))
            idle.discard(node)
            notes.append(
                f"Signal {node} has no counts. It is given the main-street flow of signal {nearest} and no "
                f"cross traffic, and {_HELD}."
            )
    for node in (node for node in rows if node in idle):
        notes.append(f"Signal {node} has no counts, nor has any on its streets, so it has no traffic.")
    return uncounted
