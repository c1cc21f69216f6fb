"""A scenario and a plan written back into the user's own UTDF file."""

from pathlib import Path

from blackbox.control.fielded import as_fielded, newly_coordinated
from blackbox.errors import InputError, raise_faults
from blackbox.formats.outputs import write_outputs
from blackbox.formats.utdf.edits import Edit, edits, write_control, write_edit
from blackbox.formats.utdf.reader import read_again
from blackbox.formats.utdf.tables import Utdf
from blackbox.formats.utdf.timing import write_timing
from blackbox.formats.utdf.volumes import enter_missing_flows
from blackbox.scenario import Actuation, Controller, Plan, Scenario
from blackbox.scenario.overrides import run_like

# The file may give these otherwise than the scenario, as they follow from other settings.
_FOLLOWING = ("max_green_s", "min_split_s")


def write_utdf(source: str | Path, scenario: Scenario, plan: Plan, path: str | Path, force: bool = False) -> list[str]:
    """Copy `source` to `path`, with the plan's timing and with the scenario's edits. Returns notes."""
    _require_writable(source, plan, path)
    content, notes = retimed_utdf(source, scenario, plan)
    write_outputs({Path(path): content}, force=force)
    return notes


def retimed_utdf(source: str | Path, scenario: Scenario, plan: Plan) -> tuple[bytes, list[str]]:
    """The copy is read back, and an edit that did not arrive is refused."""
    utdf, joined = Utdf(source), newly_coordinated(scenario, plan)
    counted = {(s.id, h + turn): m.volume_vph for s in scenario.nodes for h, turn, m in s.movements() if m.profile}
    enter_missing_flows(utdf, counted)
    in_file = read_again(utdf, scenario)
    made = edits(scenario, run_like(in_file, scenario))
    for edit in made:
        write_edit(utdf, scenario, edit)
    before = {controller.id: controller for controller in in_file.controllers}
    notes, fielded = [f"{len(made)} edits of the scenario are written too."] if made else [], []
    for controller in scenario.controllers:
        if (old := before.get(controller.id)) is None or _rings(old) != _rings(controller):
            raise InputError(
                f"{source}: controller {controller.id} has other phases, rings or barriers there than in the scenario; "
                "make that change in Synchro, and import again"
            )
        timing = plan.timings[controller.id][0]
        if controller.actuation != "stated":  # the file lacks the settings that the plan's go with
            timing = timing.replace(actuation=None)
        fielded.append(new := as_fielded(controller, timing, controller.id in joined))
        is_edited = any(edit.path[:2] == ("controllers", new.id) for edit in made)
        if new.timing != old.timing or is_edited or timing.actuation:
            write_timing(utdf, old, new)
        if timing.actuation:
            notes += _actuate(utdf, scenario, new, timing.actuation)
        if controller.id in joined:
            notes.append(_coordinate(utdf, scenario, controller, new))
    if made:
        _require_kept(Utdf(source, utdf.edited()), scenario.model_copy(update={"controllers": tuple(fielded)}), made)
    if otherwise := [c.id for c in scenario.controllers if c.actuation != "stated"]:
        notes.append(f"The file keeps its own actuation, which is not what was simulated, at {', '.join(otherwise)}.")
    if leading := [c.id for c in scenario.controllers if any(phase.lead_s for phase in c.phases.values())]:
        notes.append(f"UTDF cannot hold the leading pedestrian intervals at {', '.join(leading)}. The sheet has them.")
    if plan.commanded:
        notes.append("The plan was made to command the signals, but the file runs them actuated.")
    return utdf.edited().to_bytes(), notes


def _require_writable(source: str | Path, plan: Plan, path: str | Path) -> None:
    if Path(path).exists() and Path(source).exists() and Path(path).samefile(source):
        raise InputError(f"{path}: is the input file, which is never overwritten; choose another name")
    if Path(path).suffix.lower() in (".xlsx", ".xlsm"):
        raise InputError(f"{path}: UTDF is written as text, which Synchro reads; give the name a .csv ending")
    for timings in plan.timings.values():
        if any(later != timings[0] for later in timings) or not all(timings[0].splits_s.values()):
            raise InputError(
                f"{path}: UTDF holds one timing a signal, but this plan changes over time or skips phases; "
                "export it as csv or sumo, or optimize without --update-every"
            )


def _rings(controller: Controller) -> list[list[set[int]]]:
    return [[set(ring) for ring in rings] for rings in controller.sequence]


def _actuate(utdf: Utdf, scenario: Scenario, controller: Controller, actuation: Actuation) -> list[str]:
    """The maximum greens are written with the timing. Returns notes."""
    for number, phase in actuation.phases.items():
        for name, value in phase.changes.items():
            write_edit(utdf, scenario, Edit(("controllers", controller.id, "phases", number, name), value))
    if actuation.control or actuation.coordinated_phases:
        write_control(utdf, controller)
    if actuation.control != "free":
        return []
    return [f"Controller {controller.id} runs free, with an actuated-uncoordinated Control Type."]


def _coordinate(utdf: Utdf, scenario: Scenario, free: Controller, coordinated: Controller) -> str:
    write_control(utdf, coordinated)
    # A recall that the reader only assumed is not in the file either.
    recalled = [n for n in free.coordinated if not utdf.number("phases", free.id, "Recall", f"D{n}", 0)]
    for number in recalled:
        write_edit(utdf, scenario, Edit(("controllers", free.id, "phases", number, "recall"), "max"))
    note = f"Controller {free.id} ran free. Its Control Type is set to 3, actuated-coordinated."
    if recalled:
        note += f" Phase {' and '.join(map(str, recalled))} gets Recall 3, as the plan serves it in every cycle."
    return note


def _require_kept(written: Utdf, wanted: Scenario, made: list[Edit]) -> None:
    """An edit may also change what the reader assumes elsewhere, so only the edits themselves are compared."""
    paths = {edit.path for edit in made if edit.path[-1] not in _FOLLOWING}
    try:
        lost = [edit for edit in edits(wanted, run_like(read_again(written, wanted), wanted)) if edit.path in paths]
    except InputError as error:
        raise InputError(f"the scenario's edits give a file that cannot be read: {error}") from None
    remedy = "UTDF cannot hold this edit; make it in Synchro and import again, or undo it"
    raise_faults(str(written.path), [f"{edit}: {remedy}" for edit in lost])
