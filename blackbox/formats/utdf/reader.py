"""Signals of a UTDF file as a scenario: a corridor if they lie along one path, and otherwise a network."""

from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

from blackbox.errors import InputError
from blackbox.formats.utdf.choosing import Signals, Streets, choose, in_street_order, is_all, listed
from blackbox.formats.utdf.links import read_junctions, read_links
from blackbox.formats.utdf.nodes import Nodes
from blackbox.formats.utdf.signals import Chain, Row, read_controllers, read_signals, why_unreadable
from blackbox.formats.utdf.tables import Utdf
from blackbox.record import parse
from blackbox.scenario import HEADINGS, USUAL_MARGINS, Controller, Junction, Scenario, groups, named
from blackbox.scenario.graph import Graph
from blackbox.scenario.scenario import Surroundings

_ASSUMED = "Flows are volume x growth / peak-hour factor, and heavy vehicles count as buses."


def read_scenario(utdf: Utdf, signals: Signals, street: Streets) -> Scenario:
    graph, notes = Nodes(utdf), [_ASSUMED]
    ids = choose(graph, signals, street)
    if is_all(signals):
        ids = _usable(graph, ids, notes)
    passed = {node for reach in graph.joined(set(ids)).values() for node in reach.through} | {*listed(signals)}
    if empty := [node for node in graph.placeholders if node in passed or is_all(signals)]:
        notes.append(
            f"Signal {', '.join(empty)} is a placeholder, with no phases and no counts, and is passed through."
        )
    scenario = _scenario(graph, ids, notes)
    if street and not isinstance(street, str) and len(street) > 1:
        scenario = scenario.replace(name=" and ".join(street))
    return scenario if is_all(signals) else scenario.replace(neighbours=_neighbours(graph, scenario))


def read_again(utdf: Utdf, scenario: Scenario) -> Scenario:
    """The file's own account of a scenario's signals."""
    graph = Nodes(utdf)
    outer = {signal.id for signal in scenario.neighbours.signals} if scenario.neighbours else set()
    ids = [signal.id for signal in scenario.signals if signal.id not in outer]
    if unknown := [node for node in ids if node not in graph.signals]:
        raise InputError(f"{utdf.path}: has no signal {named(unknown)}; give the file that the scenario came from")
    alone = _scenario(graph, ids, [])
    if len(ids) == len(scenario.signals):
        return alone
    return alone.replace(neighbours=_neighbours(graph, alone)).with_neighbours()


def _scenario(graph: Nodes, ids: list[str], notes: list[str]) -> Scenario:
    order = in_street_order(graph, ids)
    data = _corridor(graph, order, notes) if order else _network(graph, ids, notes)
    data |= {"units": "metric" if graph.utdf.metric else "us", "notes": notes, "simulation": USUAL_MARGINS}
    return parse(Scenario, data, f"{graph.utdf.path}, signals {named(ids).replace(', ', ',')}")


def _usable(graph: Nodes, ids: list[str], notes: list[str]) -> list[str]:
    """Those that can be read, and that have counts or lie on a street that has."""
    reasons = {node: reason for node in ids if (reason := why_unreadable(graph, node))}
    readable = dict.fromkeys(node for node in ids if node not in reasons)
    counted = set(filter(graph.is_counted, readable))
    streets = ({node for node, *_ in chain} for chain in graph.chains(readable))
    fed = counted.union(*(street for street in streets if street & counted))
    reasons |= {node: "it has no counts, nor has any signal on its streets" for node in readable if node not in fed}
    if not fed:
        first = "".join(f"\n  signal {node}: {reason}" for node, reason in list(reasons.items())[:5])
        raise InputError(f"{graph.utdf.path}: no signal has both counts and timing; enter them in Synchro{first}")
    notes += [f"Signal {node} is set aside: {reason}." for node, reason in reasons.items()]
    return [node for node in ids if node in fed]


def _corridor(graph: Nodes, ids: list[str], notes: list[str]) -> dict[str, Any]:
    controllers, rows = read_controllers(graph, ids, notes), _lay_out(graph, ids, notes)
    chain = [(row["id"], row["forward"], row["backward"]) for row in rows]
    signals, built = read_signals(graph, rows, controllers, [chain], notes)
    names = [name for row in rows if (name := graph.name(row["id"], row["forward"]))]
    name = max(names, key=names.count) if names else Path(graph.utdf.path).stem
    return {"name": name, "signals": signals, "controllers": built}


def _network(graph: Nodes, ids: list[str], notes: list[str]) -> dict[str, Any]:
    signals, controllers = _signals(graph, ids, notes)
    junctions = read_junctions(graph, ids, notes)
    links = read_links(graph, [*signals, *junctions], notes)
    laid = Graph(signals, junctions, links)
    return {
        "name": f"{Path(graph.utdf.path).stem}, {len(ids)} signals",
        "signals": signals,
        "controllers": controllers,
        "junctions": junctions,
        "links": links,
        "separate_groups": len(groups(range(len(laid.nodes)), laid.neighbours.__getitem__)) > 1,
    }


def _signals(graph: Nodes, ids: list[str], notes: list[str]) -> tuple[list[Junction], list[Controller]]:
    chains: list[Chain] = [*graph.chains(dict.fromkeys(ids))]
    return read_signals(graph, [{"id": node} for node in ids], read_controllers(graph, ids, notes), chains, notes)


def _neighbours(graph: Nodes, scenario: Scenario) -> Surroundings | None:
    """Those that can be read. A fault out there is no reason to refuse what was chosen."""
    inside, ids = scenario.graph.index, [signal.id for signal in scenario.signals]
    near: dict[str, None] = {}
    for node in [*graph.signals, *inside]:
        with suppress(InputError):
            for reach in graph.roads([node], inside).values():
                if (node in inside) != (reach.signal in inside):
                    near[reach.signal if node in inside else node] = None
    outer = [node for node in near if not why_unreadable(graph, node)]
    with suppress(InputError):
        signals, controllers = _signals(graph, ids + outer, [])
        added = signals[len(ids) :]
        around = Surroundings(
            signals=tuple(added),
            controllers=tuple(
                c.replace(signals=outside) for c in controllers if (outside := [n for n in c.signals if n in outer])
            ),
            links=tuple(read_links(graph, [*scenario.nodes, *added], [], scenario.graph)),
        )
        return around if added else None
    return None


def _lay_out(graph: Nodes, ids: list[str], notes: list[str]) -> list[Row]:
    """Each signal's distance from the one before, and the approaches that lie on the corridor."""
    rows: list[Row] = [{"id": node} for node in ids]
    for before, after in pairwise(rows):
        road = graph.between(before["id"], after["id"])
        assert road
        before["backward"], after["forward"], reach = road
        after["distance_m"] = round(reach.distance_m, 1)
        if through := [node for node in reach.through if node not in graph.placeholders]:
            notes.append(
                f"Unsignalized node {', '.join(through)}, between {before['id']} and {after['id']}, "
                "counts only as traffic that joins or leaves at mid-block."
            )
    if len(rows) == 1:
        rows[0]["forward"] = next((h for h in HEADINGS if h in graph.up.get(ids[0], {})), "EB")
    else:
        rows[0]["forward"] = graph.across(ids[0], rows[0]["backward"])
    rows[-1]["backward"] = graph.across(ids[-1], rows[-1]["forward"])
    return rows
