"""Where each lane's traffic meets its next signal, by the historical volumes."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats
from blackbox.network import LaneGraph, Link, Move
from blackbox.scenario import UNSIGNALIZED

# Traffic is traced back from a stop line this far, and while it is this share of a lane's.
FURTHEST_M, LEAST_SHARE = 300.0, 0.02
# The share of a lane's traffic that is taken to change lanes before the end of its link.
CHANGING = 0.2


class Bound(NamedTuple):
    """A share of a lane's traffic makes a movement, whose line is so far beyond the end of the lane."""

    move: Move
    share: float
    beyond_m: float


def is_signalled(move: Move) -> bool:
    return bool(move.protected or move.permitted) and move.on_red != "free"


def bound_for(graph: LaneGraph, controllers: Collection[int]) -> list[list[Bound]]:
    """By lane: the movements of the one controller that most of its traffic meets next, if that is listed."""
    found = []
    for link in graph.links:
        for lane in range(len(link.lanes)):
            by_controller: dict[int, dict[Move, Bound]] = defaultdict(dict)
            for bound in _onward(link, lane, 1.0, 0.0):
                moves = by_controller[bound.move.link.controller]
                earlier = moves.get(bound.move, bound._replace(share=0))
                moves[bound.move] = Bound(
                    bound.move, earlier.share + bound.share, min(earlier.beyond_m, bound.beyond_m)
                )
            shares = {j: sum(bound.share for bound in moves.values()) for j, moves in by_controller.items()}
            j = max(shares, key=shares.__getitem__, default=UNSIGNALIZED)
            found.append(list(by_controller[j].values()) if j in controllers else [])
    return found


def _onward(link: Link, lane: int, share: float, beyond_m: float) -> list[Bound]:
    found = []
    for move, part in _turning(link, lane, is_at_line=not beyond_m and any(map(is_signalled, link.moves))):
        if is_signalled(move):
            found.append(Bound(move, share * part, beyond_m))
        elif share * part >= LEAST_SHARE and beyond_m + move.to.length_m <= FURTHEST_M:
            found += _onward(move.to, move.targets[lane], share * part, beyond_m + move.to.length_m)
    return found


def _turning(link: Link, lane: int, is_at_line: bool) -> list[tuple[Move, float]]:
    """The shares of a lane's movements. One that is at the line is taken to make only those that it serves."""
    if not link.volume_vph:
        return []
    served = {move: move.volume_vph / len(move.lanes) for move in link.moves if lane in move.lanes}
    staying_vph = sum(served.values())
    changing = 1.0 if not staying_vph else 0.0 if is_at_line else CHANGING
    shares = {move: changing * move.volume_vph / link.volume_vph for move in link.moves if changing}
    for move, volume_vph in served.items():
        shares[move] = shares.get(move, 0) + (1 - changing) * volume_vph / (staying_vph or 1)
    # Trips may end before a link's end.
    going_on = 1.0 if is_at_line else min(link.volume_vph / (link.inflow_vph + link.source_vph or 1), 1)
    return [(move, share * going_on) for move, share in shares.items()]


def signal_distances_m(graph: LaneGraph) -> tuple[Floats, Floats]:
    """By link: from its end to the nearest signal ahead, and to its start from the nearest signal behind."""
    import networkx as nx

    ahead, behind = nx.DiGraph(), nx.DiGraph()
    for move in graph.moves:
        link, to, has_signal = move.link, move.to, move.link.controller != UNSIGNALIZED
        ahead.add_edge(
            *((UNSIGNALIZED, link.index) if has_signal else (to.index, link.index)),
            metres=0 if has_signal else to.length_m,
        )
        behind.add_edge(UNSIGNALIZED if has_signal else link.index, to.index, metres=0 if has_signal else link.length_m)
    found = (nx.single_source_dijkstra_path_length(ways, UNSIGNALIZED, weight="metres") for ways in (ahead, behind))
    ahead_m, behind_m = (np.array([metres.get(link.index, np.inf) for link in graph.links]) for metres in found)
    return ahead_m, behind_m
