"""Zones: neighbouring controllers that share a cycle, half cycles included."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping

from blackbox.scenario import groups
from blackbox.scenario.graph import Node


def shared_cycle_s(cycles: list[float]) -> float | None:
    """The cycle that most of these run, half cycles included, if more than half of them do."""
    counts = Counter(cycles)
    votes = Counter({cycle: count + counts[cycle / 2] for cycle, count in counts.items()})
    return next((cycle for cycle, count in votes.most_common(1) if 2 * count > len(cycles)), None)


def find_zones(cycles_s: Mapping[Node, float], beside: Callable[[Node], Iterable[Node]]) -> list[list[Node]]:
    """Largest first, each in the order of `cycles_s`. One that shares its cycle with no neighbour is a zone alone."""
    left, places, zones = dict(cycles_s), {node: place for place, node in enumerate(cycles_s)}, []
    for cycle_s in sorted(set(cycles_s.values()), reverse=True):
        for group in groups([node for node in left if left[node] in (cycle_s, cycle_s / 2)], beside):
            if any(left[node] == cycle_s for node in group):
                zones.append(sorted(group, key=places.__getitem__))
                for node in group:
                    del left[node]
    return sorted(zones, key=len, reverse=True)
