"""The greens that the signals really showed in a run, actuated or not."""

from itertools import takewhile
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Ints
from blackbox.control.actuated import NEVER, Ending, cycles
from blackbox.control.lights import lights_from
from blackbox.control.rings import PRETIMED, PlanBatch
from blackbox.control.schedule import unroll
from blackbox.network.links import Move
from evaluators.measures.readings import PhaseMeasures
from evaluators.native.kernel import layout
from evaluators.native.kernel.layout import Table, Watch
from evaluators.native.tables.street import StreetModel


class Shown(NamedTuple):
    """`services` has a SERVICE row for each phase and cycle, in order of time for each phase."""

    services: Table
    lights: dict[Move, Ints]


def shown(model: StreetModel, plan: PlanBatch, watch: Watch, until_s: int, per_second: int = 1) -> list[Shown]:
    """For each sample of a watched run."""
    programmed, found = _pretimed_services(model, plan, until_s), list[Shown]()
    for logged, count in zip(watch.services, watch.n_services):
        if found and not count:  # pretimed signals show every sample the same
            found.append(found[0])
            continue
        services = np.concatenate([programmed, logged[:count]])
        served = services[services["ending"] != Ending.SKIPPED]
        served = served[np.argsort(served["phase"], kind="stable")]
        rows = np.column_stack([served[name] for name in ("green", "yellow", "end")])
        times = np.split(rows, np.searchsorted(served["phase"], np.arange(1, len(model.rings.index))))
        found.append(Shown(services, lights_from(model.links, model.rings, times, until_s, per_second)))
    return found


def _pretimed_services(model: StreetModel, plan: PlanBatch, until_s: int) -> Table:
    rings, schedule, rows = model.rings, unroll(model.rings, plan), []
    for j in np.flatnonzero(schedule.mode[0] == PRETIMED).tolist():
        for slots in takewhile(lambda own: min(own.values()).start <= 10 * until_s, cycles(rings, schedule, j)):
            for p, (start, split, _) in slots.items():
                ending = Ending.FORCE_OFF if split else Ending.SKIPPED
                rows.append((p, start, start + max(split - rings.clearance[p], 0), start + split, ending))
    return np.array(rows, dtype=layout.SERVICE)


def phase_measures(model: StreetModel, plan: PlanBatch, services: Table, until_s: int) -> dict[int, PhaseMeasures]:
    """By flat phase, over the cycles of the charged period. A phase that has none there is taken over the whole run."""
    period, rings, found = model.scenario.simulation, model.rings, {}
    charged = (services["yellow"] >= 10 * period.warm_up_s) & (services["yellow"] < 10 * period.demand_end_s)
    order = np.argsort(services["phase"], kind="stable")
    by_phase = np.split(order, np.searchsorted(services["phase"][order], np.arange(1, len(rings.index))))
    for (j, number), p in sorted(rings.index.items()):
        own = by_phase[p]
        rows = services[own[charged[own] if charged[own].any() else services["yellow"][own] > 0]]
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
