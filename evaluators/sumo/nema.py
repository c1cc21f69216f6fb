"""Actuated signals under SUMO's own NEMA controller, where that has all of their settings."""

from xml.etree.ElementTree import Element

from blackbox.formats.sumo.elements import add
from blackbox.scenario import Controller, Lane, Phase, Timing, phase_starts_s
from evaluators.sumo.network import Connection, Network
from evaluators.sumo.signals import state_in


def obstacle(
    network: Network, index: int, controller: Controller, timing: Timing, lanes: list[Lane], free: bool
) -> str | None:
    """Why it cannot run a signal, if it cannot. `lanes` holds each connection's lane, with its detectors."""
    phases, connections = controller.phases, network.connections[index]
    places = _places(timing, set(controller.coordinated))
    if len(controller.signal_ids) > 1:
        return "one controller runs several signals"
    if any(phase.ped_calls_per_h or phase.recall == "ped" for phase in phases.values()):
        return "pedestrians call phases"
    if any(phase.lead_s for phase in phases.values()):
        return "it has a leading pedestrian interval"
    if not places:
        return "its phases do not fit two rings and two barriers, with the coordinated ones last"
    if any(phases[places[place]].clearance_s != phases[places[place + 4]].clearance_s for place in (2, 4)):
        return "its rings cross a barrier with unequal clearances"
    if len({phase.force_off for phase in phases.values()}) > 1:
        return "it mixes fixed and floating force-offs"
    both_come_on = all(phases[places[place]].dual_entry or controller.recalls(places[place]) for place in (4, 8))
    if places[4] != places[8] and not both_come_on:
        return "it lacks dual entry"
    movements = [connection.road.turns[connection.turn][0] for connection in connections]
    if any(len(movement.protected) > 1 or len(movement.permitted) > 1 for movement in movements):
        return "it has overlaps"
    held = () if free else controller.coordinated
    for number in (n for n, phase in phases.items() if phase.recall != "max" and n not in held):
        # A lane has one detector, for the phases that give it a major green.
        served = {(c.road, c.lane) for c, letter in zip(connections, state_in({number}, connections)) if letter == "G"}
        for connection, lane in zip(connections, lanes):
            detectors = [detector for detector in lane.detectors if number in detector.phases]
            room_m = network.length_m[connection.road.edges[-1].id]
            usual = all(d.calls and d.extends and not d.position_m and d.length_m <= room_m for d in lane.detectors)
            if len(detectors) != ((connection.road, connection.lane) in served) or (detectors and not usual):
                return "its detectors are not one for each lane with a major green, at the stop line"
    return None


def _places(timing: Timing, coordinated: set[int]) -> dict[int, int]:
    """Our phase for each of NEMA's eight places, of which 2 and 6 are coordinated."""
    barriers = list(timing.sequence)
    if len(barriers) == 1 and len(barriers[0]) == 1:
        barriers = [((number,),) for number in barriers[0][0]]
    regular = all(len(rings) <= 2 and all(len(ring) <= 2 for ring in rings) for rings in barriers)
    barriers.sort(key=lambda rings: not coordinated & {number for ring in rings for number in ring})
    if len(barriers) != 2 or not regular or not all(timing.splits_s.values()):
        return {}
    if {ring[-1] for ring in barriers[0]} != coordinated:
        return {}
    return {
        2 + 2 * barrier + 4 * side - back: number
        for barrier, rings in enumerate(barriers)
        for side, ring in enumerate((rings[0], rings[-1]))
        for back, number in enumerate(ring[::-1])
    }


def make_nema(
    logic: Element, connections: list[Connection], controller: Controller, timing: Timing, lanes: list[Lane], free: bool
) -> list[Element]:
    """Turn a fixed program into a NEMA one. Returns its detectors."""
    places = _places(timing, set(controller.coordinated))
    # A phase that runs in both rings has one name.
    names = {place: min(p for p in places if places[p] == number) for place, number in places.items()}
    starts = phase_starts_s(timing.sequence, timing.splits_s)
    offset_s = (float(logic.attrib["offset"]) + min(starts[places[2]], starts[places[6]])) % timing.cycle_s
    attributes = {**logic.attrib, "type": "NEMA", "offset": f"{offset_s:.1f}"}
    logic.clear()
    logic.attrib.update(attributes)
    phases: dict[int, Phase] = {name: controller.phases[places[name]] for name in sorted(set(names.values()))}
    for name, phase in phases.items():
        split_s = timing.splits_s[places[name]]
        most_s = (free and split_s == phase.split_s and phase.max_green_s) or split_s - phase.clearance_s
        add(
            logic,
            "phase",
            name=name,
            duration=99,
            minDur=float(min(phase.least_green_s, most_s)),
            maxDur=float(most_s),
            vehext=float(phase.gap_s),
            yellow=float(phase.yellow_s),
            red=float(phase.all_red_s),
            state=state_in({places[name]}, connections),
        )

    def listed(*wanted: int) -> str:
        return ",".join(str(names.get(place, 0)) for place in wanted)

    held = [name for name, phase in phases.items() if phase.recall == "max" or (not free and name in (2, names[6]))]
    settings = {
        "ring1": listed(1, 2, 3, 4),
        "ring2": listed(5, 6, 7, 8),
        "barrierPhases": listed(4, 8),
        "barrier2Phases" if free else "coordinatePhases": listed(2, 6),
        "coordinate-mode": str(not free).lower(),
        "controllerType": "TS2",
        "total-cycle-length": timing.cycle_s,
        "minRecall": ",".join(str(name) for name, phase in phases.items() if name in held or phase.recall != "none"),
        "maxRecall": ",".join(map(str, held)),
        "fixForceOff": str(phases[2].force_off == "fixed").lower(),
        "ignore-errors": "true",
    }
    detectors = Element("additional")
    for connection, lane in zip(connections, lanes):
        edge = connection.road.edges[-1]
        lane_id = f"{edge.id}_{edge.number(connection.lane)}"
        if lane.detectors and lane_id not in settings:
            settings[lane_id] = f"nema.{lane_id}"
            reach = {"pos": -float(max(detector.length_m for detector in lane.detectors)), "endPos": -0.01}
            add(detectors, "laneAreaDetector", id=settings[lane_id], lane=lane_id, **reach, friendlyPos=1, file="NUL")
    for key, value in settings.items():
        add(logic, "param", key=key, value=value)
    return list(detectors)
