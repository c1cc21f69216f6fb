"""The timing sheet, and CSV that spreadsheets open safely."""

import csv
import io
from collections.abc import Iterable, Mapping
from typing import Any

from blackbox.scenario import Scenario
from blackbox.scenario.controllers import Plan, phase_starts_s
from blackbox.scenario.stages import StageController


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


def timing_sheet(scenario: Scenario, plan: Plan) -> list[dict[str, Any]]:
    """One row for each controller, timing and phase."""
    rows = []
    for controller in scenario.controllers:
        signals = scenario.signals_of(controller)
        movements = [(heading + turn, m) for signal in signals for heading, turn, m in signal.movements()]
        for index, timing in enumerate(plan.timings[controller.id]):
            starts = phase_starts_s(timing.sequence, timing.splits_s)
            places = [
                (barrier, ring, position, number)
                for barrier, rings in enumerate(timing.sequence, 1)
                for ring, numbers in enumerate(rings, 1)
                for position, number in enumerate(numbers, 1)
            ]
            for barrier, ring, position, number in places:
                phase, split = controller.phases[number], timing.splits_s[number]
                rows.append(
                    {
                        "controller": controller.id,
                        "name": " / ".join(signal.name for signal in signals if signal.name),
                        "from_cycle": index * (plan.update_every or 1) + 1,
                        "cycle_s": timing.cycle_s,
                        "offset_s": timing.offset_s,
                        "reference": controller.reference,
                        "reference_phases": " ".join(map(str, controller.references)),
                        "phase": number,
                        "barrier": barrier,
                        "ring": ring,
                        "position": position,
                        "protected": " ".join(name for name, m in movements if number in m.protected),
                        "permitted": " ".join(name for name, m in movements if number in m.permitted),
                        "start_in_cycle_s": starts[number],
                        "split_s": split,
                        "green_s": round(max(split - phase.clearance_s, 0), 1),
                        "yellow_s": phase.yellow_s,
                        "all_red_s": phase.all_red_s,
                        "min_split_s": phase.min_split_s,
                        **(
                            {"state": controller.stages[number].state}
                            if isinstance(controller, StageController)
                            else {}
                        ),
                    }
                )
    return rows
