"""A corridor of a UTDF file as a scenario."""

from collections.abc import Sequence
from itertools import pairwise, permutations
from pathlib import Path
from typing import Any

from blackbox.errors import InputError
from blackbox.formats.utdf.actuation import with_assumed_recalls
from blackbox.formats.utdf.approaches import ApproachReader
from blackbox.formats.utdf.graph import Graph
from blackbox.formats.utdf.left_out import left_out
from blackbox.formats.utdf.tables import Utdf, node_id
from blackbox.formats.utdf.timing import read_controller
from blackbox.record import parse
from blackbox.scenario import USUAL_MARGINS, Scenario
from blackbox.scenario.controllers import Controller
from blackbox.scenario.junctions import HEADINGS, TURNS, Signal, is_left, is_right, opposite, paths_cross, turned
from blackbox.units import MAX_SIGNALS

_ASSUMED = (
    "Flows are volume x growth / peak-hour factor, and heavy vehicles count as buses. No split is made shorter than "
    "its pedestrian times."
)
_HELD = "its splits are not searched: they stay as they are, or are scaled if its cycle changes"


def read_corridor(utdf: Utdf, signals: Sequence[str | int] | None, street: str | None) -> Scenario:
    graph = Graph(utdf)
    ids = _choose(graph, signals, street)
    notes = [_ASSUMED]
    owners = dict.fromkeys(graph.controller[node] for node in ids)
    controllers = {owner: read_controller(utdf, owner, notes) for owner in owners}
    rows = _lay_out(graph, ids, notes)
    for row in rows:
        node, controller = row["id"], controllers[graph.controller[row["id"]]]
        if not utdf.has("lanes", node, "Lanes"):
            raise utdf.fault("lanes", node, "Lanes", "DATA", "is missing; export the file again, with lane data")
        readers = (ApproachReader(graph, node, heading, controller, notes) for heading in HEADINGS)
        row["approaches"] = {reader.heading: approach for reader in readers if (approach := reader.read())}
        crossing = [graph.name(node, h) for h in row["approaches"] if h not in (row["forward"], row["backward"])]
        row["name"] = " / ".join(dict.fromkeys(filter(None, crossing)))
        _resolve_conflicts(row, controller, notes)
    uncounted = _carry_through(rows, notes)
    source = f"{utdf.path}, signals {','.join(ids)}"
    built = {row["id"]: parse(Signal, row, f"{utdf.path}, signal {row['id']}") for row in rows}
    for owner, controller in controllers.items():
        own = [node for node in ids if graph.controller[node] == owner]
        outside = [node for node, other in graph.controller.items() if other == owner and node not in ids]
        if outside:
            notes.append(f"Controller {owner} also runs node {', '.join(outside)}, outside this corridor, so {_HELD}.")
        controller = with_assumed_recalls(controller, [built[node] for node in own], uncounted, bool(outside), notes)
        controllers[owner] = controller.replace(signals=own, hold_splits=bool(outside or uncounted & set(own)))
    actuated = [node for node in ids if controllers[graph.controller[node]].is_actuated]
    notes += left_out(utdf, ids, dict.fromkeys(actuated + [graph.controller[node] for node in actuated]))
    names = [name for row in rows if (name := graph.name(row["id"], row["forward"]))]
    data = {
        "name": max(names, key=names.count) if names else Path(utdf.path).stem,
        "units": "metric" if utdf.metric else "us",
        "notes": notes,
        "simulation": USUAL_MARGINS,
        "signals": list(built.values()),
        "controllers": list(controllers.values()),
    }
    return parse(Scenario, data, source)


def _choose(graph: Graph, signals: Sequence[str | int] | None, street: str | None) -> list[str]:
    path = graph.utdf.path
    if bool(signals) == bool(street):
        raise InputError(
            f"{path}: choose a corridor with either --signals or --street; `offsetlab corridors` lists them"
        )
    ids = [node_id(str(node).strip()) for node in signals or graph.street(street or "")]
    if len(ids) > MAX_SIGNALS:
        raise InputError(f"{path}: {len(ids)} signals are more than the limit of {MAX_SIGNALS}; split the corridor")
    for node in ids:
        if node not in graph.signals:
            raise InputError(f"{path}: has no signal {node}; `offsetlab corridors` lists them")
        if ids.count(node) > 1:
            raise InputError(f"{path}: signal {node} is listed twice; list each once, in street order")
        if node not in graph.controller:
            raise InputError(
                f"{path}: signal {node} has no timing plan in [Timeplans]; time it in Synchro or leave it out"
            )
    return ids


def _lay_out(graph: Graph, ids: list[str], notes: list[str]) -> list[dict[str, Any]]:
    """Each signal's distance from the one before, and the approaches that lie on the corridor."""
    rows: list[dict[str, Any]] = [{"id": node} for node in ids]
    for before, after in pairwise(rows):
        if not (road := graph.between(before["id"], after["id"])):
            raise InputError(
                f"{graph.utdf.path}: signals {before['id']} and {after['id']} are not neighbours ({before['id']} is "
                f"next to {', '.join(graph.neighbours(before['id'])) or 'no signal'}); "
                "list them in street order, with none left out"
            )
        before["backward"], after["forward"], reach = road
        after["distance_m"] = round(reach.distance_m, 1)
        if reach.through:
            notes.append(
                f"Unsignalized node {', '.join(reach.through)}, between {before['id']} and {after['id']}, "
                "counts only as traffic that joins or leaves at mid-block."
            )
    if len(rows) == 1:
        rows[0]["forward"] = next((h for h in HEADINGS if h in graph.up.get(ids[0], {})), "EB")
    else:
        rows[0]["forward"] = graph.across(ids[0], rows[0]["backward"])
    rows[-1]["backward"] = graph.across(ids[-1], rows[-1]["forward"])
    return rows


def _resolve_conflicts(row: dict[str, Any], controller: Controller, notes: list[str]) -> None:
    """A turn that the file protects against a crossing green has to yield in the street."""
    moves = [
        (heading, turn, movement, (heading, movement["to"] or turned(heading, TURNS[turn])))
        for heading, approach in row["approaches"].items()
        for turn, movement in approach["movements"].items()
        if movement["volume_vph"]
    ]

    def priority(move: tuple[str, str, dict[str, Any], Any]) -> tuple[bool, bool, float]:
        return move[1] == "T", is_right(move[1]), move[2]["volume_vph"]

    for one, other in permutations(sorted(moves, key=priority), 2):
        heading, turn, movement, path = one
        clash = [p for p in movement["protected"] if any(controller.concurrent(p, q) for q in other[2]["protected"])]
        if clash and turn != "T" and priority(one) <= priority(other) and paths_cross(path, other[3]):
            movement["protected"] = [p for p in movement["protected"] if p not in clash]
            movement["permitted"] = movement["permitted"] + clash
            verb = "yield" if is_left(turn) else "be permitted"
            notes.append(
                f"Signal {row['id']} {heading}{turn} crosses {other[0]}{other[1]} in phase {clash[0]}, "
                f"so it is taken to {verb}."
            )


def _carry_through(rows: list[dict[str, Any]], notes: list[str]) -> set[str]:
    """Signals without any count pass on the main street's traffic, so that their offsets still matter."""

    def volume(row: dict[str, Any], heading: str) -> float:
        return sum(m["volume_vph"] for m in row["approaches"].get(heading, {"movements": {}})["movements"].values())

    counted = [i for i, row in enumerate(rows) if any(volume(row, heading) for heading in row["approaches"])]
    uncounted = [i for i in range(len(rows)) if i not in counted] if counted else []
    for index in uncounted:
        row, nearest = rows[index], rows[min(counted, key=lambda i: abs(i - index))]
        for side, other in (("forward", "backward"), ("backward", "forward")):
            through = row["approaches"].get(row[side], {"movements": {}})["movements"].get("T")
            if through and (through["protected"] or through["permitted"]):
                through.update(volume_vph=round(volume(nearest, nearest[side]), 1), to=opposite(row[other]))
        notes.append(
            f"Signal {row['id']} has no counts. It is given the main-street flow of signal {nearest['id']} and no "
            f"cross traffic, and {_HELD}."
        )
    return {rows[index]["id"] for index in uncounted}
