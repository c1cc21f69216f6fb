"""A plan's actuation, loaded into its column."""

from blackbox.control.settings import FORCE_OFFS, Setting
from evaluators.native.compiler import at, step
from evaluators.native.kernel.layout import FAR, Row, State, Street, Table

MIN_GREEN, MAX_GREEN, EXTENSION, RECALL, FORCE_OFF_MODE, DETECTOR, _, COORDINATED = map(int, Setting)
FLOATING = FORCE_OFFS.index("floating")


@step
def load_settings(street: Street, state: State, settings: Table, controller: Row, column: int) -> None:
    """`settings` is [phase, Setting]."""
    for p in range(controller.first_phase, controller.end_phase):
        setting, actuation = at(street.settings, p), at(state.actuations, p)
        actuation.min_green[column] = settings[p, MIN_GREEN]
        actuation.ped_green[column] = max(actuation.min_green[column], setting.ped_time)
        actuation.max_green[column] = settings[p, MAX_GREEN]
        actuation.recall[column] = settings[p, RECALL]
        actuation.floating[column] = settings[p, FORCE_OFF_MODE] == FLOATING
        actuation.coordinated[column] = settings[p, COORDINATED]
        actuation.longest_gap[column] = 0
        for row in range(setting.first_zone, setting.end_zone):
            zone, loop = at(street.zones, row), at(state.loops, row)
            gap, before_m = zone.gap if zone.gap >= 0 else settings[p, EXTENSION], 0.0
            if zone.phases:
                gap = max(gap, settings[p, DETECTOR])
                before_m = _before_end_m(settings, controller, zone)
            loop.from_x[column] = zone.from_x - before_m if before_m >= 0 else FAR
            loop.to_x[column] = zone.to_x - before_m if before_m >= 0 else -FAR
            loop.gap[column], actuation.longest_gap[column] = gap, max(gap, actuation.longest_gap[column])


@step
def _before_end_m(settings: Table, controller: Row, zone: Row) -> float:
    """See blackbox.network.links.Setback. It is negative where the detector lies on a later link."""
    before_m = min(settings[controller.first_phase, DETECTOR] / 10 * zone.speed, float(zone.most_m))
    for p in range(controller.first_phase, controller.end_phase):
        if zone.phases >> (p - controller.first_phase) & 1:
            before_m = min(before_m, (settings[p, MIN_GREEN] / 10 / zone.passing_s + 0.5) * zone.spacing)
    return before_m - zone.beyond_m
