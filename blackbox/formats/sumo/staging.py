"""SUMO's programs under a live controller: which stages may be skipped, and what shows in the change."""

from collections.abc import Mapping
from itertools import pairwise, permutations

from blackbox.control.lights import Service
from blackbox.control.live.staging import Change, Staging, change_of, ring_staging, staging_of
from blackbox.formats.sumo.lanes import network_of
from blackbox.formats.sumo.scenario import SumoScenario
from blackbox.scenario import StageController
from blackbox.scenario.stages import starts_green
from blackbox.units import tenths

GREEN = "Gg"
# From the Manual on Uniform Traffic Control Devices.
LEAST_YELLOW_S = 3
# Where the phases of two rings disagree, the later of these letters shows.
_RANKS = "OoursyYgG"


@staging_of.register
def _staging(scenario: SumoScenario, j: int) -> Staging:
    """A program's own changes run as it has them. Others are made up only where its own are plain."""
    controller = scenario.controllers[j]
    rings = ring_staging(controller, scenario.permitted_lefts(j))
    if controller.is_set_by_phase:
        changes = {pair: change._replace(as_programmed=False) for pair, change in rings.changes.items()}
        return rings._replace(changes=changes, bridges=tuple(permutations(controller.stages, 2)))
    links = network_of(scenario.files).of_signal[controller.id]
    crossings = {link.letter for link in links if link.lane.edge.startswith(":")}
    numbers = [number for (number,) in rings.stages]
    following = dict(pairwise([*numbers, numbers[0]]))
    # No button says that a pedestrian waits, and a green within a change is served in no other way.
    walking = {number for number in numbers if any(controller.stages[number].state[at] in GREEN for at in crossings)}
    intricate = {number for number in numbers if not _is_plain(controller, number, following[number])}
    intricate |= {n for n in numbers if {n, following[n]} & set(controller.clearing_phases)}
    changes, bridges = dict[tuple[int, int], Change](), []
    for (first, old), (second, new) in permutations(enumerate(numbers), 2):
        passes = rings.changes[first, second].passes
        if new == following[old]:
            changes[first, second] = change_of(controller, {old}, passes)
        elif not {old, *passes} & (intricate | walking) and _yellow_s(controller) >= LEAST_YELLOW_S:
            made_up = change_of(controller, {old}, passes, _traps(scenario, j, old, new), clearing=numbers)
            changes[first, second] = made_up._replace(as_programmed=False)
            bridges.append((old, new))
    recalled = walking | intricate | {following[number] for number in intricate}
    return Staging(rings.stages, changes, frozenset(recalled), frozenset(numbers), tuple(bridges))


def _is_plain(controller: StageController, number: int, following: int) -> bool:
    """Whether its change only ends greens, and all in the same moment."""
    states = [controller.stages[number].state, *(state for _, state in controller.stages[number].then)]
    steps = list(pairwise(states))
    if any(starts_green(*step) or "u" in step[1] for step in steps):
        return False
    later = [*steps[1:], (states[-1], controller.stages[following].state)]
    return not any(old in GREEN and new not in GREEN for step in later for old, new in zip(*step))


def _traps(scenario: SumoScenario, j: int, old: int, new: int) -> bool:
    before, after = (scenario.controllers[j].stages[number].state for number in (old, new))
    lefts = (way for way in scenario.connections if way.signal == j and way.direction in "lLtT")
    for left in (way for way in lefts if before[way.index] == "g" and not _stays("g", after[way.index])):
        foes = (scenario.connections[index] for index in left.yields_to)
        if any(foe.signal == j and before[foe.index] in GREEN and after[foe.index] in GREEN for foe in foes):
            return True
    return False


def _yellow_s(controller: StageController) -> float:
    return max(phase.yellow_s for phase in controller.phases.values())


def _stays(old: str, new: str) -> bool:
    """A green that has the right of way clears before it turns into one that has not."""
    return new == old or (new == "G" and old in "gs") or (new == "g" and old == "s")


def state_shown(controller: StageController, services: Mapping[int, Service], now: int) -> str:
    """A phase whose green lies in the future has ended by a change that is not the program's own."""
    shown = []
    for number, service in services.items():
        if service.green <= now < service.yellow:
            shown.append(controller.stages[number].state)
        elif service.yellow <= now < service.end and service.green <= now:
            shown.append(_own(controller, number, now - service.yellow))
        elif service.yellow <= now < service.end:
            shown.append(_made_up(controller, services, number, now - service.yellow))
    shown = shown or ["r" * len(controller.states[0])]
    return "".join(max(letters, key=_RANKS.index) for letters in zip(*shown))


def _own(controller: StageController, number: int, since: int) -> str:
    """The last step lasts up to the next whole second."""
    state = controller.stages[number].state
    for duration_s, state in controller.stages[number].then:
        if (since := since - tenths(duration_s)) < 0:
            return state
    return state


def _made_up(controller: StageController, services: Mapping[int, Service], number: int, since: int) -> str:
    service, old = services[number], controller.stages[number].state
    coming = [controller.stages[other].state for other, times in services.items() if times.next_green == service.end]
    yellow_s = controller.phases[number].yellow_s if controller.is_set_by_phase else _yellow_s(controller)
    letters = []
    for index, letter in enumerate(old):
        if any(_stays(letter, state[index]) for state in coming) or letter in "Oo":
            letters.append(letter)
        else:
            letters.append("y" if letter in GREEN and since < tenths(yellow_s) else "r")
    return "".join(letters)
