"""A scenario's uncertain values, changed within bounds until its phases run as the log's do.

Each phase has a factor on the demand that it serves, and one on its saturation flow. They take Gauss-Newton steps with
a prior, all at once, as a phase's green depends mostly on its own traffic.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats
from blackbox.clock import HOUR_S
from blackbox.demand.samples import Stream, samples
from blackbox.formats.logs.phases import LoggedPhase
from blackbox.network import lane_graph
from blackbox.scenario import UNSIGNALIZED, Phase, Scenario
from evaluators.measures.figures import PhaseMeasures
from evaluators.measures.greens import phase_measures, pretimed_services, service_rows
from evaluators.native.simulator import Simulator
from studies.field.street import Signal
from studies.job import as_plan

Key = tuple[str, int]
SAMPLES, STEPS = 16, 6
# For demand and then saturation flow: the bounds, and as logarithms how far each is expected to be off, and a trial.
BOUNDS = np.array([[0.5, 2.0], [0.85, 1.15]])
PRIORS, TRIALS = np.array([0.4, 0.08]), np.array([0.25, -0.1])
# How near a phase's green, its share of skipped cycles and the logarithm of its volume can be expected to come.
ERRORS = np.array([1.5, 0.1, 0.1])
MOST_CALLS_PER_H = 200
# A factor nearer to 1 than this is left out.
LEAST_CHANGE = 0.02
# A phase that is served in every one of so many cycles may have a recall, if the model skips it this often.
LEAST_CYCLES, SKIPS = 10, 0.1


class Model(NamedTuple):
    """`span_s` is the part of a run that stands for the log's period."""

    span_s: tuple[int, int] | None
    threads: int | None

    def phases(self, scenario: Scenario) -> dict[Key, PhaseMeasures]:
        simulator = Simulator(scenario, self.threads)
        plan, until_s = simulator.rings.batch([as_plan(scenario, None)]), simulator.end_s
        rows, services = (
            service_rows(simulator, until_s),
            [pretimed_services(simulator.rings, simulator.schedule(plan), until_s)],
        )
        for runs in simulator.in_groups(
            samples(0, Stream.FITTING, SAMPLES), 1, lambda traffic: simulator.record(plan, traffic, services=rows)
        ):
            services += [run.services for run in runs]
        measured = phase_measures(simulator, plan, np.concatenate(services), until_s, self.span_s)
        return {(phase.signal, phase.phase): phase for phase in measured.values()}


class Fitted(NamedTuple):
    scenario: Scenario
    changes: list[str]


def green_error_s(ours: Mapping[Key, PhaseMeasures], logged: Mapping[Key, LoggedPhase]) -> float:
    return float(np.mean([abs(ours[key].green_s - phase.green_s) for key, phase in logged.items()]))


def fitted(
    scenario: Scenario, signals: Mapping[str, Signal], logged: Mapping[Key, LoggedPhase], model: Model
) -> Fitted:
    scenario, called = _with_pedestrian_calls(scenario, signals, logged)
    scenario, recalled = _with_recalls(scenario, signals, logged, model)
    factors = _factors(scenario, logged, model)
    demand, saturation = (
        {key: f[side] for key, f in factors.items() if abs(f[side] - 1) >= LEAST_CHANGE} for side in (0, 1)
    )
    changes = [
        f"Signal {id_}, phase {number}: its {what} is multiplied by {factor:.2f}"
        + (", which is the bound." if np.isclose(factor, bounds, atol=0.005).any() else ".")
        for what, of_phases, bounds in (("demand", demand, BOUNDS[0]), ("saturation flow", saturation, BOUNDS[1]))
        for (id_, number), factor in of_phases.items()
    ]
    return Fitted(scenario.adjusted(demand, saturation), [*called, *recalled, *changes])


def _with_phase(scenario: Scenario, key: Key, phase: Phase) -> Scenario:
    controllers = [c.replace(phases=c.phases | {key[1]: phase}) if c.id == key[0] else c for c in scenario.controllers]
    return scenario.replace(controllers=controllers)


def _actuated_phases(scenario: Scenario, logged: Mapping[Key, LoggedPhase]) -> dict[Key, Phase]:
    every = {(c.id, n): phase for c in scenario.controllers if c.is_actuated for n, phase in c.phases.items()}
    return {key: phase for key, phase in every.items() if key in logged}


def _with_pedestrian_calls(
    scenario: Scenario, signals: Mapping[str, Signal], logged: Mapping[Key, LoggedPhase]
) -> Fitted:
    """Calls come at random, so the share of cycles with a walk gives their rate."""
    changes = []
    for key, phase in _actuated_phases(scenario, logged).items():
        walks, signal = logged[key].walks, signals[key[0]]
        if walks is not None and phase.walk_s and phase.recall != "ped":
            per_cycle = -math.log(1 - min(walks / signal.cycles, 0.99))
            per_h = min(round(per_cycle * signal.cycles * HOUR_S / signal.seconds, 1), MOST_CALLS_PER_H)
            if per_h != phase.ped_calls_per_h:
                scenario = _with_phase(scenario, key, phase.replace(ped_calls_per_h=per_h))
                changes.append(
                    f"Signal {key[0]}, phase {key[1]}: its pedestrian calls go from {phase.ped_calls_per_h:g} to "
                    f"{per_h:g} an hour."
                )
    return Fitted(scenario, changes)


def _with_recalls(
    scenario: Scenario, signals: Mapping[str, Signal], logged: Mapping[Key, LoggedPhase], model: Model
) -> Fitted:
    """A recall, or a detector that is stuck, shows in the log as no demand could. Each is kept only if it helps."""
    ours, changes = model.phases(scenario), []
    controllers = {controller.id: controller for controller in scenario.controllers}
    # The longest first, as one that runs to its maximum holds the other ring's green too.
    for key, phase in sorted(_actuated_phases(scenario, logged).items(), key=lambda pair: -(pair[1].split_s or 0)):
        seen, cycles = logged[key], signals[key[0]].cycles
        is_always_served = cycles >= LEAST_CYCLES and seen.skipped * cycles < 0.5
        if not is_always_served or controllers[key[0]].recalls(key[1]):
            continue
        most_s = phase.max_green_under(phase.split_s or 0)
        recalls = {"min": ours[key].skipped > SKIPS, "max": abs((seen.shortest_green_s or 0) - most_s) <= 1.5}
        found = ""
        for recall in (recall for recall, is_likely in recalls.items() if is_likely):
            tried = model.phases(trial := _with_phase(scenario, key, phase.replace(recall=recall)))
            if green_error_s(tried, logged) < green_error_s(ours, logged):
                scenario, ours, found = trial, tried, recall
        if found:
            how = "runs to its maximum" if found == "max" else "is served"
            changes.append(
                f"Signal {key[0]}, phase {key[1]}: it gets a {found}imum recall, as it {how} in every cycle of the "
                "log. Check the controller and the detector."
            )
    return Fitted(scenario, changes)


def _factors(scenario: Scenario, logged: Mapping[Key, LoggedPhase], model: Model) -> dict[Key, list[float]]:
    """For each phase, those on its demand and on its saturation flow."""
    keys = list(logged)
    controllers = {controller.id: controller for controller in scenario.controllers}
    # A phase that never gaps out runs as the others let it, and tells nothing of its own traffic.
    tells = [
        (c := controllers[id_]).is_actuated
        and c.phases[n].recall != "max"
        and (c.control == "free" or n not in c.coordinated)
        for id_, n in keys
    ]
    stated_vph = dict.fromkeys(keys, 0.0)
    for move in (move for move in lane_graph(scenario).moves if move.link.controller != UNSIGNALIZED):
        if (key := (scenario.controllers[move.link.controller].id, move.main_phase)) in stated_vph:
            stated_vph[key] += move.volume_vph
    volumes = [
        math.log(seen.volume_vph / vph) if seen.volume_vph and vph else math.nan
        for seen, vph in zip(logged.values(), stated_vph.values())
    ]
    wanted = np.array([[seen.green_s, seen.skipped, volume] for seen, volume in zip(logged.values(), volumes)])
    weights = np.column_stack([tells, tells, np.isfinite(volumes)]) / ERRORS**2
    weights[np.array(list(stated_vph.values())) == 0] = 0

    def under(logs: Floats) -> Floats:
        """[phase, green, skips or volume]"""
        demand, saturation = (dict(zip(keys, np.exp(side).tolist())) for side in logs.T)
        ours = model.phases(scenario.adjusted(demand, saturation))
        return np.array([[ours[key].green_s, ours[key].skipped, log] for key, log in zip(keys, logs[:, 0])])

    logs, is_open, best = np.zeros((len(keys), 2)), weights.any(axis=1)[:, None], (math.inf, np.zeros((len(keys), 2)))
    for step in range(STEPS + 1 if is_open.any() else 0):
        miss = np.nan_to_num(wanted - (found := under(logs)))
        best = min(
            best, (float((weights * miss**2).sum() + ((logs / PRIORS) ** 2).sum()), logs), key=lambda pair: pair[0]
        )
        if step < STEPS:
            slopes = np.stack(
                [(under(logs + trial * is_open) - found) / trial.sum() for trial in np.diag(TRIALS)], axis=2
            )
            normal = np.einsum("pma,pm,pmb->pab", slopes, weights, slopes) + np.diag(PRIORS**-2)
            pull = np.einsum("pma,pm->pa", slopes, weights * miss) - logs / PRIORS**2
            logs = (logs + 0.7 * np.linalg.solve(normal, pull[..., None])[..., 0]).clip(*np.log(BOUNDS.T))
    return dict(zip(keys, np.exp(best[1]).round(2).tolist()))
