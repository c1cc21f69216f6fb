"""Which seconds a time-space diagram shows, and where each link lies along its route."""

import numpy as np

from blackbox.arrays import Floats
from blackbox.network.links import Link
from blackbox.network.routes import Route
from blackbox.scenario import Scenario
from blackbox.scenario.junctions import opposite
from blackbox.scenario.sumo import SumoScenario


def window(scenario: Scenario, cycle_s: float, cycles: int) -> tuple[int, int]:
    """The first second, and how many. On a street that starts empty, the later cycles show more."""
    period, span_s = scenario.simulation, round(cycles * cycle_s)
    if isinstance(scenario, SumoScenario):  # its demand rises and falls: this is just after the most vehicles start
        starts_s = np.sort(scenario.fleet.departures_s)
        busiest_s = starts_s[np.argmax(np.searchsorted(starts_s, starts_s + span_s) - np.arange(len(starts_s)))]
        return max(min(int(busiest_s + cycle_s), period.demand_end_s - span_s), 0), span_s
    return period.warm_up_s or max(min(period.duration_s - span_s, round(3 * cycle_s)), 0), span_s


def lines_m(scenario: Scenario, links: list[Link], route: Route, direction: int) -> Floats:
    """By link, where its end lies along the route, if it is on it."""
    sign, line_m = 1 - 2 * direction, np.full(len(links), np.nan)
    if isinstance(scenario, SumoScenario):
        path, place_of = route.paths[direction], dict(zip(route.junctions, route.positions_m))
        signals = [one for one in scenario.signals_along(path) if one[0] in place_of]
        for place, (edge, end_m) in enumerate(zip(path, scenario.ends_m(path)) if signals else ()):
            j, _, signal_m = next((one for one in signals if one[1] >= place), signals[-1])
            line_m[edge] = place_of[j] + sign * (end_m - signal_m)
        return line_m
    stops = dict(zip(route.junctions, zip(route.ways, route.positions_m)))
    for link in (link for link in links if link.junction in stops):
        ways, place_m = stops[link.junction]
        if link.heading == (opposite(ways[1 - direction]) if link.kind == "exit" else ways[direction]):
            line_m[link.index] = place_m + sign * link.length_m * (link.kind == "exit")
    return line_m
