"""What is measured of one plan."""

from dataclasses import dataclass, field
from typing import NamedTuple

from blackbox.arrays import Floats, Ints
from blackbox.control.audit import Finding


@dataclass(frozen=True)
class MovementMeasures:
    """Means for each vehicle, except `queue_m`: the 95th percentile of each cycle's back of queue.

    `volume_to_capacity` and `hcm_delay_s` are by the Highway Capacity Manual's formulas, at the greens that were shown.
    `storage_m` is the length of its bay, or else of its road. `road_m` is how far a queue may reach in the street.
    """

    signal: str
    movement: str
    count_vph: float
    volume_vph: float
    delay_s: float
    level_of_service: str
    stops: float
    queue_m: float
    storage_m: float
    arrivals_on_green: float
    volume_to_capacity: float = 0.0
    hcm_delay_s: float = 0.0
    road_m: float | None = None

    @property
    def queue_share(self) -> float:
        return self.queue_m / max(self.storage_m, 1)


@dataclass(frozen=True)
class PhaseMeasures:
    """Green in a mean cycle, skipped ones included, and the shares of the cycles in which it ended each way.

    `signal` is the controller's id. `force_off` takes in a max-out, and a phase that ran to its yield point.
    """

    signal: str
    phase: int
    programmed_s: float
    green_s: float
    gap_out: float
    force_off: float
    skipped: float


@dataclass(frozen=True)
class Measures:
    """Means over samples. Costs are in dollars, and `delay_s` and `stops` are for each vehicle.

    `corridor_time_s` and `bandwidth_s` are for through traffic, forward and then backward, on the busiest street.
    `gridlock` is the share of samples that end with queues blocking each other in a ring, at `gridlocked_at`.
    `audit` has the plan's hazards. `main_street_cost` and `side_street_cost` are time plus fuel, whatever the
    objective. `worst_delay_s` is the longest delay of any movement, and `delay_by_type_s` is by vehicle type.
    `worst_queue_share` is the most that any movement's queue takes of its storage. `pedestrian_delay_s` is the wait of
    each of the `pedestrians`, and `bus_delay_s` the delay of each of the `buses`, without its dwell at stops.
    """

    cost: float
    time_cost: float
    fuel_cost: float
    vehicles: float
    unfinished: float
    delay_s: float
    stops: float
    travel_time_h: float
    fuel_gal: float
    corridor_time_s: tuple[float, ...]
    bandwidth_s: tuple[float, ...]
    sample_costs: tuple[float, ...]
    movements: tuple[MovementMeasures, ...]
    phases: tuple[PhaseMeasures, ...] = ()
    gridlock: float = 0.0
    gridlocked_at: tuple[str, ...] = ()
    audit: tuple[Finding, ...] = ()
    main_street_cost: float = 0.0
    side_street_cost: float = 0.0
    worst_delay_s: float = 0.0
    delay_by_type_s: dict[str, float] = field(default_factory=dict, hash=False)
    worst_queue_share: float = 0.0
    pedestrians: float = 0.0
    pedestrian_delay_s: float = 0.0
    buses: float = 0.0
    bus_delay_s: float = 0.0


class Trajectories(NamedTuple):
    """Arrays with an entry for each vehicle and second, in the order of the vehicles.

    `position_m` is that of the front, from the link's stop line, so it is negative. Lanes count from the centre.
    """

    time_s: Ints
    vehicle: Ints
    link: Ints
    lane: Ints
    position_m: Floats
    speed_mps: Floats
