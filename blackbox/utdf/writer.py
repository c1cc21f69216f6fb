"""A plan written back into the user's own UTDF file."""

from pathlib import Path

from blackbox.control import Plan
from blackbox.errors import InputError, raise_faults
from blackbox.formats.files import write_file
from blackbox.utdf.tables import Utdf
from blackbox.utdf.timing import read_controller, write_timing


def write_utdf(source: str | Path, plan: Plan, path: str | Path) -> None:
    """Copy `source` to `path` with only the timing records of the retimed controllers changed."""
    utdf = Utdf(source)
    if Path(path).exists() and Path(path).samefile(source):
        raise InputError(f"{path}: is the input file, which is never overwritten; choose another name")
    for node, timings in plan.timings.items():
        timing = timings[0]
        if any(later != timing for later in timings) or not all(timing.splits_s.values()):
            raise InputError(
                f"{path}: UTDF holds one timing a signal, but this plan changes over time or skips phases; "
                "export it as csv or sumo, or optimize without --update-every"
            )
        controller = read_controller(utdf, node, [])
        raise_faults(f"{source}, controller {node}", controller.faults(timing))
        if timing != controller.timing:
            write_timing(utdf, controller, timing)
    write_file(path, utdf.to_bytes())
