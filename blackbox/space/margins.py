"""The green that a search leaves to each phase, where the counts are estimates.

Every phase keeps what its traffic needs. A left turn that has only an arrow keeps more, as a short arrow's capacity is
the least certain in the street: one second of lost time can take a fifth of it. A search that trusted the stated
figures would give all that margin to the through traffic.
"""

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.network.capacity import lane_loads
from blackbox.network.links import Link
from blackbox.scenario.junctions import is_left
from blackbox.signals.rings import PlanBatch, Rings

# The volume-to-capacity ratio to which a search may bring a phase at its programmed green.
MOST_SATURATED = 0.95


def kept_splits(rings: Rings, seed: PlanBatch, cycles: Ints, links: list[Link], loads: Floats, margin: float) -> Ints:
    """[case, phase] for `cycles` [case, controller], in tenths: whole seconds from the seed's split, or 0.

    An arrow clears a cycle's mean arrivals and `margin` standard deviations more. Where the seed gives a phase less
    than it needs, it keeps its share of the cycle.
    """
    split, cycle = seed.split[0, 0], cycles[:, rings.controller]
    needed = loads * cycle / MOST_SATURATED
    for link in links:
        for move in link.moves:
            if is_left(move.turn) and len(move.protected) == 1 and not move.permitted and move.on_red == "stop":
                p = rings.index[link.controller, move.protected[0]]
                own_loads = lane_loads(link)
                for lane in (lane for lane in move.lanes if "T" not in link.lanes[lane].turns):
                    headway = 36_000 / link.lanes[lane].saturation_flow_vph
                    arrivals = own_loads[lane] * cycle[:, p] / headway
                    needed[:, p] = np.maximum(needed[:, p], headway * (arrivals + margin * np.sqrt(arrivals)))
    seconds = np.ceil((needed - (split - rings.clearance)) / 10).astype(int)
    return (split + 10 * np.minimum(seconds, in_proportion(rings, seed, cycles))) * (needed > 0)


def in_proportion(rings: Rings, seed: PlanBatch, cycles: Ints) -> Ints:
    """[case, phase] the whole seconds that each green gains if it keeps its share of `cycles` [case, controller]."""
    own_cycle = rings.cycle(seed.split)[0, 0, rings.controller]
    return (seed.split[0, 0] - rings.clearance) * (cycles[:, rings.controller] - own_cycle) // (10 * own_cycle)
