"""The speed approximation beside the IDM, for a platoon that meets a red light (Ban & Li 2018, Figure 9)."""

import numpy as np

from blackbox.arrays import Floats
from blackbox.control import unroll
from blackbox.control.bands import is_green
from blackbox.control.lights import movement_lights
from blackbox.demand.counts import CountedDemand
from blackbox.scenario import Scenario
from blackbox.space import Space
from evaluators.measures.forecast import forecast
from evaluators.measures.trajectories import trajectories
from evaluators.native.simulator import Simulator
from strategies.search import Options
from strategies.solvers.baselines import start_of
from strategies.solvers.dp.planner import Planner

VEHICLES, APART_S = 4, 3


def platoon_speeds(scenario: Scenario) -> tuple[Floats, Floats]:
    """Both [second, vehicle] in m/s, on the first through movement. The IDM's are NaN off the street."""
    simulator, space = Simulator(scenario, 1), Space(scenario, start_of(scenario).seed)
    graph, until_s = simulator.graph, round(2 * space.cycle_s)
    move = next(move for move in graph.moves if move.turn == "T")
    red_s = int(np.argmin(is_green(move, movement_lights(scenario, graph.links, space.seed, until_s)[move])))
    same = np.ones(VEHICLES, dtype=int)
    times, rng = red_s - 5 + APART_S * np.arange(VEHICLES), np.random.default_rng(0)
    trips = CountedDemand(scenario).route(rng, times, same * move.link.index, same * move.link.moves.index(move))
    traffic = simulator.builder.build(trips)
    paths, idm = trajectories(simulator, space.seed, traffic, 0, until_s), np.full((until_s, VEHICLES), np.nan)
    idm[paths.time_s, paths.vehicle] = paths.speed_mps

    signals = unroll(space.rings, space.seed)
    spans = np.column_stack([signals.phase_start[0, 0], signals.phase_start[0, 0] + signals.split[0, 0]]) / 10
    (arrivals,) = forecast(simulator, signals, [traffic], until_s)
    (queue,) = Planner(simulator, space, 0, Options()).queues(arrivals, int(signals.begin[0, 0]), spans)
    seconds = np.arange(until_s) - signals.begin[0, 0] / 10
    shares = queue.rates.speed_share(queue.arrives_s, queue.delays(*spans[queue.phase]), seconds)
    return idm, move.link.speed_mps * shares
