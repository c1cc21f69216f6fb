"""A junction as a user describes it: approaches, lanes and movements."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from blackbox.arrays import Floats
from blackbox.record import Record
from blackbox.scenario.vehicles import VEHICLE_TYPES
from blackbox.units import MAX_COORDINATE_M, MAX_LINK_M, MAX_VEHICLES, MAX_VOLUME_VPH

# Directions of travel, in degrees counter-clockwise from east.
HEADINGS = {"EB": 0, "NE": 45, "NB": 90, "NW": 135, "WB": 180, "SW": 225, "SB": 270, "SE": 315}
# From the leftmost to the rightmost, with the angle that each turns through unless told otherwise.
TURNS = {"U": 180, "L2": 135, "L": 90, "T": 0, "R": -90, "R2": -135}
MAX_MOVEMENTS = 31
LEAST_SPEED_MPS, MOST_SPEED_MPS = 2, 40


def _upper(value: Any) -> Any:
    return value.strip().upper() if isinstance(value, str) else value


Heading = Annotated[str, BeforeValidator(_upper), Field(pattern=f"^({'|'.join(HEADINGS)})$")]
Turn = Annotated[str, BeforeValidator(_upper), Field(pattern=f"^({'|'.join(TURNS)})$")]


def turned(heading: str, degrees: int) -> str:
    return list(HEADINGS)[(HEADINGS[heading] + degrees) % 360 // 45]


def opposite(heading: str) -> str:
    return turned(heading, 180)


def is_left(turn: str) -> bool:
    return TURNS[turn] > 0


def is_right(turn: str) -> bool:
    return TURNS[turn] < 0


def paths_cross(first: tuple[str, str], second: tuple[str, str]) -> bool:
    """Whether two paths, each (heading in, heading out), cross when traffic keeps right."""
    if first[0] == second[0] or first[1] == second[1]:
        return False
    start, end = (HEADINGS[first[0]] + 181) % 360, (HEADINGS[first[1]] - 1) % 360
    others = (HEADINGS[second[0]] + 181, HEADINGS[second[1]] - 1)
    return len({(point - start) % 360 < (end - start) % 360 for point in others}) == 2


class Detector(Record):
    """A presence detector. `position_m` is from the stop line to its near end."""

    phases: tuple[int, ...] = Field(min_length=1)
    position_m: float = Field(default=0, ge=0, le=1000)
    length_m: float = Field(default=15, gt=0, le=1000)
    calls: bool = True
    extends: bool = True


class Lane(Record):
    turns: tuple[Turn, ...] = Field(min_length=1)
    bay_m: float | None = Field(default=None, gt=0, le=MAX_LINK_M)
    saturation_flow_vph: float = Field(default=1800, ge=600, le=2400)
    detectors: tuple[Detector, ...] = Field(default=(), max_length=20)


class Movement(Record):
    """Effective green is green less `lost_time_adjust_s`. The two flows are saturation flows of its lanes together.

    Where one of these is left out, the drivers do as they come. `peds_per_h` cross the turn's path.
    `profile` says how its traffic is shared among equal parts of the duration, as counts of any size.
    """

    volume_vph: float = Field(ge=0, le=MAX_VOLUME_VPH)
    protected: tuple[int, ...] = ()
    permitted: tuple[int, ...] = ()
    on_red: Literal["stop", "turn", "free"] = "stop"
    to: Heading | None = None
    turn_speed_mps: float | None = Field(default=None, ge=1, le=MOST_SPEED_MPS)
    lost_time_adjust_s: float | None = Field(default=None, ge=-20, le=20)
    peds_per_h: float = Field(default=0, ge=0, le=10_000)
    permitted_flow_vph: float | None = Field(default=None, ge=0, le=MAX_VOLUME_VPH)
    on_red_flow_vph: float | None = Field(default=None, ge=0, le=MAX_VOLUME_VPH)
    profile: tuple[Annotated[float, Field(ge=0, le=MAX_VEHICLES)], ...] = Field(default=(), max_length=1440)

    @property
    def flows_vph(self) -> Floats:
        """In each part of its profile. Their mean is its volume."""
        counts = np.array(self.profile or (1.0,))
        return self.volume_vph * counts / (counts.mean() or 1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.volume_vph and self.profile and not any(self.profile):
            raise ValueError("profile has only zeros; enter the counts, or leave it out")
        return self


class Approach(Record):
    """Lanes run from left to right. `length_m` and `road_m` count only where no link leads to it.

    `length_m` is what is simulated. `road_m` is how far a queue may reach in the street, if that is another length.
    At least `midblock_share` of its traffic joins after the junction before.
    """

    name: str = ""
    speed_mps: float = Field(ge=LEAST_SPEED_MPS, le=MOST_SPEED_MPS)
    length_m: float = Field(default=200, ge=20, le=MAX_LINK_M)
    road_m: float | None = Field(default=None, gt=0, le=MAX_LINK_M)
    midblock_share: float = Field(default=0, ge=0, le=1)
    lanes: tuple[Lane, ...] = Field(min_length=1, max_length=12)
    movements: dict[Turn, Movement] = Field(min_length=1)
    vehicles: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=lambda: {"sedan": 1.0})

    @model_validator(mode="after")
    def _check(self) -> Self:
        served = {turn for lane in self.lanes for turn in lane.turns}
        faults = []
        for turn, movement in self.movements.items():
            if movement.volume_vph and turn not in served:
                faults.append(f"no lane serves movement {turn}; add it to a lane's turns")
            if movement.on_red == "turn" and not is_right(turn):
                faults.append(f"movement {turn} cannot go on red; only right turns can")
        for turn in sorted(served - set(self.movements)):
            faults.append(f"a lane serves {turn}, whose volume is missing; add it under movements")
        for name in sorted(set(self.vehicles) - set(VEHICLE_TYPES)):
            faults.append(f"unknown vehicle type {name!r}; use {', '.join(VEHICLE_TYPES)}")
        if not sum(self.vehicles.values()):
            faults.append("the vehicle shares add up to zero; give at least one a positive share")
        if all(lane.bay_m for lane in self.lanes):
            faults.append("every lane is a bay; leave bay_m out of at least one")
        if faults:
            raise ValueError("\n".join(faults))
        return self


class Junction(Record):
    """`forward` and `backward` are the main street's approaches. Without a signal, the others give way to them.

    `distance_m` links a signal to the one listed before it, from which `forward` then comes.
    """

    id: str = Field(min_length=1)
    name: str = ""
    distance_m: float | None = Field(default=None, ge=10, le=MAX_LINK_M)
    forward: Heading = "EB"
    backward: Heading | None = None
    x_m: float | None = Field(default=None, ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)  # east
    y_m: float | None = Field(default=None, ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)  # north
    approaches: dict[Heading, Approach]

    @property
    def arterial(self) -> tuple[str, str]:
        return self.forward, self.backward or opposite(self.forward)

    @property
    def place(self) -> complex | None:
        return None if self.x_m is None or self.y_m is None else complex(self.x_m, self.y_m)

    def movements(self) -> list[tuple[str, str, Movement]]:
        """Each movement with its approach and turn."""
        return [
            (heading, turn, movement)
            for heading, approach in self.approaches.items()
            for turn, movement in approach.movements.items()
        ]

    def path(self, heading: str, turn: str) -> tuple[str, str]:
        """The headings on which a movement arrives and leaves."""
        stated = self.approaches[heading].movements[turn].to
        if stated is None and turn == "T" and heading in self.arterial:
            stated = opposite(self.arterial[1 if heading == self.forward else 0])
        return heading, stated or turned(heading, TURNS[turn])
