"""One sample of traffic: each vehicle with its whole route."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from blackbox.arrays import Bools, Floats, Ints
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
    riders: Floats | None = None  # [N] the people on a bus, and 0 for any other vehicle; None if there is no bus

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def bus_loads(self) -> Floats:
        return np.zeros(len(self)) if self.riders is None else self.riders

    def only(self, wanted: Bools) -> "Trips":
        """Some of its vehicles."""
        legs = wanted[self.vehicle]
        fields: dict[str, Any] = {name: getattr(self, name)[wanted] for name in _BY_VEHICLE}
        fields |= {name: getattr(self, name)[legs] for name in _BY_LEG}
        vehicle = (np.cumsum(wanted) - 1)[self.vehicle[legs]]
        fields.update(vehicle=vehicle, first_leg=np.searchsorted(vehicle, np.arange(wanted.sum())))
        return replace(self, **fields, riders=None if self.riders is None else self.riders[wanted])

    def between(self, from_s: int, to_s: int) -> "Trips":
        """The vehicles and the calls of a span, on a clock that begins with it."""
        part = self.only((self.time_s >= from_s) & (self.time_s < to_s))
        calls_s = tuple(times_s[times_s >= from_s] - from_s for times_s in self.ped_calls_s)
        return replace(part, time_s=part.time_s - from_s, ped_calls_s=calls_s)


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
    if any(part.riders is not None for part in parts):
        fields["riders"] = np.concatenate([part.bus_loads for part in parts])
    return Trips(**fields, vehicle=vehicle, first_leg=np.searchsorted(vehicle, np.arange(before[-1])))


def scaled(trips: Trips, spare: Trips, factor: float, rng: np.random.Generator) -> Trips:
    """The sample with more or less traffic: vehicles are left out at random, or some of a spare sample's are added.

    Poisson arrivals stay so. From the same seed, more traffic takes in all of less.
    """
    wanted = rng.random(len(trips) + len(spare)) < np.repeat([factor, factor - 1], [len(trips), len(spare)])
    return replace(joined([trips, spare]).only(wanted), saturation=trips.saturation, ped_calls_s=trips.ped_calls_s)
