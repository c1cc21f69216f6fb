"""One sample of traffic: each vehicle with its whole route."""

from dataclasses import dataclass

from blackbox.arrays import Floats, Ints

# Legs that do not end at a stop line.
LEAVES, SINKS = -1, -2
UNDECIDED = -3
PACE_UNIT = 1000


@dataclass(frozen=True)
class Trips:
    """N vehicles and their L legs. A leg is one link of a route; a vehicle's legs are consecutive."""

    time_s: Ints  # [N] when it arrives at its first link
    kind: Ints  # [N] index into the demand's `types`
    pace: Ints  # [N] speed limit over desired speed, in thousandths
    first_leg: Ints  # [N]
    vehicle: Ints  # [L]
    link: Ints  # [L]
    move: Ints  # [L] index into the link's moves, or LEAVES or SINKS
    lane_draw: Floats  # [L] in [0, 1): decides between a bay and a full lane that serve the same turn
    saturation: Floats | None = None  # [lane] this sample's saturation flow over the stated one
    ped_calls_s: tuple[Ints, ...] = ()  # [phase] when its button is pushed
    lanes: Ints | None = None  # [L] a bit for each lane to head for, where the route says so and no draw is needed
    first_lanes: Ints | None = None  # [N] likewise, those in which it may enter, if they are fewer
    slower: Ints | None = None  # [L] what a stop on the link adds to the pace

    def __len__(self) -> int:
        return len(self.time_s)
