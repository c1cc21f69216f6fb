"""Routes and capacities from one SUMO run, for a scenario whose own programs jam.

In a jam a few percent of capacity decide who waits, and SUMO loses that much to lane changes that we do not simulate.
So the headway at each line is lengthened until the delay before it is SUMO's, by Gauss-Newton steps with a prior.
None is shortened: where we are slower than SUMO, gaps are the usual cause, and the straight lanes would gain unduly.
"""

import math
import time
from collections import deque
from contextlib import closing
from dataclasses import replace

import numpy as np

from blackbox.arrays import Floats
from blackbox.demand.samples import Stream, samples
from blackbox.errors import OffsetlabError
from blackbox.formats.sumo.rerouting import rerouted
from blackbox.formats.sumo.scenario import MAX_HEADWAY_SHARE, SumoScenario
from blackbox.log import log
from blackbox.network import NO_LINE, lane_graph
from blackbox.objective.readings import Quantity, Request
from blackbox.scenario import Scenario
from evaluators.native.compiler.simd import WIDTH
from evaluators.native.kernel.tags import PACE_SHIFT
from evaluators.native.simulator import Simulator
from evaluators.sumo.runs import SumoRun
from evaluators.sumo.simulator import SumoSimulator

# A line is jammed if at least so many vehicles lose this much before it, on average.
JAMMED_VEHICLES, JAMMED_S = 100, 120
# SUMO gets this long. It is not tried on more traffic than it could run in that time, at one step a second.
LIMIT_S, MOST_VEHICLE_KM = 120, 150_000
# The edges that end this near a line set its capacity. Further back, a longer headway would make a new bottleneck.
NEAR_M = 40.0
# As logarithms: how far a headway is expected to be off, how far a delay is for other reasons, a trial, and a step.
PRIOR, OTHER_ERROR, TRIAL, LONGEST_STEP = 0.3, 0.1, 0.08, 0.25
# Added for each vehicle, so that a second more or less at a free line counts for little.
SLACK_S = 5.0
STEP_SHARES = (1, 1, 1, 0.5, 0.5, 0.5)
# Routes that dodge a jam are wrong once a plan clears it. So they are taken only if ours is so many times
# SUMO's delay.
SPREADING = 2
# A fit that is still off by this factor gets a warning.
FAR_OFF = 1.5

_recent: deque[tuple[SumoScenario, SumoScenario]] = deque(maxlen=4)


def fitted(scenario: Scenario) -> Scenario:
    """A copy with `headway_shares` where they are needed and can be had, or else the scenario itself."""
    if not isinstance(scenario, SumoScenario) or scenario.headway_shares:
        return scenario
    if scenario.vehicle_km * scenario.steps_a_second > MOST_VEHICLE_KM:
        return scenario
    if (known := next((new for old, new in tuple(_recent) if old == scenario), None)) is None:
        _recent.append((scenario, known := _fit(scenario)))
    return known


class _Lines:
    """Our simulation of the scenario's own programs, with delay counted by line."""

    def __init__(self, scenario: SumoScenario) -> None:
        self._simulator, graph = Simulator(scenario, 1), lane_graph(scenario)
        self._lines, self.of_edge = np.unique(graph.column("line")[: len(scenario.edges)], return_inverse=True)
        self._near = graph.column("before_line_m")[: len(scenario.edges)] < NEAR_M
        self._near &= [not edge.in_roundabout for edge in scenario.edges]
        index = {edge.id: place for place, edge in enumerate(scenario.edges)}
        self._edge_of_link = np.array([index[link.heading] for link in graph.links])
        self._headways_s = np.concatenate([link.headways_s for link in graph.links])
        self._plan = self._simulator.rings.batch([scenario.own_plan])
        self._simulator.compile()
        trips = self._simulator.traffic(samples(0, Stream.FITTING, 1)[0]).trips
        passing = np.bincount(trips.link)[self._lines.clip(0)]
        self.vehicles = np.where(self._lines == NO_LINE, len(trips), passing)

    def shares(self, logs: Floats) -> Floats:
        """By edge, from their logarithms by line."""
        return np.exp(logs[self.of_edge] * self._near)

    def plain_delays_s(self) -> Floats:
        zeros = np.zeros(len(self.vehicles))
        return self.delays_s(zeros, zeros[None], 0)[0]

    def delays_s(self, logs: Floats, trials: Floats, number: int) -> Floats:
        """[trial, line] on one sample of arrivals, which must be a new one if `logs` are."""
        simulator = self._simulator
        lanes, links = simulator.tables.street.lanes, simulator.tables.street.links
        edge_of_lane, line_of_link = self._edge_of_link[lanes["link"]], self.of_edge[self._edge_of_link]
        lanes["headway"] = self._headways_s * self.shares(logs)[edge_of_lane]
        traffic = simulator.traffic(samples(0, Stream.FITTING, 1, number)[0])
        scales = ((self.shares(logs + trial) / self.shares(logs)).astype(np.float32) for trial in trials)
        tried = [replace(traffic, headways=traffic.headways * scale[edge_of_lane]) for scale in scales]
        link, first = traffic.trips.link, traffic.trips.first_leg
        metres = links["length"][link]
        metres[first] = links["source"][link[first]]
        pace = lanes["inverse_speed"][links["first_lane"][link]] * (traffic.legs["tag"] >> PACE_SHIFT)
        free_s = np.bincount(line_of_link[link], metres * pace)
        by_link_s = simulator.run_on(self._plan, tried, Request((Quantity.TIME,), "link")).of(Quantity.TIME)[0]
        return np.maximum([np.bincount(line_of_link, time_s) for time_s in by_link_s] - free_s, 0)


def _fit(scenario: SumoScenario) -> SumoScenario:
    lines = _Lines(scenario)
    plain_s = lines.plain_delays_s()
    if not (plain_s > JAMMED_S * lines.vehicles)[lines.vehicles >= JAMMED_VEHICLES].any():
        return scenario
    log.info("The scenario's own programs jam, so SUMO runs them once, and our simulation is fitted to that.")
    try:
        run = _in_sumo(scenario)
        spreads = plain_s.sum() > SPREADING * run.delay_s * len(scenario.fleet.route)
        taken = [(trip.vehicle_type, trip.edges) for trip in run.trips if trip.edges]
        moved = rerouted(scenario, taken) if spreads else scenario
    except OffsetlabError as error:
        log.warning("The simulation could not be fitted: %s.", str(error).rstrip("."))
        return scenario
    lines = lines if moved is scenario else _Lines(moved)
    theirs_s = np.bincount(lines.of_edge, [run.by_edge_s.get(edge.id, 0) for edge in moved.edges])
    shares, ours_s = _solve(lines, theirs_s.astype(float))
    notes = [
        f"The scenario's own programs jam, so our {'' if moved is scenario else 'routes and '}capacities were fitted "
        f"to one SUMO run of them. The longest headway is {shares.max():.2f} times the usual one, on edge "
        f"{moved.edges[shares.argmax()].id}."
    ]
    if not 1 / FAR_OFF < (delay_s := ours_s / len(moved.fleet.route)) / run.delay_s < FAR_OFF:
        notes.append(
            f"Even fitted, we have {delay_s:.0f} s of delay where SUMO has {run.delay_s:.0f} s, so a plan of ours may "
            "be no better there. Check it with verify, or search with --refine or --simulator sumo."
        )
        log.warning(notes[-1])
    return moved.replace(headway_shares=shares.round(2).tolist(), notes=[*scenario.notes, *notes])


def _solve(lines: _Lines, theirs_s: Floats) -> tuple[Floats, float]:
    """The shares by edge, and all delay under them."""
    rng, logs, slack_s = np.random.default_rng(0), np.zeros(len(theirs_s)), SLACK_S * lines.vehicles
    for number, share in enumerate(STEP_SHARES):
        trials = rng.permuted(np.tile([[-TRIAL], [TRIAL]], (WIDTH // 2, len(logs))), axis=0)
        found = np.log(lines.delays_s(logs, trials, number) + slack_s)
        slope = (found * trials).mean(axis=0) / TRIAL**2
        noise = (found - slope * trials).std(axis=0)  # from the other lines' trials
        slope = np.maximum(slope - 2 * noise / TRIAL / WIDTH**0.5, 0)
        weight, miss = slope / (noise**2 + OTHER_ERROR**2), np.log(theirs_s + slack_s) - found.mean(axis=0)
        step = (weight * miss - logs / PRIOR**2) / (weight * slope + 1 / PRIOR**2)
        logs = (logs + share * step.clip(-LONGEST_STEP, LONGEST_STEP)).clip(0, math.log(MAX_HEADWAY_SHARE))
    return lines.shares(logs), float(lines.delays_s(logs, 0 * logs[None], len(STEP_SHARES)).sum())


def _in_sumo(scenario: SumoScenario) -> SumoRun:
    """On a seed that no check uses."""
    with closing(SumoSimulator(scenario, 1)) as sumo:
        programs = sumo.add_plans({"own": scenario.own_plan})
        return sumo.runs(programs, samples(0, Stream.FITTING, 1), "routes", time.monotonic() + LIMIT_S)[0][0]
