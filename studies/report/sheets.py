"""A timing sheet for each controller, with its greens and its movements, before and after."""

from collections import defaultdict
from typing import Any

from blackbox.control.fielded import as_fielded, newly_coordinated
from blackbox.formats.sheet import keyed_settings
from blackbox.scenario import Controller, Plan, Scenario, Timing
from evaluators.measures.figures import Measures
from studies.findings import Findings
from studies.report import summary

EVENTS = {
    "first_green": "the first start of green",
    "last_green": "the last start of green",
    "yellow": "the start of yellow",
    "end": "the end of red clearance",
    "dont_walk": "the start of flashing don't walk",
}
CONTROLS = {"pretimed": "pretimed", "actuated": "actuated and coordinated", "free": "free"}
SETTINGS = {
    "yellow_s": "Yellow",
    "all_red_s": "All-red",
    "min_split_s": "Minimum split",
    "min_green_s": "Minimum green",
    "max_green_s": "Maximum green",
    "passage_s": "Passage",
    "detector_gap_s": "Detector gap",
    "walk_s": "Walk",
    "dont_walk_s": "Don't walk",
    "leading_walk_s": "Leading pedestrian interval",
    "recall": "Recall",
    "force_off": "Force-off",
    "dual_entry": "Dual entry",
}


def sheets(result: Findings, before: Measures, after: Measures) -> list[dict[str, Any]]:
    scenario, movements = result.scenario, defaultdict(list)
    for movement, row in zip(before.movements, summary.movements(scenario, before, after)):
        movements[movement.signal].append(row)
    found = []
    for controller, sheet in zip(scenario.controllers, timing_sheets(scenario, result.start_plan, result.plan)):
        rows = [row for id_ in controller.signal_ids for row in movements[id_]]
        if len(controller.signal_ids) == 1:
            rows = [{name: cell for name, cell in row.items() if name != "Signal"} for row in rows]
        greens = summary.phases(before, after, controller=controller.id)
        found.append({**sheet, "greens": greens, "movements": rows})
    return found


def timing_sheets(scenario: Scenario, start: Plan, plan: Plan) -> list[dict[str, Any]]:
    joined = [newly_coordinated(scenario, timed) for timed in (start, plan)]
    return [_sheet(scenario, controller, start, plan, joined) for controller in scenario.controllers]


def _sheet(
    scenario: Scenario, controller: Controller, start: Plan, plan: Plan, joined: list[list[str]]
) -> dict[str, Any]:
    old, timings = start.timings[controller.id][0], plan.timings[controller.id]
    numbers, every = sorted(controller.phases), plan.update_every or 1

    def row(name: str, timing: Timing) -> dict[str, str]:
        offset = "follows on" if timing.offset_s is None else f"{as_fielded(controller, timing, False).offset_s:g}"
        splits = {f"Phase {n}": f"{timing.splits_s[n]:g}" for n in numbers}
        return {"Seconds": name, "Cycle": f"{timing.cycle_s:g}", "Offset": offset, **splits}

    rows = [row("Before", old)]
    for index, timing in enumerate(timings):
        if not index or timing != timings[index - 1]:
            rows.append(
                row("After" if len(set(map(repr, timings))) == 1 else f"From cycle {index * every + 1}", timing)
            )
    was, now = (as_fielded(controller, timing, controller.id in ids) for timing, ids in zip((old, timings[0]), joined))
    keyed = [{n: keyed_settings(fielded, n) for n in numbers} for fielded in (was, now)]
    for key, name in SETTINGS.items():
        cells = {f"Phase {n}": _old_and_new(*(settings[n].get(key) for settings in keyed)) for n in numbers}
        if any(cells.values()):
            rows.append({"Seconds": name, "Cycle": "", "Offset": "", **cells})
    control = _old_and_new(CONTROLS[was.control], CONTROLS[now.control])
    was_phases, phases = (" and ".join(map(str, fielded.references)) for fielded in (was, now))
    reference = f"The offset refers to {EVENTS[controller.reference]} of phase {phases}{scenario.offset_clock}."
    if phases != was_phases:
        reference += f" These are now the coordinated phases. The offset before refers to phase {was_phases}."
    return {
        "id": controller.id,
        "name": " / ".join(signal.name for signal in scenario.signals_of(controller) if signal.name),
        "reference": f"Control: {control}. {reference}",
        "changes": _changes(was, now, old, timings),
        "rows": rows,
    }


def _old_and_new(old: Any, new: Any) -> str:
    words = ["" if value is None else value if isinstance(value, str) else f"{value:g}" for value in (old, new)]
    return summary.ARROW.join(dict.fromkeys(words))


def _changes(was: Controller, now: Controller, old: Timing, timings: tuple[Timing, ...]) -> str:
    new = timings[0]
    if any(timing != new for timing in timings):
        return "The timing changes during the period. The diagram shows its first cycle."
    changes = [f"cycle by {new.cycle_s - old.cycle_s:+g} s"] if new.cycle_s != old.cycle_s else []
    changes += ["the coordinated phases"] if now.coordinated != was.coordinated else []
    changes += [f"offset from {was.offset_s:g} to {now.offset_s:g} s"] if now.offset_s != was.offset_s else []
    changes += [
        f"phase {n} by {round(s - old.splits_s[n], 1):+g} s" for n, s in new.splits_s.items() if s != old.splits_s[n]
    ]
    for rings, old_rings in zip(new.sequence, old.sequence):
        changes += [f"phase {ring[0]} now leads" for ring, was in zip(rings, old_rings) if ring != was]
    if new.actuation != old.actuation:
        changes.append("the actuation settings that have an arrow")
    return f"Changed: {', '.join(changes)}." if changes else "Nothing changed."
