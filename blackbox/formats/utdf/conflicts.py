"""Crossing movements that a file's rings would let go together."""

from collections.abc import Collection
from itertools import combinations, permutations
from typing import Any, NamedTuple

from blackbox.scenario import TURNS, Controller, is_left, is_right, phase_starts_s
from blackbox.scenario.controllers import overlap
from blackbox.scenario.junctions import paths_cross, turned
from blackbox.scenario.overrides import without_settings
from blackbox.units import tenths


class _Move(NamedTuple):
    name: str
    turn: str
    stated: dict[str, Any]
    path: tuple[str, str]

    @property
    def priority(self) -> tuple[bool, bool, float]:
        return self.turn == "T", is_right(self.turn), self.stated["volume_vph"]


def resolve_conflicts(row: dict[str, Any], controller: Controller, notes: list[str]) -> Controller:
    """Through phases that never overlap are kept apart. A turn that is protected against a crossing green yields."""
    moves = [
        _Move(heading + turn, turn, movement, (heading, movement["to"] or turned(heading, TURNS[turn])))
        for heading, approach in row["approaches"].items()
        for turn, movement in approach["movements"].items()
        if movement["volume_vph"]
    ]
    controller = _kept_apart(controller, [move for move in moves if move.turn == "T"], notes)
    for first, other in permutations(sorted(moves, key=lambda move: move.priority), 2):
        movement = first.stated
        against = other.stated["protected"]
        clash = [number for number in movement["protected"] if any(controller.concurrent(number, q) for q in against)]
        if clash and first.turn != "T" and first.priority <= other.priority and paths_cross(first.path, other.path):
            movement["protected"] = [p for p in movement["protected"] if p not in clash]
            movement["permitted"] = movement["permitted"] + clash
            verb = "yield" if is_left(first.turn) else "be permitted"
            notes.append(
                f"Signal {row['id']} {first.name} crosses {other.name} in phase {clash[0]}, so it is taken to {verb}."
            )
    return controller


def _kept_apart(controller: Controller, through: list[_Move], notes: list[str]) -> Controller:
    timing = controller.timing
    assert timing
    pairs = {
        (min(p, q), max(p, q))
        for first, other in combinations(through, 2)
        if paths_cross(first.path, other.path)
        for p in first.stated["protected"]
        for q in other.stated["protected"]
        if controller.concurrent(p, q) and not overlap(timing, p, q)
    }
    if not pairs:
        return controller
    controller = with_barriers_between(controller, pairs)
    what = f"Controller {controller.id}: phases {', '.join(f'{p} and {q}' for p, q in sorted(pairs))} cross"
    if not (left := [pair for pair in sorted(pairs) if controller.concurrent(*pair)]):
        notes.append(f"{what}, and only their times keep them apart, so a barrier is put between them.")
        return controller
    notes.append(f"{what}, and no barrier fits between them, so it keeps its timing and runs pretimed.")
    return without_settings(controller).replace(locked=True, apart=(*controller.apart, *left))


def with_barriers_between(controller: Controller, pairs: Collection[tuple[int, int]]) -> Controller:
    """A barrier goes between a pair at the first moment at which every ring changes phase, if there is one."""
    timing = controller.timing
    assert timing
    starts = {number: tenths(at_s) for number, at_s in phase_starts_s(timing.sequence, timing.splits_s).items()}
    sequence = []
    for rings in controller.sequence:
        common = set.intersection(*({starts[number] for number in ring} for ring in rings))
        spans = [sorted(starts[number] for number in pair) for pair in pairs if controller.concurrent(*pair)]
        between = ([at for at in common - {min(common)} if low < at <= high] for low, high in spans)
        cuts = sorted({min(moments) for moments in between if moments})
        for place in range(len(cuts) + 1):
            sequence.append([[n for n in ring if sum(starts[n] >= at for at in cuts) == place] for ring in rings])
    return controller.replace(sequence=sequence)
