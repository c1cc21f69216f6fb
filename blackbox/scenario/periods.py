"""Scenarios whose movements have a flow for each quarter-hour, and parts of those."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from blackbox.arrays import Floats
from blackbox.clock import HOUR_S, QUARTER_S
from blackbox.record import parse
from blackbox.scenario.junctions import Junction
from blackbox.scenario.scenario import Scenario, Simulation

# Vehicles an hour in each part of the duration, by signal and movement.
Flows = Mapping[tuple[str, str], Floats]
# A movement that is ever made keeps this much traffic, so that every plan must still serve it safely.
LEAST_VPH = 0.1


def flows_in(scenario: Scenario) -> Flows:
    """Its neighbours' too."""
    return {
        (node.id, heading + turn): np.broadcast_to(movement.flows_vph, scenario.n_parts or 1)
        for node in (*scenario.nodes, *(scenario.neighbours.signals if scenario.neighbours else ()))
        for heading, turn, movement in node.movements()
    }


def total_flows_vph(scenario: Scenario) -> Floats:
    """[part] over all of its stop lines."""
    return np.sum([flows for (id_, _), flows in flows_in(scenario).items() if id_ in scenario.graph.index], axis=0)


def with_flows(scenario: Scenario, flows: Flows, simulation: Simulation) -> Scenario:
    def counted(node: Junction) -> dict[str, Any]:
        stated = node.model_dump()
        for heading, turn, movement in node.movements():
            flows_vph = np.round(flows[node.id, heading + turn], 1)
            volume_vph = max(round(float(flows_vph.mean()), 2), LEAST_VPH if movement.volume_vph else 0)
            profile = flows_vph.tolist() if flows_vph.any() and len(flows_vph) > 1 else ()
            stated["approaches"][heading]["movements"][turn] |= {"volume_vph": volume_vph, "profile": profile}
        return stated

    around = scenario.neighbours and dict(scenario.neighbours) | {
        "signals": [*map(counted, scenario.neighbours.signals)]
    }
    nodes = {name: [*map(counted, getattr(scenario, name))] for name in ("signals", "junctions")}
    changes = nodes | {"neighbours": around, "simulation": simulation}
    return parse(type(scenario), dict(scenario) | changes, f"{scenario.name} with its counts")


def during(scenario: Scenario, parts: Sequence[int], duration_s: int = QUARTER_S) -> Scenario:
    """A scenario of which each sample has the flows of one of these parts."""
    flows = {key: flows_vph[list(parts)] for key, flows_vph in flows_in(scenario).items()}
    return with_flows(
        scenario, flows, scenario.simulation.replace(duration_s=duration_s, draws_parts=True, clock_s=None)
    )


def busiest_hour(flows_vph: Floats) -> range:
    """Of quarter-hours in a row."""
    count = min(HOUR_S // QUARTER_S, len(flows_vph))
    first = int(np.convolve(flows_vph, np.ones(count), "valid").argmax())
    return range(first, first + count)
