"""A plan written back into the user's own UTDF file."""

from itertools import combinations
from pathlib import Path

from blackbox.errors import InputError, raise_faults
from blackbox.formats.files import write_file
from blackbox.formats.utdf.conflicts import with_barriers_between
from blackbox.formats.utdf.tables import Utdf
from blackbox.formats.utdf.timing import read_controller, write_coordinated, write_timing
from blackbox.scenario.controllers import Plan
from blackbox.signals.rings import Rings


def write_utdf(source: str | Path, plan: Plan, path: str | Path) -> list[str]:
    """Copy `source` to `path` with only the timing records of the retimed controllers changed. Returns notes."""
    utdf = Utdf(source)
    if Path(path).exists() and Path(path).samefile(source):
        raise InputError(f"{path}: is the input file, which is never overwritten; choose another name")
    if Path(path).suffix.lower() in (".xlsx", ".xlsm"):
        raise InputError(f"{path}: UTDF is written as text, which Synchro reads; give the name a .csv ending")
    controllers = []
    for node, timings in plan.timings.items():
        timing = timings[0]
        if any(later != timing for later in timings) or not all(timing.splits_s.values()):
            raise InputError(
                f"{path}: UTDF holds one timing a signal, but this plan changes over time or skips phases; "
                "export it as csv or sumo, or optimize without --update-every"
            )
        controller = read_controller(utdf, node, [])
        barrier_of = {number: place for place, rings in enumerate(timing.sequence) for ring in rings for number in ring}
        if len(timing.sequence) > len(controller.sequence) and set(barrier_of) == set(controller.phases):
            parted = [(p, q) for p, q in combinations(barrier_of, 2) if barrier_of[p] != barrier_of[q]]
            controller = with_barriers_between(controller, parted)  # as the reader did, between crossing phases
        controllers.append(controller)
        raise_faults(f"{source}, controller {node}", controller.faults(timing))
        if timing != controller.timing:
            write_timing(utdf, controller, timing)
    rings = Rings(controllers)
    joined = [c.id for c, joins in zip(controllers, rings.joins_cycle(rings.batch([plan]))[0]) if joins]
    for node in joined:
        write_coordinated(utdf, node)
    write_file(path, utdf.to_bytes())
    notes = [f"Control Type is set to 3, actuated-coordinated, at {', '.join(joined)}, which ran free."] * bool(joined)
    return notes + ["The plan was made to command the signals, but the file runs them actuated."] * plan.commanded
