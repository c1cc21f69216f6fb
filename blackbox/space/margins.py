"""The green that a search leaves to each phase, where the counts are estimates.

Every phase keeps what its traffic needs. A left turn that has only an arrow keeps more, as a short arrow's capacity is
the least certain in the street: one second of lost time can take a fifth of it. A search that trusted the stated
figures would give all that margin to the through traffic.
"""

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.control import PlanBatch, Rings
from blackbox.network import Link
from blackbox.network.capacity import lane_loads, phase_loads
from blackbox.network.hcm import Greens, all_loads, ratio_and_delay
from blackbox.scenario import Scenario, is_left

# The volume-to-capacity ratio to which a search may bring a phase at its programmed green.
MOST_SATURATED = 0.95
# Platoons leave fewer gaps than the formula for random traffic expects.
GAPS_TRUSTED = 0.5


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


def needed_shares(scenario: Scenario, rings: Rings, seed: PlanBatch, links: list[Link]) -> Floats:
    """[phase] the share of the cycle in which each phase can just serve its traffic.

    A left turn that has an arrow and may also yield gets few gaps where the opposing traffic is heavy. Its arrow
    then needs whatever the gaps in the seed's permitted green leave over.
    """
    by_number, lanes = phase_loads(scenario, links), all_loads(links)
    shares = np.array([by_number[j][number] for j, number in rings.index])
    greens_s, cycles_s = (seed.split[0, 0] - rings.clearance) / 10, rings.cycle(seed.split)[0, 0] / 10
    for move in (move for link in links for move in link.moves if move.protected and move.permitted):
        if move.yields_on_green and move.on_red != "free":
            j = move.link.controller
            permitted_s = sum(greens_s[rings.index[j, number]] for number in move.permitted)
            in_gaps_vph = move.volume_vph / ratio_and_delay(move, Greens(cycles_s[j], 0, permitted_s, 1), lanes)[0]
            saturation_vph = sum(move.link.lanes[lane].saturation_flow_vph for lane in move.lanes)
            arrow = rings.index[j, move.protected[0]]
            shares[arrow] = max(shares[arrow], (move.volume_vph - GAPS_TRUSTED * in_gaps_vph) / saturation_vph)
    return shares
