"""A fleet's vTypes in the few classes that are simulated, each with its length and its way of driving."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Ints
from blackbox.formats.sumo.edges import VehicleKind
from blackbox.formats.sumo.scenario import SumoScenario
from blackbox.network.calibration import HEADWAYS_S
from blackbox.scenario import VEHICLE_TYPES, Drivers, VehicleType
from blackbox.scenario.vehicles import Manner

# By length, each with the fuel use of one of our types.
SIZES = {"small": (3.0, "ev"), "car": (7.0, "sedan"), "heavy": (30.0, "bus"), "train": (math.inf, "bus")}
MAX_CLASSES = 8
# vTypes of one size are told apart if their acceleration, deceleration or headway differs by about this factor.
APART = 1.4
# A class drives as the usual one does if none of those differs by more than this factor.
ALIKE = 1.1
# The model's acceleration also sets how closely a queue moves off. So that of a slow vehicle is only half
# way down from this one, and it has a limit beside it.
USUAL_ACCELERATION_MPS2 = 2.6
# What the model's drivers reach of its acceleration, and its comfortable share of SUMO's hardest braking.
REACHED, COMFORTABLE = 0.75, 2 / 3
# With this headway, from tau and from the speed lost to dawdling, a queue moves off as it does in SUMO.
HEADWAY_LESS_S, HEADWAY_BY_DAWDLING = 0.22, 0.42


class Driving(NamedTuple):
    """The mean of some vTypes. `acceleration_mps2` is what their dawdling leaves."""

    acceleration_mps2: float
    deceleration_mps2: float
    headway_s: float
    dawdling_mps: float


class Groups(NamedTuple):
    """The classes that a fleet has. A type's length takes in what its gap exceeds the usual one by."""

    names: list[str]
    types: list[VehicleType]
    of_vehicle: Ints
    usual: int
    driving: Driving  # of the usual one


def usual_drivers(kinds: Sequence[VehicleKind]) -> Drivers:
    """Those of the largest class, from the kind of each vehicle."""
    distinct = {kind: index for index, kind in enumerate(dict.fromkeys(kinds))}
    _, of_vehicle, drivings = _classes(list(distinct), [distinct[kind] for kind in kinds])
    usual = drivings[np.bincount(of_vehicle).argmax()]
    return Drivers(
        acceleration_mps2=round(_model_acceleration_mps2(usual), 2),
        deceleration_mps2=round(min(max(COMFORTABLE * usual.deceleration_mps2, 1), 6), 2),
        jam_gap_m=round(float(np.clip(np.mean([kind.min_gap_m for kind in kinds]), 1, 5)), 2),
    )


def vehicle_groups(scenario: SumoScenario) -> Groups:
    fleet = scenario.fleet
    sizes, of_vehicle, drivings = _classes(fleet.kinds, fleet.kind)
    spaces_m = np.array([kind.length_m + kind.min_gap_m - scenario.drivers.jam_gap_m for kind in fleet.kinds])
    spaces_m, usual = spaces_m[list(fleet.kind)], int(np.bincount(of_vehicle).argmax())
    names, types = [], []
    for group, size in enumerate(sizes):
        before = sizes[:group].count(size)
        names.append(f"{size}-{before + 1}" if before else size)
        manner = _manner(scenario.drivers, drivings[group], drivings[usual])
        length_m = max(spaces_m[of_vehicle == group].mean(), 1)
        burning = VEHICLE_TYPES[SIZES[size][1]]
        types.append(burning._replace(length_m=length_m, manner=manner, dawdling_mps=drivings[group].dawdling_mps))
    return Groups(names, types, of_vehicle, usual, drivings[usual])


def _classes(kinds: Sequence[VehicleKind], kind_of_vehicle: Sequence[int]) -> tuple[list[str], Ints, list[Driving]]:
    """Each class's size, each vehicle's class, and how each class drives."""
    size = np.searchsorted([longest_m for longest_m, _ in SIZES.values()], [kind.length_m for kind in kinds])
    driving = np.array([_driving(kind) for kind in kinds])
    apart = np.abs(np.log(driving[:, None, :3] / driving[:, :3])).max(axis=2) + np.where(
        size[:, None] == size, 0, math.inf
    )
    leaders: list[int] = []
    for kind, _ in Counter(kind_of_vehicle).most_common():
        nearest, places_left = apart[kind, leaders].min(initial=math.inf), MAX_CLASSES - len(leaders)
        sizes_left = len(set(size) - set(size[leaders]))
        if nearest == math.inf or (nearest > math.log(APART) and places_left > sizes_left):
            leaders.append(kind)
    leaders.sort(key=size.__getitem__)
    of_vehicle, driving = apart[:, leaders].argmin(axis=1)[list(kind_of_vehicle)], driving[list(kind_of_vehicle)]
    drivings = [Driving(*driving[of_vehicle == group].mean(axis=0).tolist()) for group in range(len(leaders))]
    return [list(SIZES)[size[kind]] for kind in leaders], of_vehicle, drivings


def _driving(kind: VehicleKind) -> Driving:
    """In each second, a driver falls short by a random share of the acceleration."""
    dawdling_mps = kind.acceleration_mps2 * min(kind.dawdling, 1) / 2
    headway_s = max(kind.reaction_s - HEADWAY_LESS_S + HEADWAY_BY_DAWDLING * dawdling_mps, HEADWAYS_S[0])
    return Driving(kind.acceleration_mps2 - dawdling_mps, kind.deceleration_mps2, headway_s, dawdling_mps)


def _model_acceleration_mps2(driving: Driving) -> float:
    own_mps2 = driving.acceleration_mps2 / REACHED
    return min(max(own_mps2, math.sqrt(own_mps2 * USUAL_ACCELERATION_MPS2), 0.5), 4)


def _manner(drivers: Drivers, driving: Driving, usual: Driving) -> Manner | None:
    shares = [
        driving.acceleration_mps2 / REACHED / drivers.acceleration_mps2,
        *np.divide(driving[1:3], usual[1:3]).tolist(),
    ]
    if all(1 / ALIKE <= share <= ALIKE for share in shares):
        return None
    return Manner(_model_acceleration_mps2(driving), driving.acceleration_mps2, *shares[1:])
