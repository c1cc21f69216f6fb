"""A controller's stages, and how it changes safely from each to each other. A stage has one phase of every ring."""

import math
from collections.abc import Collection
from functools import singledispatch
from itertools import product
from typing import NamedTuple

from blackbox.scenario import Controller, Scenario
from blackbox.scenario.lefts import PermittedLeft

Stage = tuple[int, ...]  # the numbers of its phases
# A green that ends only to begin again shows red for this long at least.
RED_REVERT_S = 2
MOST_STAGES = 64


class Change(NamedTuple):
    """The `ending` phases turn yellow together. The new ones begin after `clearance_s`, and then `pause_s`.

    A pause keeps any head from staying green. The change `passes` over some phases, in the controller's order.
    It is `as_programmed` unless the ending phases' own steps of clearance give way to ones that lead to the new stage.
    """

    ending: frozenset[int]
    passes: frozenset[int]
    clearance_s: int
    pause_s: int = 0
    as_programmed: bool = True


class Staging(NamedTuple):
    """`changes` goes by pairs of places in `stages`. Where it lacks a pair, the way leads through the next stage.

    The `recalled` phases always have a call, and the `walking` ones always serve pedestrians. Across the `bridges`,
    which are pairs of phases, a head that is green in both stays green.
    """

    stages: list[Stage]
    changes: dict[tuple[int, int], Change]
    recalled: frozenset[int]
    walking: frozenset[int]
    bridges: tuple[tuple[int, int], ...] = ()


@singledispatch
def staging_of(scenario: Scenario, j: int) -> Staging:
    """By its rings and barriers, unless a format registers another way."""
    return ring_staging(scenario.controllers[j], scenario.permitted_lefts(j))


def count_stages(controller: Controller) -> int:
    return sum(math.prod(map(len, rings)) for rings in controller.sequence)


def ring_staging(controller: Controller, lefts: Collection[PermittedLeft]) -> Staging:
    places = [(barrier, stage) for barrier, rings in enumerate(controller.sequence) for stage in product(*rings)]
    changes = {}
    for (first, old), (second, new) in product(enumerate(places), repeat=2):
        if first != second:
            is_trap = any(_traps(left, old[1], new[1]) for left in lefts)
            ending = set(old[1]) if is_trap else set(old[1]) - set(new[1])
            changes[first, second] = change_of(controller, ending, _passed(controller, old, new), is_trap)
    recalls = {number: phase.recall for number, phase in controller.phases.items()}
    recalled = frozenset(filter(controller.recalls, controller.phases))
    walking = frozenset(number for number, recall in recalls.items() if recall == "ped")
    return Staging([stage for _, stage in places], changes, recalled, walking)


def change_of(
    controller: Controller,
    ending: Collection[int],
    passes: Collection[int],
    restarts: bool = False,
    clearing: Collection[int] = (),
) -> Change:
    """It has the longest yellow and clearance of the ending phases, and of those in `clearing`.

    Controllers decide on whole seconds, so each clearance is rounded up to one.
    """
    phases = [controller.phases[number] for number in (*ending, *clearing)]
    yellow_s = max(phase.yellow_s for phase in phases)
    clearance_s = math.ceil(max(phase.clearance_s for phase in phases))
    pause_s = max(math.ceil(yellow_s) + RED_REVERT_S - clearance_s, 1) if restarts else 0
    return Change(frozenset(ending), frozenset(passes), clearance_s, pause_s)


def _traps(left: PermittedLeft, old: Stage, new: Stage) -> bool:
    """Whether a driver who waits to turn would see yellow while the opposing traffic keeps its green."""
    turn_ends = set(left.permitted) & set(old) and not set(left.permitted) & set(new)
    return bool(turn_ends and set(left.opposing) & set(old) and set(left.opposing) & set(new))


def _passed(controller: Controller, old: tuple[int, Stage], new: tuple[int, Stage]) -> set[int]:
    """Each stage comes with its barrier. To go back in a ring is to go round all the other barriers."""
    (first, old_stage), (last, new_stage), sequence = old, new, controller.sequence
    after = [set(ring[ring.index(number) + 1 :]) for ring, number in zip(sequence[first], old_stage)]
    before = [set(ring[: ring.index(number)]) for ring, number in zip(sequence[last], new_stage)]
    if first == last:
        changing = [ring for ring in range(len(after)) if old_stage[ring] != new_stage[ring]]
        backing = [ring for ring in changing if new_stage[ring] not in after[ring]]
        passed = {number for ring in set(changing) - set(backing) for number in after[ring] & before[ring]}
        if not backing:
            return passed
        passed.update(number for ring in backing for number in after[ring] | before[ring])
    else:
        passed = set[int]().union(*after, *before)
    between = (sequence * 2)[first + 1 : last if last > first else last + len(sequence)]
    return passed.union(*(ring for rings in between for ring in rings))
