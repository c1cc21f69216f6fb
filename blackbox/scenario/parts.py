"""A part of a scenario as a scenario of its own."""

from collections.abc import Collection
from functools import singledispatch

from blackbox.scenario.graph import StatedLink, within
from blackbox.scenario.scenario import UNSIGNALIZED, Scenario


def next_controllers(scenario: Scenario) -> list[set[int]]:
    """For each controller, those that its signals are linked to, directly or through unsignalized junctions."""
    owner = [scenario.controller_index(node) for node in scenario.nodes]
    found: list[set[int]] = [set() for _ in scenario.controllers]
    for index, j in enumerate(owner[: len(scenario.signals)]):
        found[j] |= {owner[other] for other in _up_to_signals(scenario, [index])} - {j, UNSIGNALIZED}
    return found


@singledispatch
def part_of(scenario: Scenario, controllers: Collection[int]) -> Scenario:
    """These controllers' signals, and the unsignalized junctions next to them. Where a link is cut, traffic enters."""
    nodes, n_signals = scenario.nodes, len(scenario.signals)
    signals = [index for index in range(n_signals) if scenario.controller_index(nodes[index]) in controllers]
    others = sorted(index for index in _up_to_signals(scenario, signals) if index >= n_signals)
    kept = {*signals, *others}
    links = [
        StatedLink(
            between=(nodes[origin].id, nodes[to].id), heading=heading, leaving=leaving, length_m=length_m, one_way=True
        )
        for origin, leaving, to, heading, length_m in scenario.graph.arriving.values()
        if origin in kept and to in kept
    ]
    return scenario.replace(
        signals=[nodes[index].model_copy(update={"distance_m": None}) for index in signals],
        controllers=[scenario.controllers[j] for j in sorted(controllers)],
        junctions=[nodes[index] for index in others],
        links=links,
        separate_groups=True,
        neighbours=None,
        notes=(),
    )


def _up_to_signals(scenario: Scenario, starts: Collection[int]) -> Collection[int]:
    beside = scenario.graph.neighbours
    return within(starts, lambda node: beside[node] if node in starts or node >= len(scenario.signals) else ())
