"""Lights as the letters of SUMO's signal states, and a plan as fixed programs."""

from itertools import pairwise
from xml.etree.ElementTree import Element

import numpy as np

from blackbox.control import Rings
from blackbox.control.day import Timed, unrolled
from blackbox.control.lights import Light, lights_from
from blackbox.control.schedule import phase_times
from blackbox.formats.sumo.elements import add
from blackbox.network import Link
from blackbox.scenario import is_left
from evaluators.sumo.network import Connection, Network, signal_name


def letters(connection: Connection, others: list[Connection]) -> str:
    """One for each Light. SUMO's drivers slow down for a minor green, so only those who may have to yield get one."""
    movement, to = connection.road.turns[connection.turn]
    permitted = "g" if is_left(connection.turn) else "G"
    if movement.on_red == "free":
        merges = any(o.to is to and o.to_lane == connection.to_lane and o.road is not connection.road for o in others)
        red = yellow = "g" if merges else permitted
    else:
        red, yellow = "s" if movement.on_red == "turn" else "r", "y"
    return 2 * red + 2 * yellow + permitted + "G"


def state_in(phases: set[int], connections: list[Connection]) -> str:
    """While these phases are green."""
    state = ""
    for connection in connections:
        movement, _ = connection.road.turns[connection.turn]
        light = Light.PERMITTED if phases & set(movement.permitted) else Light.RED
        state += letters(connection, connections)[Light.PROTECTED if phases & set(movement.protected) else light]
    return state


def fixed_programs(network: Network, links: list[Link], plan: Timed, until_s: int, program: str) -> dict[int, Element]:
    """By signal: one cycle with an offset, or, for a plan that changes, the whole run."""
    scenario, root, programs = network.scenario, Element("additional"), {}
    rings = Rings(scenario)
    schedule = unrolled(scenario, rings, plan)
    repeats, cycles = schedule.length.shape[1] == 1, schedule.length[0, 0]
    local, shown_s = (
        (schedule._replace(begin=0 * schedule.begin), cycles.max() // 10 + 1) if repeats else (schedule, until_s)
    )
    shown = lights_from(links, rings, phase_times(rings, local, shown_s), shown_s, 10)
    lights = {(move.link.junction, move.link.heading, move.turn): lights for move, lights in shown.items()}
    for index, connections in enumerate(network.connections[: len(scenario.signals)]):
        if not connections:
            continue
        j = scenario.controller_index(scenario.signals[index])
        by_light = {way: np.array(list(letters(way, connections))) for way in connections}
        states = np.transpose([by_light[way][lights[index, way.road.heading, way.turn]] for way in connections])
        states = states[: cycles[j]] if repeats else states
        changes = [0, *(np.flatnonzero((states[1:] != states[:-1]).any(axis=1)) + 1), len(states)]
        offset_s = int(schedule.begin[0, j] % cycles[j]) / 10 if repeats else 0.0
        programs[index] = add(root, "tlLogic", id=signal_name(index), type="static", programID=program, offset=offset_s)
        for start, end in pairwise(changes):
            add(programs[index], "phase", duration=(end - start) / 10, state="".join(states[start]))
    return programs
