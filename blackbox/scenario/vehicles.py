"""Vehicles, their drivers, and the prices that turn time and fuel into dollars."""

from typing import NamedTuple

from pydantic import Field

from blackbox.arrays import Floats
from blackbox.record import Record

IDLE_BELOW_MPH = 5.0


class Manner(NamedTuple):
    """How a type drives that is not like the scenario's `Drivers`. The shares are of what the usual drivers have."""

    acceleration_mps2: float  # as in the Intelligent Driver Model
    most_acceleration_mps2: float  # what its engine allows
    braking_share: float
    headway_share: float


class VehicleType(NamedTuple):
    """Fuel use in gal/mile is a/v + b + c v + d v², with v in mph (Ban & Li 2018, eq. 5, Table 2)."""

    length_m: float
    a: float
    b: float
    c: float
    d: float
    idle_gal_per_h: float
    manner: Manner | None = None
    dawdling_mps: float = 0.0  # by how much it cruises below the speed against which its delay is counted

    def fuel_gal_per_h(self, speed_mph: float) -> float:
        if speed_mph < IDLE_BELOW_MPH:
            return self.idle_gal_per_h
        return self.a + speed_mph * (self.b + speed_mph * (self.c + speed_mph * self.d))


# The paper gives no lengths; these are ours.
VEHICLE_TYPES = {
    "ev": VehicleType(5.0, 4.74e-2, 2.66e-3, 6.37e-5, 1.49e-6, 0.0),
    "hev-70": VehicleType(5.0, 1.83e-1, 3.67e-3, 1.27e-4, 2.39e-6, 0.0),
    "hev-60": VehicleType(5.0, 1.83e-1, 3.67e-3, 1.27e-4, 2.39e-6, 0.0),
    "hev-50": VehicleType(5.0, 1.82e-1, 1.51e-3, 5.67e-4, -4.35e-6, 0.0),
    "sedan": VehicleType(5.0, 4.75e-1, -8.50e-3, 5.41e-4, 1.04e-7, 0.211),
    "suv": VehicleType(5.0, 7.44e-1, -1.23e-2, 6.78e-4, 5.29e-6, 0.491),
    "bus": VehicleType(12.0, 2.51, 3.03e-2, 4.18e-3, -1.26e-5, 1.184),
}


class Drivers(Record):
    """Intelligent Driver Model parameters. Without `headway_s`, each lane's is fitted to its saturation flow."""

    acceleration_mps2: float = Field(default=2.6, ge=0.5, le=4)
    deceleration_mps2: float = Field(default=3.0, ge=1, le=6)
    jam_gap_m: float = Field(default=2.5, ge=1, le=5)
    headway_s: float | None = Field(default=None, ge=0.5, le=4)
    speed_spread: float = Field(default=0.07, ge=0, le=0.2)


class Prices(Record):
    """`occupants` is the people in a vehicle that is no bus of a line. Only the objective people counts them."""

    time_usd_per_s: float = Field(default=0.005, ge=0, le=100)
    fuel_usd_per_gal: float = Field(default=3.0, ge=0, le=1000)
    occupants: float | None = Field(default=None, ge=1, le=100)

    def dollars(self, seconds: Floats, gallons: Floats) -> Floats:
        return seconds * self.time_usd_per_s + gallons * self.fuel_usd_per_gal
