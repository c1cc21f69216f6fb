"""A SUMO scenario's own programs and a tighter plan in both simulators, and our model fitted where the two differ.

Near capacity a few percent decide who waits, and SUMO gains or loses that much by details that we do not simulate. So
the headway of each lane group is changed until its delay is SUMO's, by Gauss-Newton steps with a prior.
"""

import math
import time
from collections import deque
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats
from blackbox.demand.samples import Stream, samples
from blackbox.errors import OffsetlabError
from blackbox.formats.sumo.rerouting import rerouted
from blackbox.formats.sumo.scenario import HEADWAY_SHARES, SumoScenario
from blackbox.log import log
from blackbox.network import lane_graph
from blackbox.scenario import Plan, Scenario
from evaluators.native.compiler.simd import WIDTH
from evaluators.native.journeys import journeys_of
from evaluators.native.simulator import Simulator
from evaluators.native.tables.traffic import Traffic
from evaluators.sumo.lane_groups import LaneGroups
from evaluators.sumo.original import edges_of
from evaluators.sumo.runs import SumoRun
from evaluators.sumo.simulator import SumoSimulator, hanging_s
from evaluators.sumo.tight_plan import tight_plan
from evaluators.sumo.traces import delays_in_sumo

# SUMO runs a small scenario up to so many times, while its vehicles drive no more than this in all.
MOST_RUNS, RUNS_VEHICLE_KM = 4, 12_000
SAMPLES = 8
# A lane group differs if its delay is off by this factor, and by this share of all delay.
DIFFERS, WEIGHTY = 1.25, 0.01
# As logarithms: how far a headway is expected to be off, how far a delay is for other reasons, a trial, and a step.
PRIOR, OTHER_ERROR, TRIAL, LONGEST_STEP = 0.3, 0.1, 0.08, 0.25
# Added for each vehicle, so that a second more or less at a free line counts for little.
SLACK_S = 5.0
STEP_SHARES = (1, 1, 1, 0.5, 0.5, 0.5)
# SUMO's drivers dodge a jam, but would not under a plan that clears it. So their routes are taken only if ours give
# this many times SUMO's delay.
ROUTES_JAM = 1.3
# A fit that is still off by this factor gets a warning.
FAR_OFF = 1.5
MOST_NAMED = 3

_recent: deque[tuple[SumoScenario, SumoScenario]] = deque(maxlen=4)


def fitted(scenario: Scenario) -> Scenario:
    """A copy with `headway_shares`, and with notes on how it agrees with SUMO. Other scenarios stay as they are."""
    if not isinstance(scenario, SumoScenario) or scenario.headway_shares:
        return scenario
    if (known := next((new for old, new in tuple(_recent) if old == scenario), None)) is None:
        known = _fit(scenario)
        if known.headway_shares:  # a fit that failed may work the next time
            _recent.append((scenario, known))
    return known


class _Delays(NamedTuple):
    """[plan, lane group] seconds, for all of its vehicles together. The first plan is the scenario's own."""

    ours_s: Floats
    theirs_s: Floats

    @property
    def apart_s(self) -> float:
        return float(np.abs(self.ours_s - self.theirs_s).sum())

    def differing(self, plan: int) -> list[int]:
        """The groups, the furthest apart first. The last one has no line."""
        low_s, high_s = np.minimum(*self)[plan, :-1], np.maximum(*self)[plan, :-1]
        differ = np.flatnonzero((high_s > DIFFERS * low_s) & (high_s - low_s > WEIGHTY * self.theirs_s[plan].sum()))
        return sorted(differ.tolist(), key=lambda group: low_s[group] - high_s[group])


class _Comparison:
    """Some plans in our simulation, beside SUMO's `runs` [plan][sample] of them."""

    def __init__(self, scenario: SumoScenario, plans: list[Plan], runs: list[list[SumoRun]]) -> None:
        self.scenario, self._simulator, graph = scenario, Simulator(scenario.punctual, 1), lane_graph(scenario)
        self.groups = LaneGroups(graph)
        self._plans = [self._simulator.rings.batch([plan.of(scenario.controllers)]) for plan in plans]
        self._simulator.compile()
        self._is_open = self.groups.of_lane < len(self.groups) - 1
        circling = {edge.id for edge in scenario.edges if edge.in_roundabout}
        self._is_open &= [link.heading not in circling for link in graph.links for _ in link.lanes]
        edges = edges_of(scenario)
        theirs = [[self.groups.tally(delays_in_sumo(graph, edges, run.trips)) for run in of_plan] for of_plan in runs]
        theirs_s, their_vehicles = np.mean(theirs, axis=1).swapaxes(0, 1)
        ours_s, self.vehicles = self._tallies([self._traffic(number) for number in range(SAMPLES)]).mean(axis=1)
        # Random flows bring other vehicles in each of SUMO's runs.
        theirs_s *= len(scenario.fleet.route) / np.mean([run.vehicles for run in runs[0]])
        self.plain, self._slack_s = _Delays(ours_s, theirs_s), SLACK_S * np.maximum(self.vehicles, their_vehicles)

    def shares(self, logs: Floats) -> Floats:
        """By lane, from their logarithms by group."""
        return np.exp(np.where(self._is_open, logs[self.groups.of_lane], 0))

    def under(self, logs: Floats) -> _Delays:
        tried = [self._scaled(self._traffic(number), logs) for number in range(SAMPLES)]
        return self.plain._replace(ours_s=self._tallies(tried)[0].mean(axis=0))

    def solve(self) -> Floats:
        rng, logs = np.random.default_rng(0), np.zeros(len(self.groups))
        wanted = np.log(self.plain.theirs_s + self._slack_s)
        for number, share in enumerate(STEP_SHARES, SAMPLES):
            trials = rng.permuted(np.tile([[-TRIAL], [TRIAL]], (WIDTH // 2, len(logs))), axis=0)
            tried = [self._scaled(self._traffic(number), logs + trial) for trial in trials]
            found = np.log(self._tallies(tried)[0].clip(0) + self._slack_s)
            slope = (found * trials[:, None]).mean(axis=0) / TRIAL**2
            noise = (found - slope * trials[:, None]).std(axis=0)  # from the other groups' trials
            slope = np.maximum(slope - 2 * noise / TRIAL / WIDTH**0.5, 0)
            weight, miss = slope / (noise**2 + OTHER_ERROR**2), wanted - found.mean(axis=0)
            step = ((weight * miss).sum(axis=0) - logs / PRIOR**2) / ((weight * slope).sum(axis=0) + 1 / PRIOR**2)
            logs = (logs + share * step.clip(-LONGEST_STEP, LONGEST_STEP)).clip(*map(math.log, HEADWAY_SHARES))
        return logs

    def _traffic(self, number: int) -> Traffic:
        return self._simulator.traffic(samples(0, Stream.FITTING, 1, number)[0])

    def _scaled(self, traffic: Traffic, logs: Floats) -> Traffic:
        return replace(traffic, headways=(traffic.headways * self.shares(logs)).astype(np.float32))

    def _tallies(self, traffic: list[Traffic]) -> Floats:
        """[delay or vehicles, traffic, plan, group]"""
        simulator, size, found = self._simulator, self._simulator.samples_at_once, []
        for plan in self._plans:
            parts = (traffic[first : first + size] for first in range(0, len(traffic), size))
            runs = (run for part in parts for run in simulator.record(plan, part))
            found.append([self.groups.tally(journeys_of(simulator, run.traffic, run.legs)) for run in runs])
        return np.transpose(found, (2, 1, 0, 3))


def _fit(scenario: SumoScenario) -> SumoScenario:
    log.info("SUMO runs the scenario's own programs, so that our simulation can be fitted to it.")
    try:
        plans = [scenario.own_plan, *filter(None, [tight_plan(scenario)])]
        runs = _in_sumo(scenario, plans)
        first = both = _Comparison(scenario, plans, runs)
        if first.plain.ours_s[0].sum() > ROUTES_JAM * first.plain.theirs_s[0].sum():
            moved = rerouted(scenario, [(trip.vehicle_type, trip.edges) for trip in runs[0][0].trips if trip.edges])
            on_theirs = first if moved is scenario else _Comparison(moved, plans, runs)
            both = on_theirs if on_theirs.plain.apart_s < first.plain.apart_s else first
    except OffsetlabError as error:
        log.warning(note := f"The simulation could not be fitted to SUMO: {str(error).rstrip('.')}.")
        return scenario if note in scenario.notes else scenario.replace(notes=[*scenario.notes, note])
    logs = both.solve() if any(map(both.plain.differing, range(len(plans)))) else np.zeros(len(both.groups))
    delays = both.under(logs) if logs.any() else both.plain
    if delays.ours_s.sum() > DIFFERS * delays.theirs_s.sum() > both.plain.ours_s.sum():  # it overshot
        logs, delays = logs / 2, both.under(logs / 2)
    if delays.apart_s >= both.plain.apart_s:
        logs, delays = np.zeros_like(logs), both.plain
    changed = [name for name, differs in (("routes", both is not first), ("capacities", logs.any())) if differs]
    by_lane = np.split(
        both.shares(logs).round(2), lane_graph(both.scenario).first_lane[1 : len(both.scenario.edges) + 1]
    )
    shares = [lanes.tolist() if (lanes != 1).any() else 1.0 for lanes in by_lane[:-1]]
    return both.scenario.replace(
        headway_shares=shares, notes=[*scenario.notes, *_notes(both, first.plain, delays, changed)]
    )


def _notes(both: _Comparison, before: _Delays, after: _Delays, changed: list[str]) -> list[str]:
    plain_s, ours_s, theirs_s = (of[0].sum() / len(both.scenario.fleet.route) for of in (before.ours_s, *after))
    notes = [
        f"Under the scenario's own programs, a vehicle has {plain_s:.0f} s of delay here and {theirs_s:.0f} s in SUMO."
    ]
    if changed:
        notes[0] += f" With our {' and '.join(changed)} fitted to SUMO, it has {ours_s:.0f} s."
    places = []
    for group in after.differing(0)[:MOST_NAMED]:
        moves, count = both.groups.moves[group], max(both.vehicles[0, group], 1)
        name = f"{moves[0].link.heading} ({''.join(sorted({move.turn for move in moves}))})"
        places.append(f"{name}, {after.ours_s[0, group] / count:.0f} against {after.theirs_s[0, group] / count:.0f} s")
    if places:
        notes.append(f"Our delay differs most from SUMO's on these edges and turns: {'; '.join(places)}.")
    if not theirs_s / FAR_OFF < ours_s < theirs_s * FAR_OFF:
        notes.append(
            f"Even fitted, we have {ours_s:.0f} s of delay where SUMO has {theirs_s:.0f} s, so a plan of ours may "
            "be no better there. Check it with verify, or search with --refine or --simulator sumo."
        )
        log.warning(notes[-1])
    return notes


def _in_sumo(scenario: SumoScenario, plans: list[Plan]) -> list[list[SumoRun]]:
    """On seeds that no check uses."""
    count = int(np.clip(RUNS_VEHICLE_KM / (scenario.vehicle_km * scenario.steps_a_second), 1, MOST_RUNS))
    with closing(SumoSimulator(scenario)) as sumo:
        programs = sumo.add_plans(dict(zip(("own", "tight"), plans)))
        until_s = time.monotonic() + len(plans) * count * hanging_s(scenario)
        return sumo.runs(programs, samples(0, Stream.FITTING, count), "routes", until_s)
