"""Left turns that go on a circular green, and the phases of the traffic that they yield to."""

from typing import NamedTuple

from blackbox.scenario.controllers import Controller
from blackbox.scenario.junctions import Junction, is_left, paths_cross


class PermittedLeft(NamedTuple):
    """A flashing yellow arrow or Dallas phasing shows as a turn whose `permitted` phases include the `opposing`."""

    signal: str
    name: str
    protected: tuple[int, ...]
    permitted: tuple[int, ...]
    opposing_name: str
    opposing: tuple[int, ...]


def permitted_lefts(signal: Junction, controller: Controller) -> list[PermittedLeft]:
    """One for each through movement that can be green with the turn. A turn counts even if no vehicle was counted."""
    found = []
    throughs = [(heading, move) for heading, turn, move in signal.movements() if turn == "T" and move.on_red != "free"]
    for heading, turn, left in signal.movements():
        if not is_left(turn):
            continue
        path = signal.path(heading, turn)
        for other, through in throughs:
            phases, ahead = through.protected + through.permitted, signal.path(other, "T")
            meets = other != heading and (paths_cross(path, ahead) or path[1] == ahead[1])
            if meets and any(_share_a_barrier(controller, p, o) for p in left.permitted for o in phases):
                name, opposing = heading + turn, other + "T"
                found.append(PermittedLeft(signal.id, name, left.protected, left.permitted, opposing, phases))
    return found


def _share_a_barrier(controller: Controller, first: int, second: int) -> bool:
    return any({first, second} <= {number for ring in rings for number in ring} for rings in controller.sequence)
