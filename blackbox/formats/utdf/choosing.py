"""Which signals of a file are meant, and whether they form a corridor."""

from collections import Counter
from collections.abc import Collection, Sequence

from blackbox.errors import InputError
from blackbox.formats.utdf.nodes import Nodes
from blackbox.formats.utdf.rows import node_id
from blackbox.scenario import graph_of, groups, named, within
from blackbox.units import MAX_SIGNALS

Signals = Sequence[str | int] | str | None
Streets = Sequence[str] | str | None


def listed(given: Signals) -> list[str]:
    return [str(item).strip() for item in (given.split(",") if isinstance(given, str) else given or ())]


def is_all(signals: Signals) -> bool:
    return [item.lower() for item in listed(signals)] == ["all"]


def choose(graph: Nodes, signals: Signals, street: Streets) -> list[str]:
    """Without placeholders. Those that are named must be timed, and connected."""
    path = graph.utdf.path
    if bool(signals) == bool(street):
        raise InputError(f"{path}: choose with either --signals or --street; `offsetlab corridors` lists the choices")
    if street:
        names = [street] if isinstance(street, str) else street
        ids = list(dict.fromkeys(node for name in names for node in graph.street(name)))
    else:
        ids = list(graph.signals) if is_all(signals) else [node_id(item) for item in listed(signals)]
    if len(ids) > MAX_SIGNALS:
        raise InputError(f"{path}: {len(ids):,} signals are more than the limit of {MAX_SIGNALS:,}; choose fewer")
    if is_all(signals):
        return ids
    for node, count in Counter(ids).items():
        if node not in graph.signals and node not in graph.placeholders:
            raise InputError(f"{path}: has no signal {node}; `offsetlab corridors` lists them")
        if count > 1:
            raise InputError(f"{path}: signal {node} is listed twice; list each once")
    if not (real := [node for node in ids if node in graph.signals]):
        raise InputError(f"{path}: signal {named(ids)} has no phases and no counts; choose one that is timed")
    onward = graph_of(graph.beside, lambda node: () if node in graph.signals else sorted(graph.beside[node]))

    def next_signals(start: str) -> list[str]:
        """By any turn at the unsignalized nodes between."""
        return [node for node in within(onward, sorted(graph.beside[start])) if node in graph.signals and node != start]

    if len(found := groups(real, next_signals)) > 1:
        raise InputError(
            f"{path}: signals {' and '.join(map(named, found[:4]))} are not neighbours, and no other chosen signal "
            f"connects them ({found[-1][0]} is next to {named(next_signals(found[-1][0])) or 'no signal'}); "
            "add the signals between them, or choose --signals all"
        )
    return real


def in_street_order(graph: Nodes, ids: Collection[str]) -> list[str] | None:
    """From the end that is listed first, if their roads form one path."""
    chosen = dict.fromkeys(ids)
    roads = {frozenset([end, reach[:2]]) for end, reach in graph.joined(chosen).items()}
    beside: dict[str, list[str]] = {node: [] for node in chosen}
    for (first, _), (second, _) in roads:
        beside[first].append(second)
        beside[second].append(first)
    if len(roads) != len(chosen) - 1 or any(len(others) > 2 for others in beside.values()):
        return None
    order = within(graph_of(beside, beside.__getitem__), [next(node for node in chosen if len(beside[node]) < 2)])
    return order if len(order) == len(chosen) else None
