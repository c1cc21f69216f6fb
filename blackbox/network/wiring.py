"""How ring-and-barrier signals meet their lanes: what drivers make of the lights, and what detectors see."""

from collections import defaultdict

from blackbox.network.calibration import green_shifts_s
from blackbox.network.capacity import CRITICAL_GAP_S, critical_gap_s
from blackbox.network.heads import Green, Head
from blackbox.network.links import WAITING_M, Call, Link, Move, Way, Zone, bits
from blackbox.scenario import UNSIGNALIZED, Phase, Scenario
from blackbox.units import tenths

CROSSING_GAP_S, MERGING_GAP_S, LONGEST_GAP_S = 3.5, 6.0, 30.0
# Those who run on into yellow need this long to be gone.
LEAVING_S = 2.0


def wire(scenario: Scenario, links: list[Link]) -> None:
    """Give each movement its ways, and each link at an actuated signal its detectors."""
    shifts_s = green_shifts_s(scenario.drivers, links)
    for link in links:
        for move in link.moves:
            head = _head(scenario, move, shifts_s.get(move, 0))
            move.ways = [Way(head, move.foes, _gap_s(move), move.turn_speed_mps)] * len(link.lanes)
        if link.controller != UNSIGNALIZED and scenario.controllers[link.controller].is_actuated:
            _add_detectors(link)


def _head(scenario: Scenario, move: Move, shift_s: int) -> Head:
    greens = []
    for numbers, filters in ((move.protected, False), (move.permitted, move.yields_on_green)):
        for number in numbers:
            phase = scenario.controllers[move.link.controller].phases[number]
            delay, overrun = _effective_green(move, phase, 0 if filters else shift_s)
            delay += tenths(phase.lead_s)
            overlaps = tuple(other for other in numbers if other != number)
            greens.append(Green(number, not filters, filters, delay, closes=overrun, clears=filters, overlaps=overlaps))
    return Head(
        move.link.controller,
        goes=move.on_red == "free" and not move.foes,
        filters=move.on_red == "free" and bool(move.foes),
        turns_on_red=move.on_red == "turn",
        greens=tuple(greens),
        crosswalk_phases=move.crosswalk_phases,
        peds_per_h=move.stated.peds_per_h,
    )


def _effective_green(move: Move, phase: Phase, shift_s: int) -> tuple[int, int]:
    """Tenths into the green at which a movement that need not yield starts, and into the yellow at which it stops."""
    longest_s = max(min(phase.yellow_s, phase.clearance_s - LEAVING_S), 0)
    is_overlap = len(move.protected) > 1 or len(move.permitted) > 1
    latest_s = 0 if is_overlap else max(min(phase.least_green_s, phase.floor_s - phase.clearance_s) - LEAVING_S, 0)
    return tenths(min(max(-shift_s, 0), latest_s)), tenths(min(max(shift_s, 0), longest_s))


def _gap_s(move: Move) -> float:
    """A right turn on red joins the stream from a standstill, so it needs a longer gap than a turn across it."""
    stated_vph = move.stated.on_red_flow_vph if move.on_red == "turn" else move.stated.permitted_flow_vph
    if stated_vph is not None and move.foes:
        return min(max(CROSSING_GAP_S + critical_gap_s(move, stated_vph) - CRITICAL_GAP_S, 0), LONGEST_GAP_S)
    return MERGING_GAP_S if move.on_red == "turn" else CROSSING_GAP_S


def _add_detectors(link: Link) -> None:
    """A call lasts while its vehicle has not passed the line."""
    calling: dict[int, dict[int, float]] = defaultdict(dict)  # by phase and lane, from where
    for index, lane in enumerate(link.lanes):
        for detector in lane.detectors:
            from_x = -max(detector.position_m + detector.length_m, WAITING_M)
            for phase in detector.phases:
                if detector.calls:
                    calling[phase][index] = min(calling[phase].get(index, 0), from_x)
                if detector.extends:
                    link.zones.append(Zone(link.controller, phase, index, from_x, -detector.position_m))
    for phase, lanes in calling.items():
        link.calls += [Call(phase, lane, bits(range(len(link.moves))), from_x) for lane, from_x in lanes.items()]
        # One who found no gap to change lanes turns from the trunk, and must not wait there for ever.
        detected = [(place, move) for place, move in enumerate(link.moves) if set(lanes) & set(move.lanes)]
        for index in set(link.core) - set(lanes):
            if strays := bits(place for place, move in detected if index not in move.lanes):
                link.calls.append(Call(phase, index, strays, -WAITING_M))
