"""The flows on a lane graph in each part of the duration, where movements have profiles of their own."""

from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats
from blackbox.network import Link
from blackbox.scenario import TURNS


class Flows(NamedTuple):
    turn_share: Floats  # [part, link, move]
    source_vph: Floats  # [part, link] that starts on it
    sink_share: Floats  # [part, link] of arriving traffic, which the counts at the stop line do not show

    def part(self, index: int) -> "Flows":
        return Flows(*(values[index : index + 1] for values in self))


def flows_of(links: list[Link]) -> Flows:
    """There is one part if no movement has a profile."""
    n_parts = max((len(move.stated.profile) for link in links for move in link.moves), default=0) or 1
    volume_vph, inflow_vph = np.zeros((n_parts, len(links), len(TURNS))), np.zeros((n_parts, len(links)))
    for link in links:
        for place, move in enumerate(link.moves):
            volume_vph[:, link.index, place] = move.stated.flows_vph
            inflow_vph[:, move.to.index] += move.stated.flows_vph
    total_vph, midblock = volume_vph.sum(axis=2), np.array([link.midblock_share for link in links])
    is_fed = (inflow_vph > 0) & [link.kind == "inner" for link in links]
    staying = np.divide(total_vph * (1 - midblock), inflow_vph, out=np.ones_like(total_vph), where=is_fed)
    return Flows(
        volume_vph / np.where(total_vph > 0, total_vph, 1)[..., None],
        np.maximum(total_vph - inflow_vph, total_vph * midblock),
        np.maximum(1 - staying, 0),
    )
