"""What the page's scripts draw: the map, the routes, the rings, and a recording of each plan.

Pairs of values are before and after. Text is ready for Plotly, unless its key is "plain".
"""

from collections import defaultdict
from statistics import median
from typing import Any

import numpy as np

from blackbox.control.bands import Progression, bands_along, progressions
from blackbox.control.rings import PlanBatch
from blackbox.network.approaches import approaches
from blackbox.network.links import Link
from blackbox.network.routes import Route, streets
from blackbox.scenario import UNSIGNALIZED, Scenario
from blackbox.scenario.sumo import SumoScenario
from evaluators.measures.measuring import Detail
from evaluators.native.simulator import Simulator
from studies.explaining.measuring import detailed
from studies.findings import Findings
from studies.report.along import lines_m, window
from studies.report.charts import as_text
from studies.report.recording import MOST_POSITIONS, STEPS_A_METRE, Span, record
from studies.report.rings import boxes
from studies.report.roads import places_of, roads_of
from studies.report.summary import length_unit, short, signal_label

CYCLES, MOST_ROUTES = 3, 80
# On a SUMO network, the edges this near to a signal's line take the colour of its approach.
APPROACH_M = 120


def scene(result: Findings, simulator: Simulator, chosen: int) -> dict[str, Any]:
    """`chosen` is the controller that is open at first."""
    scenario, model, details = result.scenario, simulator.model, detailed(result, simulator)
    plans = [simulator.rings.batch([plan]) for plan in (result.start_plan, result.plan)]
    span, traffic = _span(result, simulator, details[0]), simulator.traffic(result.settings.judging[0])
    places, index = places_of(scenario), {move: place for place, move in enumerate(model.moves)}
    origin = complex(np.mean(places))
    by_link = _delays(details, [model.moves[move].link.index for move in details[0].moves])
    by_junction = _delays(details, [model.moves[move].link.junction for move in details[0].moves])
    lines = _lines(scenario, model.links)
    return {
        **span._asdict(),
        "steps_a_metre": STEPS_A_METRE,
        "unit": length_unit(scenario),
        "chosen": chosen,
        "signals": [
            {
                "label": as_text(signal_label(signal)),
                "id": as_text(short(signal.id, 12)),
                "controller": scenario.controller_index(signal),
                "at": _point(places[place] - origin),
                "delay_s": by_junction.get(place, [0, 0]),
            }
            for place, signal in enumerate(scenario.signals)
        ],
        "links": [
            {
                "points": [_point(point - origin) for point in road.points],
                "length_m": round(link.length_m, 1),
                "lanes_m": [round(one, 1) for one in road.lanes_m],
                "lanes_from": [round(1 - link.storage_m(lane) / link.length_m, 2) for lane in range(len(link.lanes))],
                "delay_s": by_link.get(lines[link.index]),
                # Both directions of a street show, if each colours the half before its own line.
                "coloured": 1 if isinstance(scenario, SumoScenario) else 0.45,
                "heads": [
                    [index[move], move.lanes, as_text(move.name)] for move in link.moves if move.on_red != "free"
                ],
            }
            for link, road in zip(model.links, roads_of(scenario, model.links))
        ],
        "routes": _routes(scenario, model.links, index, plans, span),
        "rings": [
            [boxes(scenario, controller, plan.timings[controller.id][0]) for plan in (result.start_plan, result.plan)]
            for controller in scenario.controllers
        ],
        "recordings": [record(simulator, plan, traffic, detail, span) for plan, detail in zip(plans, details)],
    }


def _span(result: Findings, simulator: Simulator, before: Detail) -> Span:
    cycle_s = max(median(own[0].cycle_s for own in plan.timings.values()) for plan in (result.start_plan, result.plan))
    from_s, span_s = window(result.scenario, cycle_s, CYCLES)
    present = before.measures.travel_time_h * 3600 / result.scenario.simulation.duration_s
    return Span(from_s, min(from_s + span_s, simulator.end_s), int(present * span_s // MOST_POSITIONS) + 1)


def _point(place: complex) -> list[float]:
    return [round(place.real, 1), round(place.imag, 1)]


def _delays(details: tuple[Detail, Detail], groups: list[int]) -> dict[int, list[float]]:
    """For each vehicle, by the group of each movement."""
    found = defaultdict(list)
    for detail in details:
        lost_s, served = (np.bincount(groups, own.sum(axis=0)) for own in (detail.lost_s, detail.served))
        for group in set(groups):
            found[group].append(round(float(lost_s[group] / max(served[group], 1)), 1))
    return found


def _lines(scenario: Scenario, links: list[Link]) -> list[int]:
    """For each link, the one whose delay it is coloured by, or -1."""
    if not isinstance(scenario, SumoScenario):
        return [link.index if link.controller != UNSIGNALIZED else -1 for link in links]
    lines = [line if before_m < APPROACH_M else -1 for line, before_m in zip(*approaches(scenario))]
    return lines + [-1] * (len(links) - len(lines))


def _routes(
    scenario: Scenario, links: list[Link], index: dict[Any, int], plans: list[PlanBatch], span: Span
) -> list[dict[str, Any]]:
    """One for each direction in which traffic passes a signal, the busiest street first."""
    found = [
        (route, direction, along)
        for route in streets(scenario)[:MOST_ROUTES]
        for direction, along in enumerate(progressions(scenario, links, route))
        if any(move.link.controller != UNSIGNALIZED for move in along.moves)
    ]
    directions = [along for _, _, along in found]
    bands = [bands_along(scenario, directions, plan, span.to_s) for plan in plans] if found else []
    return [
        _route(scenario, links, route, direction, along, index) | {"bands": [_shown(one, along, span) for one in own]}
        for (route, direction, along), *own in zip(found, *bands)
    ]


def _shown(bands: list[tuple[float, float]], along: Progression, span: Span) -> list[tuple[float, float]]:
    """A lone signal has no band, only its green."""
    return [band for band in bands if sum(band) + along.times_s[-1] > span.from_s and len(along.moves) > 1]


def _route(
    scenario: Scenario, links: list[Link], route: Route, direction: int, along: Progression, index: dict[Any, int]
) -> dict[str, Any]:
    signals = [
        (scenario.signals[i], at_m) for i, at_m in zip(route.junctions, route.positions_m) if i < len(scenario.signals)
    ]
    ends = [short(signal.id, 16) for signal, _ in (signals[0], signals[-1])][:: 1 - 2 * direction]
    name = f"{short(route.name, 40)}, " * (" to " not in route.name) + route.directions[direction]
    at_m = lines_m(scenario, links, route, direction)
    return {
        "plain": f"{name}, signal {' to '.join(dict.fromkeys(ends))}",
        "sign": 1 - 2 * direction,
        "links": [[int(link), round(at_m[link], 1)] for link in np.flatnonzero(np.isfinite(at_m))],
        "signals": [
            [as_text(short(signal.id, 12)), as_text(signal_label(signal)), round(m, 1)] for signal, m in signals
        ],
        "stops": [[index[move], round(m, 1), round(s, 1)] for move, m, s in zip(*along)],
    }
