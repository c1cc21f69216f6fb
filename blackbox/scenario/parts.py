"""A part of a scenario as a scenario of its own."""

from collections.abc import Collection
from functools import singledispatch
from typing import Any

from blackbox.scenario.graph import StatedLink, graph_of, within
from blackbox.scenario.scenario import UNSIGNALIZED, Scenario


def next_controllers(scenario: Scenario) -> list[set[int]]:
    """For each controller, those that its signals are linked to, directly or through unsignalized junctions."""
    owner = [scenario.controller_index(node) for node in scenario.nodes]
    found: list[set[int]] = [set() for _ in scenario.controllers]
    onward = _up_to_signals(scenario)
    for j, beside in zip(owner[: len(scenario.signals)], scenario.graph.neighbours):
        found[j] |= {owner[other] for other in within(onward, beside)} - {j, UNSIGNALIZED}
    return found


@singledispatch
def part_of(scenario: Scenario, controllers: Collection[int]) -> Scenario:
    """These controllers' signals, and the unsignalized junctions next to them. Where a link is cut, traffic enters."""
    nodes, n_signals = scenario.nodes, len(scenario.signals)
    signals = [index for index in range(n_signals) if scenario.controller_index(nodes[index]) in controllers]
    beside = {other for index in signals for other in scenario.graph.neighbours[index]}
    others = sorted(index for index in within(_up_to_signals(scenario), beside) if index >= n_signals)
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
        bus_lines=(),
        notes=(),
    )


def _up_to_signals(scenario: Scenario) -> Any:
    """The graph of junctions, in which no step leads on from a signal."""
    beside = scenario.graph.neighbours
    return graph_of(range(len(beside)), lambda node: beside[node] if node >= len(scenario.signals) else ())
