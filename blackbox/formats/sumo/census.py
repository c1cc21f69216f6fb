"""SUMO's own account of a scenario: which vehicles run, and which programs.

libsumo holds one simulation a process, so this is a program. Its arguments are a configuration, the most vehicles that
it may load, and the signals that switch programs by the clock.
It writes SUMO's records of trips, routes and stops, and census.json.
"""

import json
import sys
from collections import Counter
from pathlib import Path
from typing import Any

CENSUS, TRIPS, ROUTES, STOPS = "census.json", "trips.xml", "routes.xml", "stops.xml"
DAY_S, LONGEST_PHASE_S = 86_400, 600
# The mesoscopic model is quick. With tiny headways it has hardly any jams, so all demand gets through.
_FREE_FLOWING = {
    "mesosim": "true",
    **{f"meso-{name}": "0.01" for name in ("tauff", "taufj", "taujf", "taujj")},
    "meso-junction-control": "true",
    "meso-ignore-lanes-by-vclass": "pedestrian",  # by default, bicycle lanes are left out too
    "step-length": "1",
    "max-depart-delay": "-1",
    "max-num-vehicles": "-1",
    "time-to-teleport": "60",
    "time-to-teleport.remove": "false",
    "tripinfo-output": TRIPS,
    "tripinfo-output.write-unfinished": "true",
    "vehroute-output": ROUTES,
    "vehroute-output.last-route": "true",
    "vehroute-output.write-unfinished": "true",
    "stop-output": STOPS,
    "aggregate-warnings": "1000",
}
_GETTERS = {
    "vehicle_class": "getVehicleClass",
    "length_m": "getLength",
    "min_gap_m": "getMinGap",
    "acceleration_mps2": "getAccel",
    "deceleration_mps2": "getDecel",
    "top_speed_mps": "getMaxSpeed",
    "reaction_s": "getTau",
    "dawdling": "getImperfection",
    "speed_factor": "getSpeedFactor",
    "speed_spread": "getSpeedDeviation",
}


def run_demand(sumo: Any, most: int) -> dict[str, Any]:
    """Until every vehicle has arrived, or for two days from the first, or for a week if none comes."""
    end_s, loaded = sumo.simulation.getTime() + 7 * DAY_S, 0
    while sumo.simulation.getMinExpectedNumber() and sumo.simulation.getTime() < end_s and loaded <= most:
        sumo.simulationStep(sumo.simulation.getTime() + 10)
        loaded = int(sumo.simulation.getParameter("", "stats.vehicles.loaded"))
        if sumo.vehicle.getIDCount():
            end_s = min(end_s, sumo.simulation.getTime() + 2 * DAY_S)
    types = {
        id_: {name: getattr(sumo.vehicletype, getter)(id_) for name, getter in _GETTERS.items()}
        for id_ in sumo.vehicletype.getIDList()
    }
    return {"loaded": loaded, "types": types, "end_s": sumo.simulation.getTime()}


def watch_signals(sumo: Any, switching: list[str], end_s: float) -> dict[str, Any]:
    """For each signal: its programs, the one that runs longest first, and a time at which a phase of that begins."""
    lights, until_s = sumo.trafficlight, sumo.simulation.getTime() + LONGEST_PHASE_S
    seen = {id_: Counter[str]() for id_ in lights.getIDList()}
    before, changes, watched = dict[str, tuple[str, int, float]](), dict[tuple[str, str], Any](), set(seen)
    while watched:
        for id_ in list(watched):
            program, phase = lights.getProgram(id_), lights.getPhase(id_)
            seen[id_][program] += 1
            if id_ in before and before[id_][0] == program and before[id_][1] != phase:
                changes.setdefault((id_, program), (phase, before[id_][2]))
            before[id_] = program, phase, lights.getNextSwitch(id_)
            has_settled = id_ not in switching and (id_, program) in changes
            if has_settled or sumo.simulation.getTime() >= (end_s if id_ in switching else until_s):
                watched.remove(id_)
        sumo.simulationStep()
    programs = {id_: [program for program, _ in counts.most_common()] for id_, counts in seen.items()}
    return {id_: {"programs": ids, "change": changes.get((id_, ids[0]))} for id_, ids in programs.items()}


def main(configuration: str, most: str, *switching: str) -> None:
    import libsumo

    try:
        libsumo.start(["sumo", "-c", configuration, *(f"--{name}={value}" for name, value in _FREE_FLOWING.items())])
        found = run_demand(libsumo, int(most))
        libsumo.close()
        libsumo.start(["sumo", "-c", configuration, "--route-files=", "--scale=0", "--no-warnings"])
        found["signals"] = watch_signals(libsumo, list(switching), found["end_s"])
        libsumo.close()
    except (libsumo.TraCIException, libsumo.FatalTraCIError) as error:
        sys.exit(f"Error: {error}")
    Path(CENSUS).write_text(json.dumps(found), "utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
