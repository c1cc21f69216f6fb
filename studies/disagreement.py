"""Where a plan's saving in our simulation differs most from its saving in SUMO, on the same arrivals."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from blackbox.demand.samples import Sample
from blackbox.objective.readings import Quantity, Request, tally
from blackbox.scenario import Plan, Scenario
from evaluators.native.simulator import Simulator
from evaluators.sumo.runs import SumoRun
from evaluators.sumo.simulator import SumoSimulator
from studies.evidence import Disagreement, SumoResult

BY_MOVEMENT = Request((Quantity.DELAY, Quantity.VEHICLES))
MOST_LISTED = 5
# A movement is listed if the two savings differ by this share of all the start's delay.
LEAST_SHARE = 0.005


def with_prediction(
    row: SumoResult,
    scenario: Scenario,
    sumo: SumoSimulator,
    plans: tuple[Plan, Plan],
    runs: tuple[list[SumoRun], list[SumoRun]],
    arrivals: Sequence[Sample],
) -> SumoResult:
    """`plans` and `runs` are the start's and the plan's. `scenario` is SUMO's, as our simulation runs it."""
    simulator = Simulator(scenario.punctual, sumo.width)
    simulator.compile()
    # Each is [start or plan, movement, delay or vehicles].
    ours = np.array([simulator.run(simulator.rings.batch([plan]), arrivals, BY_MOVEMENT).values[0] for plan in plans])
    theirs = np.array([[tally(scenario, 1, sumo.delays(run, scenario), BY_MOVEMENT) for run in of] for of in runs])
    ours, theirs = ours.mean(axis=1)[:, :, 0], theirs.mean(axis=1)[:, :, 0]
    saved_s = [of[0, :-1, 0] - of[1, :-1, 0] for of in (ours, theirs)]
    apart = (saved_s[0] - saved_s[1]) / max(theirs[0, :, 0].sum(), 1)
    found = []
    for index in np.argsort(-np.abs(apart), kind="stable")[: min((np.abs(apart) >= LEAST_SHARE).sum(), MOST_LISTED)]:
        move = simulator.graph.moves[index]
        delays_s = [delay_s / max(count, 1) for of in (ours, theirs) for delay_s, count in of[:, index].tolist()]
        signal = scenario.nodes[move.link.junction].id
        found.append(Disagreement(signal, move.name, 100 * float(apart[index]), *delays_s))
    before_s, after_s = ours[..., 0].sum(axis=1).tolist()
    return replace(row, predicted_percent=100 * (before_s - after_s) / max(before_s, 1), disagreements=tuple(found))
