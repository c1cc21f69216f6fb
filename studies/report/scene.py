"""What the page's scripts draw: the map, the routes, the rings, and a recording of each plan.

Pairs of values are before and after. Text is ready for Plotly, unless its key is "plain".
"""

from collections import defaultdict
from statistics import median
from typing import Any

import numpy as np

from blackbox.control import PlanBatch
from blackbox.control.bands import green_bands
from blackbox.network import NO_LINE, Course, LaneGraph, Link, Move, Route
from blackbox.network.drawing import places_of, roads_on_map
from blackbox.scenario import UNSIGNALIZED, Scenario
from evaluators.measures.measuring import Detail
from evaluators.native.simulator import Simulator
from studies.findings import Findings
from studies.report.charts import as_text
from studies.report.recording import MOST_POSITIONS, STEPS_A_METRE, Span, record, window
from studies.report.rings import boxes
from studies.report.summary import length_unit, short, signal_label

CYCLES, MOST_ROUTES = 3, 80
# The links that end this near to a signal's line take the colour of its approach.
APPROACH_M = 120
Delays = dict[int, list[float]]


def scene(result: Findings, simulator: Simulator, details: tuple[Detail, Detail], chosen: int) -> dict[str, Any]:
    """`chosen` is the controller that is open at first."""
    scenario, graph = result.scenario, simulator.graph
    plans = [simulator.rings.batch([plan]) for plan in (result.start_plan, result.plan)]
    span, traffic = _span(result, simulator, details[0]), simulator.traffic(result.settings.judging[0])
    index = {move: place for place, move in enumerate(graph.moves)}
    by_link = _delays(details, [graph.moves[move].link.index for move in details[0].moves])
    by_junction = _delays(details, [graph.moves[move].link.junction for move in details[0].moves])
    return {
        **streets(scenario, graph, span, chosen, by_junction, by_link),
        "routes": _routes(scenario, graph, index, plans, span),
        "rings": [
            [boxes(scenario, controller, plan.timings[controller.id][0]) for plan in (result.start_plan, result.plan)]
            for controller in scenario.controllers
        ],
        "recordings": [record(simulator, plan, traffic, detail, span) for plan, detail in zip(plans, details)],
    }


def streets(
    scenario: Scenario, graph: LaneGraph, span: Span, chosen: int, by_junction: Delays, by_link: Delays
) -> dict[str, Any]:
    """The part of a scene that any replay needs."""
    places, index = places_of(scenario), {move: place for place, move in enumerate(graph.moves)}
    origin = complex(np.mean(places))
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
                "lanes_m": [round(lane_m, 1) for lane_m in road.lanes_m],
                "lanes_from": [round(1 - link.storage_m(lane) / link.length_m, 2) for lane in range(len(link.lanes))],
                "delay_s": by_link.get(link.line) if _is_coloured(graph, link) else None,
                # Where two directions share one line on the map, each colours the half before its own stop line.
                "coloured": 1 if link.weaving else 0.45,
                "heads": [
                    [index[move], move.lanes, as_text(move.name)] for move in link.moves if move.on_red != "free"
                ],
            }
            for link, road in zip(graph.links, roads_on_map(scenario, graph.links))
        ],
    }


def _span(result: Findings, simulator: Simulator, before: Detail) -> Span:
    plans = result.start_plan, result.plan
    cycle_s = max(median(timings[0].cycle_s for timings in plan.timings.values()) for plan in plans)
    from_s, span_s = window(result.scenario, cycle_s, CYCLES)
    present = before.measures.travel_time_h * 3600 / result.scenario.simulation.duration_s
    return Span(from_s, min(from_s + span_s, simulator.end_s), int(present * span_s // MOST_POSITIONS) + 1)


def _point(place: complex) -> list[float]:
    return [round(place.real, 1), round(place.imag, 1)]


def _delays(details: tuple[Detail, Detail], groups: list[int]) -> Delays:
    """For each vehicle, by the group of each movement."""
    found = defaultdict(list)
    for detail in details:
        lost_s, served = (np.bincount(groups, values.sum(axis=0)) for values in (detail.lost_s, detail.served))
        for group in set(groups):
            found[group].append(round(float(lost_s[group] / max(served[group], 1)), 1))
    return found


def _is_coloured(graph: LaneGraph, link: Link) -> bool:
    leads_to_signal = link.line != NO_LINE and graph.links[link.line].controller != UNSIGNALIZED
    return leads_to_signal and link.before_line_m < APPROACH_M


def _routes(
    scenario: Scenario, graph: LaneGraph, index: dict[Move, int], plans: list[PlanBatch], span: Span
) -> list[dict[str, Any]]:
    """One for each direction in which traffic passes a signal, the busiest street first."""
    ways = [(route, course) for route in graph.streets[:MOST_ROUTES] for course in route.courses]
    found = [(route, way) for route, way in ways if any(move.link.controller != UNSIGNALIZED for move in way.moves)]
    bands = [green_bands(scenario, [course for _, course in found], plan, span.to_s) for plan in plans] if found else []
    return [
        _route(scenario, route, course, index) | {"bands": [_shown(of_plan, course, span) for of_plan in of_course]}
        for (route, course), *of_course in zip(found, *bands)
    ]


def _shown(bands: list[tuple[float, float]], course: Course, span: Span) -> list[tuple[float, float]]:
    """A lone signal has no band, only its green."""
    driving_s = course.times_s[-1]
    return [band for band in bands if sum(band) + driving_s > span.from_s and len(course.moves) > 1]


def _route(scenario: Scenario, route: Route, course: Course, index: dict[Move, int]) -> dict[str, Any]:
    junctions = zip(route.junctions, route.positions_m)
    signals = [(scenario.signals[index], at_m) for index, at_m in junctions if index < len(scenario.signals)]
    sign = 1 if course is route.courses[0] else -1
    ends = [short(signal.id, 16) for signal, _ in (signals[0], signals[-1])][::sign]
    name = course.name if " to " in route.name else f"{short(route.name, 40)}, {course.name}"
    stops = zip(course.moves, course.positions_m, course.times_s)
    return {
        "plain": f"{name}, signal {' to '.join(dict.fromkeys(ends))}",
        "sign": sign,
        "links": [[link, round(end_m, 1)] for link, end_m in sorted(course.ends_m.items())],
        "signals": [
            [as_text(short(signal.id, 12)), as_text(signal_label(signal)), round(m, 1)] for signal, m in signals
        ],
        "stops": [[index[move], round(m, 1), round(s, 1)] for move, m, s in stops],
    }
