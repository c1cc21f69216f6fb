"""How far back each queue reaches, also where that is beyond what is simulated."""

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.demand.trips import Trips
from blackbox.network.links import Link
from evaluators.native.kernel.layout import Table

# The Highway Capacity Manual's 25 ft for each queued vehicle.
SPACING_M = 7.62
# A vehicle that waits for longer than this to enter is held back by the queue, and not by the one just before it.
HELD_BACK_S = 10


def reaches_m(links: list[Link], trips: Trips, seen: Table, end_s: int) -> Floats:
    """For each leg, the metres from its stop line to where its vehicle joined the queue. That is 0 if it did not."""
    reach_m = seen["queue_m"].astype(float)
    # The next vehicle to come to a full link stands in the junction before it.
    full_m = np.array([link.road_m - SPACING_M if link.road_m and link.kind == "inner" else np.inf for link in links])
    is_full = (reach_m > 0) & (reach_m > full_m[trips.link])
    reach_m[is_full] = full_m[trips.link[is_full]] + 2 * SPACING_M
    first = trips.first_leg
    entered_s = np.where(seen["entered_s"][first] >= 0, seen["entered_s"][first], end_s)
    is_held = entered_s - trips.time_s > HELD_BACK_S
    for link in (links[index] for index in np.unique(trips.link[first[is_held]])):
        if link.road_m and link.kind == "entry":
            own = trips.link[first] == link.index
            waiting = _waiting(trips.time_s[own], entered_s[own])[is_held[own]]
            reach_m[first[own & is_held]] = link.length_m + waiting * SPACING_M / len(link.trunk)
    return reach_m


def _waiting(arrived_s: Ints, entered_s: Ints) -> Ints:
    """How many wait to enter as each vehicle arrives, itself included."""
    came, went = (np.searchsorted(np.sort(times_s), arrived_s, side="right") for times_s in (arrived_s, entered_s))
    return came - went
