"""Yellow traps: a driver who waits to turn left sees yellow, and takes it that the opposing traffic stops too."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from blackbox.control.audit.hazards import Hazard, Services
from blackbox.scenario import Controller, Timing
from blackbox.scenario.lefts import PermittedLeft


def programmed_traps(left: PermittedLeft, services: Services, timings: Sequence[Timing]) -> Iterator[Hazard]:
    """When every phase runs its whole split. The severity is how much of the turn's clearance meets a green."""
    turning = _greens(services, left.permitted) + _greens(services, left.protected)
    # Under a flashing yellow arrow, the turn is still permitted whenever the opposing phase is green.
    opposing = [green for green in _greens(services, left.opposing) if green[2] not in left.permitted]
    for number in left.permitted:
        runs = services[number].tolist()
        for _, yellow, end in runs[:-1]:  # what follows the last one is not known
            if any(begin <= yellow < until for begin, until, _, _ in turning):
                continue
            for begin, until, other, other_end in opposing:
                # A controller ends both greens together at a barrier, however their clearances differ.
                at_barrier = other_end == end and _end_a_barrier(timings, number, other)
                if (exposed := min(until, end) - max(begin, yellow)) > 0 and not at_barrier:
                    message = (
                        f"the permitted {left.name} sees yellow at the end of phase {number}, while the opposing "
                        f"{left.opposing_name} stays green for {(until - yellow) / 10:g} s more (a yellow trap)."
                    )
                    yield Hazard("yellow-trap", left.signal, f"{left.name} {left.opposing_name}", exposed / 10, message)


def _greens(services: Services, numbers: Sequence[int]) -> list[tuple[int, int, int, int]]:
    """When each green begins and ends, its phase, and when that ends. An overlap stays green into its next phase."""
    begins = {int(begin) for number in numbers for begin in services[number][:, 0]} if len(numbers) > 1 else set()
    return [
        (begin, end if end in begins else yellow, number, 0 if end in begins else end)
        for number in numbers
        for begin, yellow, end in services[number].tolist()
    ]


def _end_a_barrier(timings: Sequence[Timing], *numbers: int) -> bool:
    return all({ring[-1] for rings in timing.sequence for ring in rings}.issuperset(numbers) for timing in timings)


def actuated_traps(left: PermittedLeft, controller: Controller, timings: Sequence[Timing]) -> Iterator[Hazard]:
    """When a phase ends early, or is not called. Neither can part two phases that end at a barrier."""
    for rings in {rings for timing in timings for rings in timing.sequence}:
        follower = {number: after for ring in rings for number, after in pairwise(ring)}
        for number in (n for n in left.permitted if n in follower and follower[n] not in left.permitted):
            for other in (o for ring in rings if number not in ring for o in ring if o in left.opposing):
                must_end = other in follower and controller.recalls(follower[other])
                if other not in left.permitted and (controller.gaps_out(number) or not must_end):
                    message = (
                        f"phase {number} can end for phase {follower[number]} while phase {other} stays green. The "
                        f"permitted {left.name} then sees yellow against the opposing {left.opposing_name} "
                        "(a yellow trap)."
                    )
                    yield Hazard("yellow-trap", left.signal, f"{left.name} {left.opposing_name} actuated", 0, message)


def backing_traps(left: PermittedLeft, controller: Controller, timings: Sequence[Timing]) -> Iterator[Hazard]:
    """A free controller that has no call beyond the barrier goes back to a leading phase in one ring alone."""
    for rings in {rings for timing in timings for rings in timing.sequence if controller.control == "free"}:
        beyond = set(controller.phases).difference(*rings)
        if any(map(controller.recalls, beyond)):
            continue
        for ring in (ring for ring in rings if ring[-1] in left.permitted and not set(ring) <= set(left.permitted)):
            for other in {o[-1] for o in rings if o is not ring}.intersection(left.opposing).difference(left.permitted):
                message = (
                    f"running free, it can go back from phase {ring[-1]} to phase {ring[0]} while phase {other} stays "
                    f"green. The permitted {left.name} then sees yellow against the opposing {left.opposing_name} "
                    "(a yellow trap)."
                )
                yield Hazard("yellow-trap", left.signal, f"{left.name} {left.opposing_name} backing", 0, message)
