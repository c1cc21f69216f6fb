"""What a plan for a part of a file does to the coordinated streets that lead out of that part."""

from collections import defaultdict
from typing import Any

import numpy as np

from blackbox.network.links import Link
from blackbox.objective import Stream, samples
from blackbox.scenario import UNSIGNALIZED, Scenario
from blackbox.scenario.controllers import Plan
from blackbox.scenario.overrides import without_settings
from evaluators.measures.delays import link_delays
from evaluators.simulator import Simulator
from studies.findings import Gain

SAMPLES = 32


def crossings(scenario: Scenario, start: Plan, plan: Plan, seed: int, threads: int | None) -> dict[str, Any] | None:
    """Both plans run again with the neighbours, on new arrivals. A street's delay is that of its links to them."""
    if scenario.neighbours is None:
        return None
    outer = {signal.id for signal in scenario.neighbours.signals}
    whole = scenario.with_neighbours()
    if plan.commanded and whole is not scenario:  # that runs every signal pretimed, so the neighbours do so before too
        whole = whole.replace(
            controllers=[without_settings(c) if outer >= {*c.signal_ids} else c for c in whole.controllers]
        )
    simulator, arrivals = Simulator(whole, threads), samples(seed, Stream.HELD_OUT, SAMPLES)
    before, after = (
        link_delays(simulator, simulator.rings.batch([own.of(whole.controllers)]), arrivals) for own in (start, plan)
    )
    streets = []
    for (name, signal), links in _streets(whole, simulator.model.links, outer).items():
        own = [link.index for link in links]
        old, new = (
            one.lost_s[:, own].sum(axis=1) / np.maximum(one.vehicles[:, own].sum(axis=1), 1) for one in (before, after)
        )
        ends = (whole.nodes[index].id for link in links for index in (link.junction, link.origin or 0))
        streets.append(
            {
                "street": name,
                "signal": signal,
                "neighbours": [id_ for id_ in dict.fromkeys(ends) if id_ in outer],
                "volume_vph": sum(link.volume_vph for link in links),
                "start_delay_s": float(old.mean()),
                "delay_s": float(new.mean()),
                "gain": Gain.between(old.tolist(), new.tolist())._asdict(),
            }
        )
    return {"streets": streets, "gain": Gain.between(before.costs.tolist(), after.costs.tolist())._asdict()}


def _streets(whole: Scenario, links: list[Link], outer: set[str]) -> dict[tuple[str, str], list[Link]]:
    """By street and retimed signal, the links in both directions to neighbours that are coordinated."""
    found = defaultdict(list)
    for link, origin in ((link, link.origin) for link in links if link.origin is not None):
        inside, outside = sorted((whole.nodes[link.junction], whole.nodes[origin]), key=lambda node: node.id in outer)
        j = whole.controller_index(outside)
        if (
            inside.id not in outer
            and outside.id in outer
            and j != UNSIGNALIZED
            and whole.controllers[j].control != "free"
        ):
            leg = link.heading if inside is whole.nodes[link.junction] else _leg(whole, link)
            name = inside.approaches[leg].name if leg in inside.approaches else ""
            found[name or whole.nodes[link.junction].approaches[link.heading].name, inside.id].append(link)
    return dict(sorted(found.items(), key=lambda pair: whole.graph.index[pair[0][1]]))


def _leg(whole: Scenario, link: Link) -> str:
    """The approach that comes back along a link."""
    return whole.graph.arriving[link.junction, link.heading].back.heading
