"""The greens that the signals really showed in a run, actuated or not."""

from typing import NamedTuple

import numpy as np

from blackbox.arrays import Bools, Ints
from blackbox.control import PRETIMED, PlanBatch, Rings, unroll
from blackbox.control.actuated import Ending
from blackbox.control.bands import is_green
from blackbox.control.lights import lights_from
from blackbox.control.schedule import phase_times
from blackbox.network import Move
from blackbox.units import MAX_CYCLE_S, NEVER
from evaluators.measures.figures import PhaseMeasures
from evaluators.native.engine import Engine, Recording
from evaluators.native.kernel import layout
from evaluators.native.kernel.layout import Table
from evaluators.native.tables.traffic import Traffic


class Shown(NamedTuple):
    """`services` has a SERVICE row for each phase and cycle, in order of time for each phase."""

    services: Table
    lights: dict[Move, Ints]
    green: Bools  # [move, moment]


def service_rows(engine: Engine, until_s: int) -> int:
    """Each actuated phase has one a cycle, and no cycle is shorter than its shortest split."""
    rows = 0
    for controller in (controller for controller in engine.scenario.controllers if controller.is_actuated):
        shortest_s = min(phase.least_green_s + phase.clearance_s for phase in controller.phases.values())
        rows += len(controller.phases) * int((until_s + MAX_CYCLE_S) / shortest_s + 2)
    return rows


def signals_shown(engine: Engine, plan: PlanBatch, traffic: Traffic, until_s: int, per_second: int = 1) -> Shown:
    (recorded,) = engine.record(plan, [traffic], until_s, services=service_rows(engine, until_s))
    return shown(engine, plan, [recorded], until_s, per_second)[0]


def shown(engine: Engine, plan: PlanBatch, runs: list[Recording], until_s: int, per_second: int = 1) -> list[Shown]:
    programmed, found = _pretimed_services(engine.rings, plan, until_s), list[Shown]()
    for logged in (recorded.services for recorded in runs):
        if found and not len(logged):  # pretimed signals show every sample the same
            found.append(found[0])
            continue
        services = np.concatenate([programmed, logged])
        served = services[services["ending"] != Ending.SKIPPED]
        served = served[np.argsort(served["phase"], kind="stable")]
        rows = np.column_stack([served[name] for name in ("green", "yellow", "end")])
        times = np.split(rows, np.searchsorted(served["phase"], np.arange(1, len(engine.rings.index))))
        lights = lights_from(engine.graph.links, engine.rings, times, until_s, per_second)
        found.append(Shown(services, lights, np.array([is_green(move, lights[move]) for move in engine.graph.moves])))
    return found


def _pretimed_services(rings: Rings, plan: PlanBatch, until_s: int) -> Table:
    schedule = unroll(rings, plan)
    times = phase_times(rings, schedule, until_s, skipped=True)
    phase, (green, yellow, end) = np.repeat(np.arange(len(times)), [*map(len, times)]), np.concatenate(times).T
    ending = np.where(end > green, Ending.FORCE_OFF, Ending.SKIPPED)
    services = np.rec.fromarrays([phase, green, yellow, end, ending], dtype=layout.SERVICE)
    pretimed = schedule.mode[0, rings.controller[phase]] == PRETIMED
    return np.asarray(services[pretimed & (green <= 10 * until_s)], dtype=layout.SERVICE)


def phase_measures(engine: Engine, plan: PlanBatch, services: Table, until_s: int) -> dict[int, PhaseMeasures]:
    """By flat phase, over the cycles of the charged period. A phase that has none there is taken over the whole run."""
    period, rings, found = engine.scenario.simulation, engine.rings, {}
    charged = (services["yellow"] >= 10 * period.warm_up_s) & (services["yellow"] < 10 * period.demand_end_s)
    order = np.argsort(services["phase"], kind="stable")
    by_phase = np.split(order, np.searchsorted(services["phase"][order], np.arange(1, len(rings.index))))
    for (j, number), p in sorted(rings.index.items()):
        places = by_phase[p]
        rows = services[places[charged[places] if charged[places].any() else services["yellow"][places] > 0]]
        ends = np.where(rows["yellow"] == NEVER, 10 * until_s, rows["yellow"])
        counts = np.bincount(rows["ending"], minlength=len(Ending)) / max(len(rows), 1)
        found[p] = PhaseMeasures(
            signal=rings.controllers[j].id,
            phase=number,
            programmed_s=float(np.maximum(plan.split[0, :, p] - rings.clearance[p], 0).mean() / 10),
            green_s=float(np.maximum(ends - rows["green"], 0).sum() / 10 / max(len(rows), 1)),
            gap_out=float(counts[Ending.GAP_OUT]),
            force_off=float(counts[Ending.FORCE_OFF] + counts[Ending.RUNNING]),
            skipped=float(counts[Ending.SKIPPED]) if len(rows) else 1.0,
        )
    return found
