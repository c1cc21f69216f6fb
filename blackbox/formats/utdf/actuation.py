"""The records that make a controller actuated: phase settings, detectors, and what real files leave unsaid."""

from collections.abc import Collection, Sequence
from typing import Any

from blackbox.formats.utdf.tables import Utdf
from blackbox.scenario import Controller, Junction
from blackbox.scenario.controllers import recalled
from blackbox.scenario.faults import uncalled_phases
from blackbox.units import MAX_CYCLE_S

# Code 4, rest in walk, shows walk in every cycle, as a pedestrian recall does.
RECALLS = ("none", "min", "ped", "max", "ped")
# DetectType is a sum of flags. The higher ones do not say whether a detector calls or extends.
_CALLS, _EXTENDS = 1, 2
MAX_DETECTOR_TYPE = 255
MAX_DETECTORS = 5


def states_actuation(utdf: Utdf, node: str) -> bool:
    return any(any(utdf.cells("phases", node, record)) for record in ("Recall", "VehExt"))


def read_actuation(utdf: Utdf, node: str, phases: dict[int, dict[str, Any]], notes: list[str]) -> None:
    """Add their settings to a controller's phases."""
    lowered = []
    for number, phase in phases.items():

        def cell(record: str, default: float, most: float = MAX_CYCLE_S, column: str = f"D{number}") -> float:
            if not 0 <= (value := utdf.number("phases", node, record, column, default)) <= most:
                raise utdf.fault("phases", node, record, column, f"is {value:g}; enter a value from 0 to {most:,g}")
            return value

        green_s = round(phase["split_s"] - phase["yellow_s"] - phase["all_red_s"], 1)
        least_s, most_s = cell("MinGreen", 0), cell("MaxGreen", 0) or None
        if least_s > (fits_s := max(min(green_s, most_s or green_s), 0)):
            lowered.append(f"{number} (from {least_s:g} to {fits_s:g} s)")
        phase.update(
            min_green_s=min(least_s, fits_s),
            max_green_s=most_s,
            extension_s=cell("VehExt", 3),
            recall=RECALLS[int(cell("Recall", 0, len(RECALLS) - 1))],
            dual_entry=cell("DualEntry", 0, 1) == 1,
            force_off="fixed" if cell("InhibitMax", 0, 1) == 1 else "floating",
            ped_calls_per_h=cell("PedCalls", 0, 10_000),
        )
    if lowered:
        notes.append(
            f"Controller {node}: a minimum green above the maximum green or the split's green is lowered to it, "
            f"in phase {', '.join(lowered)}."
        )


def read_detectors(utdf: Utdf, node: str, column: str, metres: float) -> list[dict[str, Any]]:
    """Those of each lane of a lane group, without their phases."""

    def cell(record: str, default: float | None, most: float) -> float:
        if not -most <= (value := utdf.number("lanes", node, record, column, default)) <= most:
            raise utdf.fault("lanes", node, record, column, f"is {value:g}; enter a value up to {most:,.0f}")
        return value

    detectors = []
    spans: list[tuple[float, float, float]]
    if not utdf.text("lanes", node, "numDetects", column):  # older files give only the span that detectors cover
        spans = [(cell("LastDetect", 0, 1000), cell("FirstDetect", 0, 1000), _CALLS | _EXTENDS)]
    else:
        spans = []
        for number in range(1, int(cell("numDetects", 0, MAX_DETECTORS)) + 1):
            near, length = cell(f"DetectPos{number}", 0, 1000), cell(f"DetectSize{number}", 0, 1000)
            spans.append((near, near + length, cell(f"DetectType{number}", 3, MAX_DETECTOR_TYPE)))
    for near, far, kind in spans:
        near = max(near, 0)  # one may reach beyond the stop line
        if far > near and int(kind) & (_CALLS | _EXTENDS):
            size = {"position_m": round(near * metres, 1), "length_m": max(round((far - near) * metres, 1), 0.1)}
            detectors.append({**size, "calls": bool(int(kind) & _CALLS), "extends": bool(int(kind) & _EXTENDS)})
    return detectors


def with_assumed_recalls(
    controller: Controller,
    signals: Sequence[Junction],
    uncounted: Collection[str],
    partly_outside: bool,
    notes: list[str],
) -> Controller:
    """Recalls in place of the calls that the file, or this corridor of it, does not show."""
    if not controller.is_actuated:
        return controller

    def assume(numbers: Collection[int], recall: str, why: str) -> Controller:
        if numbers := [n for n in numbers if not controller.recalls(n)]:
            what = {"min": "minimum", "max": "maximum"}[recall]
            notes.append(
                f"Controller {controller.id}: phase {', '.join(map(str, numbers))} is put on {what} recall, {why}."
            )
        return controller.replace(phases=recalled(controller, dict.fromkeys(numbers, recall)))

    served = {n for signal in signals for *_, m in signal.movements() for n in m.protected + m.permitted}
    if partly_outside:
        controller = assume(sorted(set(controller.phases) - served), "max", "as its traffic is outside this corridor")
    blind = {n for s in signals if s.id in uncounted for *_, m in s.movements() for n in m.protected or m.permitted}
    controller = assume(sorted(blind), "min", "as it has no counts")
    return assume(uncalled_phases(controller, signals), "max", "as the file gives its traffic no detector")
