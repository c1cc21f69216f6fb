"""The green that a search leaves to left turns which have no other.

A short arrow's capacity is the least certain in the street: one second of lost time can take a fifth of it. A
search that trusted the stated figures would give all that margin to the through traffic.
"""

import numpy as np

from blackbox.arrays import Ints
from blackbox.network.building import build_links
from blackbox.network.capacity import lane_loads
from blackbox.scenario import Scenario
from blackbox.scenario.junctions import is_left
from blackbox.signals.rings import PlanBatch, Rings


def kept_splits(scenario: Scenario, rings: Rings, seed: PlanBatch, cycles: Ints) -> Ints:
    """[case, phase] for `cycles` [case, controller], in tenths: whole seconds from the seed's split, or 0.

    It clears a cycle's mean arrivals and `turn_margin` standard deviations more. Where the seed gives a
    turn less than that, it keeps its share of the cycle.
    """
    split, cycle = seed.split[0, 0], cycles[:, rings.controller]
    needed = np.zeros(cycle.shape)
    for link in build_links(scenario) if scenario.simulation.turn_margin else ():
        for move in link.moves:
            if is_left(move.turn) and len(move.protected) == 1 and not move.permitted and move.on_red == "stop":
                p = rings.index[link.controller, move.protected[0]]
                loads = lane_loads(link)
                for lane in (lane for lane in move.lanes if "T" not in link.lanes[lane].turns):
                    headway = 36_000 / link.lanes[lane].saturation_flow_vph
                    arrivals = loads[lane] * cycle[:, p] / headway
                    green = headway * (arrivals + scenario.simulation.turn_margin * np.sqrt(arrivals))
                    needed[:, p] = np.maximum(needed[:, p], green)
    own_green, own_cycle = split - rings.clearance, rings.cycle(seed.split)[0, 0, rings.controller]
    in_proportion = own_green * (cycle - own_cycle) // (10 * own_cycle)
    seconds = np.minimum(np.ceil((needed - own_green) / 10).astype(int), in_proportion)
    return (split + 10 * seconds) * (needed > 0)
