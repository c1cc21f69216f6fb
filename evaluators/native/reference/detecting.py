"""What calls and extends the phases of actuated controllers."""

import math
from itertools import takewhile

from blackbox.control.settings import Setting
from blackbox.network.links import Link, Sees, Zone
from evaluators.native.kernel.detecting import CREEPING_MPS, FORESEEN
from evaluators.native.kernel.following import STANDING_MPS
from evaluators.native.reference.lanes import Street, Vehicle


def is_called(street: Street, phase: int) -> bool:
    controller, number = street.signals.phases[phase]
    return any(
        head.x >= call.from_x and head.move and call.moves >> link.moves.index(head.move) & 1
        for link in street.graph.links
        for call in link.calls
        if (link.controller, call.phase) == (controller, number)
        for head in street.lanes[link, call.lane][:1]
    )


def detect(street: Street) -> None:
    zones = [(link, zone) for link in street.graph.links for zone in link.zones]
    zones = [(link, _as_planned(street, zone)) for link, zone in zones if zone.controller in street.signals.actuated]
    for link, zone in zones:
        _watch(street, link, zone)
    is_alone: dict[tuple[int, int], bool] = {}
    for link, zone in zones:
        key, vehicles = (zone.controller, zone.phase), street.lanes[link, zone.lane]
        inside = _inside(zone, vehicles)
        if zone.sees == Sees.VEHICLES:
            if not 0 < zone.jam_s <= street.stood_s[link, zone]:
                _extend(street, zone, vehicles)
            continue
        has_rivals = zone.sees == Sees.RIVALS and any(vehicle.move for vehicle in inside)
        is_alone[key] = is_alone.get(key, True) and not has_rivals
        if zone.sees == Sees.DELAYED and any(vehicle.legs[0].is_delayed for vehicle in inside):
            _hold(street, *key, 10, 0)
    for key in (key for key, holds in is_alone.items() if holds):
        _hold(street, *key, 10, 0)


def _hold(street: Street, j: int, number: int, tenths: int, gap_s: float | None) -> None:
    street.signals.actuated[j].detect(street.signals.phases.index((j, number)), 10 * street.now + tenths, gap_s)


def _as_planned(street: Street, zone: Zone) -> Zone:
    if not zone.setback:
        return zone
    signals = street.signals
    settings = {n: row / 10 for (j, n), row in zip(signals.phases, signals.settings) if j == zone.controller}
    detector_s = settings[zone.phase][Setting.DETECTOR]
    min_green_s = min(settings[number][Setting.MIN_GREEN] for number in zone.setback.phases)
    before_m = zone.setback.before_end_m(detector_s, min_green_s)
    if before_m < 0:
        return zone._replace(from_x=math.inf, to_x=-math.inf)
    # SUMO looks again only when the last vehicle that it has seen should have reached the line.
    gap_s = max(settings[zone.phase][Setting.EXTENSION] if zone.gap_s is None else zone.gap_s, detector_s)
    return zone._replace(from_x=zone.from_x - before_m, to_x=zone.to_x - before_m, gap_s=gap_s)


def _inside(zone: Zone, vehicles: list[Vehicle]) -> list[Vehicle]:
    return list(takewhile(lambda vehicle: vehicle.x >= zone.from_x, vehicles))


def _watch(street: Street, link: Link, zone: Zone) -> None:
    inside = _inside(zone, street.lanes[link, zone.lane])
    is_stood_on = any(vehicle.v < STANDING_MPS and vehicle.rear <= zone.to_x for vehicle in inside)
    street.stood_s[link, zone] = street.stood_s[link, zone] + 1 if is_stood_on else 0
    for vehicle in inside:
        vehicle.legs[0].is_delayed |= vehicle.v < zone.slow_share * vehicle.desired_mps


def _extend(street: Street, zone: Zone, vehicles: list[Vehicle]) -> None:
    for vehicle in vehicles:
        if vehicle.x < zone.from_x and vehicle.x + vehicle.v <= 0:
            break
        if vehicle.rear - vehicle.v <= zone.to_x:
            to_clear = 10 * (zone.to_x - vehicle.rear) / max(vehicle.v, CREEPING_MPS)
            _hold(street, zone.controller, zone.phase, math.floor(min(to_clear, FORESEEN)), zone.gap_s)
