"""Which seconds a time-space diagram shows."""

import numpy as np

from blackbox.scenario import Scenario


def window(scenario: Scenario, cycle_s: float, cycles: int) -> tuple[int, int]:
    """The first second, and how many. On a street that starts empty, the later cycles show more."""
    period, span_s = scenario.simulation, round(cycles * cycle_s)
    if scenario.departures_s:  # such demand rises and falls: this is just after the most vehicles start
        starts_s = np.sort(scenario.departures_s)
        busiest_s = starts_s[np.argmax(np.searchsorted(starts_s, starts_s + span_s) - np.arange(len(starts_s)))]
        return max(min(int(busiest_s + cycle_s), period.demand_end_s - span_s), 0), span_s
    return period.warm_up_s or max(min(period.duration_s - span_s, round(3 * cycle_s)), 0), span_s
