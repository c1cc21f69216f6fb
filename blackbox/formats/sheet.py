"""The timing sheet, and CSV that spreadsheets open safely."""

import csv
import io
from collections.abc import Iterable, Mapping
from typing import Any

from blackbox.control.fielded import as_fielded, newly_coordinated
from blackbox.scenario import Controller, Plan, Scenario, StageController, Timing, phase_starts_s


def for_excel(table: str) -> str:
    """With the mark that tells Excel that a file is UTF-8."""
    return "\ufeff" + table


def to_csv(rows: Iterable[Mapping[str, Any]]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def safe(value: Any) -> Any:
        risky = isinstance(value, str) and (value.lstrip()[:1] in tuple("=+-@") or value[:1] in ("\t", "\r"))
        return f"'{value}" if risky else value

    table = [{key: safe(value) for key, value in row.items()} for row in rows]
    out = io.StringIO()
    writer = csv.DictWriter(out, list(dict.fromkeys(key for row in table for key in row)))
    writer.writeheader()
    writer.writerows(table)
    return out.getvalue()


def keyed_settings(controller: Controller, number: int) -> dict[str, Any]:
    """What is keyed in for one phase. A pretimed controller has no maximum, passage, recall or force-off mode."""
    phase = controller.phases[number]
    green_s = round(max((phase.split_s or 0) - phase.clearance_s, 0), 1)
    actuation = {
        "min_green_s": phase.least_green_s,
        "max_green_s": phase.max_green_s or green_s,
        "passage_s": phase.gap_s,
        "recall": phase.recall,
        "force_off": phase.force_off,
        "dual_entry": "yes" if phase.dual_entry else "no",
    }
    if controller.setback_s is not None:
        actuation["detector_gap_s"] = controller.setback_s
    return {
        "split_s": phase.split_s,
        "green_s": green_s,
        "yellow_s": phase.yellow_s,
        "all_red_s": phase.all_red_s,
        "min_split_s": phase.min_split_s,
        "walk_s": phase.walk_s,
        "dont_walk_s": phase.dont_walk_s,
        **({"leading_walk_s": phase.lead_s} if any(other.lead_s for other in controller.phases.values()) else {}),
        **(actuation if controller.is_actuated else dict.fromkeys(actuation)),
    }


def timing_sheet(scenario: Scenario, plan: Plan, start: Plan) -> list[dict[str, Any]]:
    """One row for each controller, timing and phase. Each setting of the plan has the start's beside it."""
    rows, (was_joined, joined) = [], (newly_coordinated(scenario, timed) for timed in (start, plan))
    for controller in scenario.controllers:
        signals = scenario.signals_of(controller)
        movements = [(heading + turn, m) for signal in signals for heading, turn, m in signal.movements()]
        first = start.timings[controller.id][0]
        old = _settings(as_fielded(controller, first, controller.id in was_joined), first)
        for index, timing in enumerate(plan.timings[controller.id]):
            for number, new in _settings(as_fielded(controller, timing, controller.id in joined), timing).items():
                row = {
                    "controller": controller.id,
                    "name": " / ".join(signal.name for signal in signals if signal.name),
                    "from_cycle": index * (plan.update_every or 1) + 1,
                    "phase": number,
                    "protected": " ".join(name for name, m in movements if number in m.protected),
                    "permitted": " ".join(name for name, m in movements if number in m.permitted),
                }
                for name, value in new.items():
                    row |= {f"old_{name}": old[number][name], name: value}
                if isinstance(controller, StageController):
                    row["state"] = controller.stages[number].state
                rows.append(row)
    return rows


def _settings(controller: Controller, timing: Timing) -> dict[int, dict[str, Any]]:
    """By phase, in the order of the rings."""
    starts = phase_starts_s(timing.sequence, timing.splits_s)
    common = {
        "control": controller.control,
        "cycle_s": timing.cycle_s,
        "offset_s": None if timing.offset_s is None else controller.offset_s,
        "reference": controller.reference,
        "reference_phases": " ".join(map(str, controller.references)),
    }
    return {
        number: common
        | {"barrier": barrier, "ring": ring, "position": position, "start_in_cycle_s": starts[number]}
        | keyed_settings(controller, number)
        for barrier, rings in enumerate(timing.sequence, 1)
        for ring, numbers in enumerate(rings, 1)
        for position, number in enumerate(numbers, 1)
    }
