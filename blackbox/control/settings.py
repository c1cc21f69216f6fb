"""The actuation of plans as arrays [..., phase, setting]. A controller's own settings are repeated for its phases."""

from collections.abc import Sequence
from enum import IntEnum
from itertools import compress
from typing import Any, get_args

import numpy as np

from blackbox.arrays import Ints
from blackbox.scenario import Actuation, Controller, Phase, PhaseActuation
from blackbox.scenario.actuation import ForceOff, Recall
from blackbox.units import tenths

AS_STATED = -1
RECALLS, FORCE_OFFS, CONTROLS = get_args(Recall), get_args(ForceOff), ("actuated", "free")
NO_RECALL, MIN_RECALL, PED_RECALL, MAX_RECALL = map(RECALLS.index, ("none", "min", "ped", "max"))


class Setting(IntEnum):
    """Times are in tenths of a second. `COORDINATED` is 1 or 0, and the others are places among their choices."""

    MIN_GREEN = 0
    MAX_GREEN = 1
    EXTENSION = 2
    RECALL = 3
    FORCE_OFF = 4
    DETECTOR = 5
    CONTROL = 6
    COORDINATED = 7


_OF_A_PHASE = {
    Setting.MIN_GREEN: "min_green_s",
    Setting.MAX_GREEN: "max_green_s",
    Setting.EXTENSION: "extension_s",
    Setting.RECALL: "recall",
    Setting.FORCE_OFF: "force_off",
}
_OF_A_CONTROLLER = {Setting.DETECTOR: "detector_s", Setting.CONTROL: "control"}
_CHOICES = {Setting.RECALL: RECALLS, Setting.FORCE_OFF: FORCE_OFFS, Setting.CONTROL: CONTROLS}


def stated_row(controller: Controller, number: int) -> list[int]:
    """The maximum green and the control follow from the timing unless a plan gives them, so they have no value."""
    phase = controller.phases[number]
    values = phase.least_green_s, None, phase.gap_s, phase.recall, phase.force_off, controller.setback_s, None
    return [*(_number(setting, value) for setting, value in zip(Setting, values)), number in controller.coordinated]


def as_rows(actuation: Actuation, numbers: Sequence[int]) -> Ints:
    """For the phases with these numbers."""
    rows = np.full((len(numbers), len(Setting)), AS_STATED)
    for setting, name in _OF_A_CONTROLLER.items():
        rows[:, setting] = _number(setting, getattr(actuation, name))
    if actuation.coordinated_phases:
        rows[:, Setting.COORDINATED] = np.isin(numbers, actuation.coordinated_phases)
    for number, phase in actuation.phases.items():
        for setting, name in _OF_A_PHASE.items():
            rows[numbers.index(number), setting] = _number(setting, getattr(phase, name))
    return rows


def from_rows(rows: Ints, numbers: Sequence[int], stated: Ints) -> Actuation | None:
    if (rows == AS_STATED).all():
        return None
    changes = {number: _values(row, _OF_A_PHASE) for number, row in sorted(zip(numbers, rows.tolist()))}
    phases = {number: PhaseActuation(**changed) for number, changed in changes.items() if changed}
    given, coordinated = rows[:, Setting.COORDINATED], list[int]()
    if (given != AS_STATED).any():
        is_coordinated = np.where(given == AS_STATED, stated[:, Setting.COORDINATED], given)
        coordinated = sorted(compress(numbers, is_coordinated))
    of_controller = _values(rows[0].tolist(), _OF_A_CONTROLLER)
    return Actuation(**of_controller, coordinated_phases=tuple(coordinated), phases=phases)


def phase_under(phase: Phase, row: Ints) -> Phase:
    """With a row's settings in place of its own."""
    return phase.model_copy(update=_values(row.tolist(), _OF_A_PHASE))


def _number(setting: Setting, value: Any) -> int:
    if value is None:
        return AS_STATED
    return _CHOICES[setting].index(value) if setting in _CHOICES else tenths(value)


def _values(row: list[int], names: dict[Setting, str]) -> dict[str, Any]:
    return {
        name: _CHOICES[setting][row[setting]] if setting in _CHOICES else row[setting] / 10
        for setting, name in names.items()
        if row[setting] != AS_STATED
    }
