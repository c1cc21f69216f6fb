"""Where each vehicle is, second by second, in one run."""

import numpy as np

from blackbox.control import PlanBatch
from evaluators.measures.figures import Trajectories
from evaluators.native.engine import new_watch
from evaluators.native.kernel import layout
from evaluators.native.simulator import Simulator
from evaluators.native.tables.traffic import Traffic

# A run that leaves more marks than this is made again, with room for all.
USUAL_MARKS = 6_000_000


def trajectories(
    simulator: Simulator, plan: PlanBatch, traffic: Traffic, from_s: int, to_s: int, every_s: int = 1
) -> Trajectories:
    room, count = -1, min((to_s - from_s) * simulator.tables.n_slots, USUAL_MARKS)
    while count > room:
        watch = new_watch(len(traffic.legs))._replace(trace=np.empty(room := count, dtype=layout.MARK))
        watch.tracing[0] = from_s, every_s, 0, False
        simulator.advance(plan, traffic, to_s, watch)
        count = int(watch.tracing["count"][0])
    marks, trips = watch.trace[:count], traffic.trips
    order = np.argsort(trips.vehicle[marks["leg"]], kind="stable")
    second, leg, lane, x, v = (marks[name][order] for name in ("second", "leg", "lane", "x", "v"))
    return Trajectories(second.astype(int), trips.vehicle[leg], trips.link[leg], lane, x, v)
