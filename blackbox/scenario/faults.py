"""What can be wrong with one junction, given its controller."""

from itertools import combinations

from blackbox.scenario.calls import detector_faults
from blackbox.scenario.controllers import Controller
from blackbox.scenario.junctions import MAX_MOVEMENTS, Junction, paths_cross


def junction_faults(junction: Junction, controller: Controller | None) -> list[str]:
    faults = detector_faults(controller, junction) if controller else []
    movements = [(heading, turn, m) for heading, turn, m in junction.movements() if m.volume_vph]
    if len(movements) > MAX_MOVEMENTS:
        faults.append(f"it has {len(movements)} movements; the limit is {MAX_MOVEMENTS}")
    if len(set(junction.arterial)) == 1:
        faults.append("forward and backward name the same approach; change one")
    if controller is None:
        phased = [heading + turn for heading, turn, m in movements if m.protected or m.permitted]
        return faults + [
            f"{name} has a phase, but no signal; list it under signals, or drop the phase" for name in phased
        ]
    for heading, turn, movement in movements:
        phases = movement.protected + movement.permitted
        if unknown := [number for number in phases if number not in controller.phases]:
            return [f"{heading}{turn} uses phase {unknown[0]}, which its controller lacks; add or change it"]
        if not phases and movement.on_red == "stop":
            faults.append(f"{heading}{turn} is never green; give it a protected or permitted phase")
        overlaps = [group for group in (movement.protected, movement.permitted) if len(group) > 1]
        if any(controller.phases[number].optional for group in overlaps for number in group):
            faults.append(f"{heading}{turn} is an overlap of an optional phase; make the phase required")
    for first, other in combinations(movements, 2):
        together = [(p, q) for p in first[2].protected for q in other[2].protected if controller.concurrent(p, q)]
        if together and paths_cross(junction.path(*first[:2]), junction.path(*other[:2])):
            faults.append(
                f"{first[0]}{first[1]} and {other[0]}{other[1]} cross, but phases {together[0][0]} and "
                f"{together[0][1]} protect both at once; make one permitted or change its phase"
            )
    return faults
