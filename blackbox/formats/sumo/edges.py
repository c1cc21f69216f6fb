"""A SUMO network and its vehicles, as far as these use it. Edges and connections are known by their index."""

from typing import NamedTuple

from pydantic import Field

from blackbox.record import Record
from blackbox.units import MAX_VEHICLES

MAX_EDGES, MAX_EDGE_LANES, MAX_EDGE_MOVES = 50_000, 24, 6


class Edge(Record):
    """`lanes` has the vehicle classes that each lane allows, from the kerb inwards."""

    id: str
    name: str = ""
    length_m: float = Field(gt=0)
    speed_mps: float = Field(gt=0)
    lanes: tuple[tuple[str, ...], ...] = Field(min_length=1, max_length=MAX_EDGE_LANES)
    in_roundabout: bool = False


class Connection(Record):
    """A way across a junction, from one lane to another.

    It shows letter `index` of controller `signal`, or else always `state`. Drivers who give way may wait `waiting_m`
    into the junction.
    """

    edge: int
    lane: int
    to: int
    to_lane: int
    classes: tuple[str, ...]
    direction: str = "s"
    state: str = "M"
    signal: int | None = None
    index: int = 0
    length_m: float = 0.0
    waiting_m: float = 0.0
    speed_mps: float | None = None
    keeps_clear: bool = False  # whether a driver enters the junction only if there is room beyond it
    yields_to: tuple[int, ...] = ()


class VehicleKind(Record):
    """A vType. Its drivers' speed over the limit has the mean `speed_factor`, and the deviation `speed_spread`."""

    vehicle_class: str = "passenger"
    length_m: float = Field(default=5.0, gt=0)
    min_gap_m: float = Field(default=2.5, ge=0)
    acceleration_mps2: float = Field(default=2.6, gt=0)
    deceleration_mps2: float = Field(default=4.5, gt=0)
    top_speed_mps: float = Field(default=55.6, gt=0)
    reaction_s: float = Field(default=1.0, ge=0)
    dawdling: float = Field(default=0.5, ge=0)
    speed_factor: float = Field(default=1.0, gt=0)
    speed_spread: float = Field(default=0.1, ge=0)


class Halt(NamedTuple):
    """A vehicle's stop in a lane. It lasts `dwell_s`, and at least up to second `until_s`.

    The stopping place is `length_m` long. It ends `to_m` into the edge or, if that is negative, at its middle.
    """

    vehicle: int
    edge: int
    dwell_s: float
    until_s: float = 0.0
    to_m: float = -1.0
    length_m: float = 0.0


class Fleet(Record):
    """Vehicle n leaves at `departures_s[n]` on `routes[route[n]]`, and is of `kinds[kind[n]]`."""

    kinds: tuple[VehicleKind, ...] = Field(min_length=1)
    routes: tuple[tuple[int, ...], ...] = Field(min_length=1)
    departures_s: tuple[int, ...] = Field(min_length=1, max_length=MAX_VEHICLES)
    route: tuple[int, ...]
    kind: tuple[int, ...]
    stops: tuple[Halt, ...] = ()
