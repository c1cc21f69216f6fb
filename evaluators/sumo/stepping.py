"""SUMO, one second at a time. libsumo holds one simulation a process, so this is a program.

Its arguments are those of `driving`. It first tells of its lanes. Then each line that it reads has the signal states to
set, and is answered with the street a second later. A message is a line of JSON, and then the numbers that it counts.
"""

import json
import os
import sys
from array import array
from pathlib import Path
from typing import Any, BinaryIO

# A vehicle's number, lane, position, speed, and the signal and link that it meets next.
FIELDS = 6


def _send(out: BinaryIO, said: dict[str, Any], numbers: list[float]) -> None:
    out.write(json.dumps(said | {"count": len(numbers)}).encode() + b"\n" + array("d", numbers).tobytes())
    out.flush()


def _serve(sumo: Any, wiring: dict[str, Any], out: BinaryIO) -> None:
    set_lights = None
    if "heads" in wiring:
        from evaluators.sumo.driving import wire

        set_lights = wire(sumo, wiring)
    lanes = {id_: place for place, id_ in enumerate(sumo.lane.getIDList())}
    signals = {id_: place for place, id_ in enumerate(sumo.trafficlight.getIDList())}
    links = {id_: [(link[0], link[4]) for link in sumo.lane.getLinks(id_)] for id_ in lanes}
    _send(
        out, {"lengths_m": {id_: sumo.lane.getLength(id_) for id_ in lanes}, "links": links, "signals": [*signals]}, []
    )
    vehicle, numbers = sumo.vehicle, dict[str, int]()
    if sumo.simulation.getTime() < wiring["origin_s"]:
        sumo.simulationStep(wiring["origin_s"])
    for second, line in enumerate(sys.stdin):
        for id_, state in json.loads(line).items():
            sumo.trafficlight.setRedYellowGreenState(id_, state)
        if set_lights:
            set_lights(10 * second)
        sumo.simulationStep(wiring["origin_s"] + second + 1)
        new, told = [], list[float]()
        for id_ in vehicle.getIDList():
            if id_ not in numbers:
                numbers[id_] = len(numbers)
                new.append((id_, vehicle.getTypeID(id_)))
            ahead = vehicle.getNextTLS(id_) if wiring["tells_turns"] else ()
            told += numbers[id_], lanes.get(vehicle.getLaneID(id_), -1), vehicle.getLanePosition(id_)
            told += vehicle.getSpeed(id_), signals[ahead[0][0]] if ahead else -1, ahead[0][1] if ahead else -1
        said = {
            "new": new,
            "states": [sumo.trafficlight.getRedYellowGreenState(id_) for id_ in signals],
            "pending": len(sumo.simulation.getPendingVehicles()),
            "expected": sumo.simulation.getMinExpectedNumber(),
        }
        _send(out, said, told)


def main(path: str, *options: str) -> None:
    # SUMO prints to the standard output, so that is moved out of the messages' way.
    with os.fdopen(os.dup(1), "wb") as out:
        os.dup2(2, 1)
        import libsumo

        libsumo.start(["sumo", *options])
        try:
            _serve(libsumo, json.loads(Path(path).read_text("utf-8")), out)
        finally:
            libsumo.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
