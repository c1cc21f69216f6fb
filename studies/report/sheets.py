"""A timing sheet for each controller, with its greens and its movements, before and after."""

from collections import defaultdict
from itertools import groupby
from typing import Any

from blackbox.scenario.controllers import Controller, Timing
from blackbox.scenario.sumo import SumoScenario
from evaluators.measures.readings import Measures
from studies.findings import Findings
from studies.report import summary

EVENTS = {
    "first_green": "the first start of green",
    "last_green": "the last start of green",
    "yellow": "the start of yellow",
    "end": "the end of red clearance",
    "dont_walk": "the start of flashing don't walk",
}


def sheets(result: Findings, before: Measures, after: Measures) -> list[dict[str, Any]]:
    scenario, movements = result.scenario, defaultdict(list)
    for one, row in zip(before.movements, summary.movements(scenario, before, after)):
        movements[one.signal].append(row)
    found = []
    for controller in scenario.controllers:
        rows = [row for id_ in controller.signal_ids for row in movements[id_]]
        if len(controller.signal_ids) == 1:
            rows = [{name: cell for name, cell in row.items() if name != "Signal"} for row in rows]
        greens = summary.phases(before, after, controller=controller.id)
        found.append({**_sheet(result, controller), "greens": greens, "movements": rows})
    return found


def changed(result: Findings) -> list[str]:
    """The controllers whose timing differs from the start's."""
    old, new = (
        {id_: [timing for timing, _ in groupby(own)] for id_, own in plan.timings.items()}
        for plan in (result.start_plan, result.plan)
    )
    return [id_ for id_ in new if new[id_] != old[id_]]


def _sheet(result: Findings, controller: Controller) -> dict[str, Any]:
    old, timings = result.start_plan.timings[controller.id][0], result.plan.timings[controller.id]
    numbers, every = sorted(controller.phases), result.plan.update_every or 1

    def row(name: str, timing: Timing) -> dict[str, str]:
        offset = "follows on" if timing.offset_s is None else f"{timing.offset_s:g}"
        splits = {f"Phase {n}": f"{timing.splits_s[n]:g}" for n in numbers}
        return {"Seconds": name, "Cycle": f"{timing.cycle_s:g}", "Offset": offset, **splits}

    rows = [row("Before", old)]
    for index, timing in enumerate(timings):
        if not index or timing != timings[index - 1]:
            rows.append(
                row("After" if len(set(map(repr, timings))) == 1 else f"From cycle {index * every + 1}", timing)
            )
    for name, field in (("Yellow", "yellow_s"), ("All-red", "all_red_s"), ("Minimum split", "min_split_s")):
        fixed = {f"Phase {n}": f"{getattr(controller.phases[n], field):g}" for n in numbers}
        rows.append({"Seconds": name, "Cycle": "", "Offset": "", **fixed})
    phases = " and ".join(map(str, controller.references))
    clock = f", from SUMO's second {result.scenario.origin_s}" if isinstance(result.scenario, SumoScenario) else ""
    return {
        "id": controller.id,
        "name": " / ".join(signal.name for signal in result.scenario.signals_of(controller) if signal.name),
        "reference": f"The offset refers to {EVENTS[controller.reference]} of phase {phases}{clock}.",
        "changes": _changes(old, timings),
        "rows": rows,
    }


def _changes(old: Timing, timings: tuple[Timing, ...]) -> str:
    new = timings[0]
    if any(timing != new for timing in timings):
        return "The timing changes during the period. The diagram shows its first cycle."
    changes = [f"cycle by {new.cycle_s - old.cycle_s:+g} s"] * (new.cycle_s != old.cycle_s)
    changes += [f"offset from {old.offset_s:g} to {new.offset_s:g} s"] * (new.offset_s != old.offset_s)
    changes += [
        f"phase {n} by {round(s - old.splits_s[n], 1):+g} s" for n, s in new.splits_s.items() if s != old.splits_s[n]
    ]
    for rings, old_rings in zip(new.sequence, old.sequence):
        changes += [f"phase {ring[0]} now leads" for ring, was in zip(rings, old_rings) if ring != was]
    return f"Changed: {', '.join(changes)}." if changes else "Nothing changed."
