"""One sample of traffic: each vehicle with its whole route."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.demand.samples import Sample
from blackbox.scenario import VehicleType

# Legs that do not end at a stop line.
LEAVES, SINKS = -1, -2
NO_STOP = -1
PACE_UNIT = 1000
_BY_VEHICLE, _BY_LEG = ("time_s", "kind", "first_lanes"), ("link", "move", "lanes", "side", "pace", "stop")


@dataclass(frozen=True)
class Trips:
    """N vehicles and their L legs. A leg is one link of a route; a vehicle's legs are consecutive."""

    time_s: Ints  # [N] when it arrives at its first link
    kind: Ints  # [N] index into the demand's `types`
    first_lanes: Ints  # [N] a bit for each lane in which it may enter
    first_leg: Ints  # [N]
    vehicle: Ints  # [L]
    link: Ints  # [L]
    move: Ints  # [L] index into the link's moves, or LEAVES or SINKS
    lanes: Ints  # [L] a bit for each lane to head for
    side: Ints  # [L] where it leaves the trunk lanes to, if it does
    pace: Ints  # [L] speed limit over desired speed, in thousandths
    stop: Ints  # [L] index into the demand's `stops`, or NO_STOP
    saturation: Floats | None = None  # [lane] this sample's saturation flow over the stated one
    ped_calls_s: tuple[Ints, ...] = ()  # [phase] when its button is pushed

    def __len__(self) -> int:
        return len(self.time_s)


class Stop(NamedTuple):
    """A vehicle halts at `to_x` of a link, or behind another once it is beyond `from_x`.

    It leaves after `dwell_s`, and not before `until_s`.
    """

    link: int
    from_x: float
    to_x: float
    dwell_s: int
    until_s: int


class Demand(Protocol):
    """A scenario's traffic. `starts` has each link and move with which a trip may begin, in order."""

    classes: list[str]
    types: list[VehicleType]  # by class
    usual_kind: int
    starts: list[tuple[int, int]]
    stops: list[Stop]

    def sample(self, sample: Sample) -> Trips: ...


def taken(trips: Trips, vehicles: Ints, time_s: Ints, from_leg: Ints | None = None) -> Trips:
    """Copies of some vehicles, which arrive at other times and make no stops. Each may begin at a later leg."""
    first = trips.first_leg[vehicles] if from_leg is None else from_leg
    counts = np.append(trips.first_leg[1:], len(trips.link))[vehicles] - first
    vehicle, first_leg = np.repeat(np.arange(len(vehicles)), counts), np.cumsum(counts) - counts
    legs = np.arange(len(vehicle)) + (first - first_leg)[vehicle]
    fields: dict[str, Any] = {name: getattr(trips, name)[vehicles] for name in _BY_VEHICLE}
    fields |= {name: getattr(trips, name)[legs] for name in _BY_LEG}
    fields.update(time_s=time_s, stop=np.full(len(legs), NO_STOP), vehicle=vehicle, first_leg=first_leg)
    return Trips(**fields)


def joined(parts: Sequence[Trips]) -> Trips:
    """All their vehicles."""
    names = *_BY_VEHICLE, *_BY_LEG
    fields: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    before = np.cumsum([0, *map(len, parts)])
    vehicle = np.concatenate([part.vehicle + count for part, count in zip(parts, before)])
    return Trips(**fields, vehicle=vehicle, first_leg=np.searchsorted(vehicle, np.arange(before[-1])))


def scaled(trips: Trips, spare: Trips, factor: float, rng: np.random.Generator) -> Trips:
    """The sample with more or less traffic: vehicles are left out at random, or some of a spare sample's are added.

    Poisson arrivals stay so. From the same seed, more traffic takes in all of less.
    """
    wanted = rng.random(len(trips) + len(spare)) < np.repeat([factor, factor - 1], [len(trips), len(spare)])
    vehicle = np.concatenate([trips.vehicle, spare.vehicle + len(trips)])
    legs, fields = wanted[vehicle], dict[str, Any]()
    for names, mask in ((_BY_VEHICLE, wanted), (_BY_LEG, legs)):
        for name in names:
            fields[name] = np.concatenate([getattr(trips, name), getattr(spare, name)])[mask]
    vehicle = (np.cumsum(wanted) - 1)[vehicle[legs]]
    return replace(trips, **fields, vehicle=vehicle, first_leg=np.searchsorted(vehicle, np.arange(wanted.sum())))
