"""What a signal might do in place of its policy's wish, and which of those actions can share a simulated run."""

from typing import NamedTuple

import numpy as np

from blackbox.arrays import Bools, Ints
from blackbox.control.live import Observation, Site
from blackbox.scenario import Scenario
from evaluators.native.live.belief import Belief
from strategies.solvers.neighbourhoods import owners

# Against a vehicle that a stage lets go: one for which it turns a permitted green into a protected one, and a call.
HELPED, CALL = 0.3, 0.5


class Action(NamedTuple):
    """A signal's wish stands for so many seconds, and then the policy takes over."""

    signal: int
    wish: int
    lasts_s: int


def other_stages(belief: Belief, observation: Observation, signal: int, any_order: bool) -> list[int]:
    """Those that it may change to now and that somebody waits for, the most wanted first.

    None cuts off a queue that is still discharging. Within the horizon that can seem to pay, while the rest of the
    queue goes on to block its neighbouring lanes. For that reason too, none skips a protected green that is called for.
    """
    layer, futures = belief.columns.layer, slice(belief.n_futures)
    row, turn, old = layer.signals[signal], belief.columns.signals.turns[signal], observation.stage[signal]
    stages, groups = (
        layer.stages[row["first_stage"] : row["end_stage"]],
        np.arange(row["end_group"] - row["first_group"]),
    )
    counted = belief.columns.signals.groups["count"][row["first_group"] : row["end_group"], futures].mean(axis=1)
    waiting = np.maximum(counted, (turn["calling"][futures] >> groups[:, None] & 1).mean(axis=1))
    freed = stages["green"] & ~stages["green"][old]
    helped = stages["protected"] & ~stages["protected"][old] & ~freed
    worth = ((freed[:, None] >> groups & 1) + HELPED * (helped[:, None] >> groups & 1)) @ waiting
    worth = np.maximum(worth, CALL * (observation.waited_s[signal, : len(stages)] >= 0))
    changes = layer.changes[row["first_change"] + old * len(stages) :][: len(stages), None]
    wronged = changes["loses"] & (turn["holding"] & turn["queued"])[futures]
    if not any_order:
        wronged |= changes["skips_protected"] & turn["standing"][futures]
    cuts_off = (wronged != 0).mean(axis=1) >= 0.5
    is_open = observation.allowed[signal, : len(stages)] & (worth > 0) & ~cuts_off
    return [new for new in np.argsort(-worth - 0.01 * stages["volume"]).tolist() if is_open[new] and new != old]


def blamed_junctions(scenario: Scenario, site: Site) -> Bools:
    """[signal, junction] whether an action there is judged by that junction's delay: its own, and its neighbours'."""
    owner, beside = owners(scenario), scenario.graph.neighbours
    blamed = np.zeros((len(site.signals), len(owner)), dtype=bool)
    for place, signal in enumerate(site.signals):
        near: Ints = np.array([k for j in np.flatnonzero(owner == signal.controller) for k in beside[j]], dtype=int)
        blamed[place] = np.isin(owner, [signal.controller, *owner[near]])
    return blamed


def shared_out(actions: list[list[Action]], blamed: Bools, most_runs: int) -> list[list[Action]]:
    """Into runs in which no junction is blamed for two. A signal whose actions do not all fit must wait."""
    runs, taken = [list[Action]() for _ in range(most_runs)], np.zeros((most_runs, blamed.shape[1]), dtype=bool)
    for of_signal in actions:
        junctions = blamed[of_signal[0].signal]
        free = np.flatnonzero(~taken[:, junctions].any(axis=1))
        for action, run in zip(of_signal, free) if len(free) >= len(of_signal) else ():
            runs[run].append(action)
            taken[run] |= junctions
    return [run for run in runs if run]
