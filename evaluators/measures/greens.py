"""The greens that the signals really showed in a run, actuated or not."""

from typing import NamedTuple

import numpy as np

from blackbox.arrays import Bools, Ints
from blackbox.control import PRETIMED, PlanBatch, Rings, Schedule
from blackbox.control.actuated import Ending
from blackbox.control.bands import is_green
from blackbox.control.lights import driven_by, lights_from
from blackbox.control.schedule import phase_times
from blackbox.network import Move
from blackbox.units import MAX_CYCLE_S, NEVER
from evaluators.measures.figures import PhaseMeasures
from evaluators.native.engine import Engine, Recording
from evaluators.native.kernel import layout
from evaluators.native.kernel.layout import Table
from evaluators.native.tables.traffic import Traffic


class RunsShown(NamedTuple):
    """Of several runs. Moves that are shown the same share a row."""

    services: list[Table]
    green: Bools  # [run, row, second]
    row_of: Ints  # [move]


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
    services = np.concatenate([pretimed_services(engine.rings, engine.schedule(plan), until_s), recorded.services])
    lights = lights_from(
        engine.graph.links, engine.rings, _times(engine.rings, [services], until_s), until_s, per_second
    )
    return Shown(services, lights, np.array([is_green(move, lights[move]) for move in engine.graph.moves]))


def greens_shown(engine: Engine, plan: PlanBatch, runs: list[Recording], until_s: int) -> RunsShown:
    """The runs are laid end to end, so that each signal head is worked out once for all of them."""
    programmed = pretimed_services(engine.rings, engine.schedule(plan), until_s)
    period_s = until_s + 2 * _margin_s(engine.rings)
    services = [
        np.concatenate([programmed.view(np.int32), run.services.view(np.int32)]).view(layout.SERVICE) for run in runs
    ]
    times = _times(engine.rings, services, until_s)
    lights = lights_from(engine.graph.links, engine.rings, times, len(runs) * period_s)
    kinds = [(driven_by(move), move.on_red == "free") for move in engine.graph.moves]
    examples = dict(zip(kinds, engine.graph.moves))
    green = np.array([is_green(move, lights[move].reshape(-1, period_s)[:, :until_s]) for move in examples.values()])
    rows = {kind: row for row, kind in enumerate(examples)}
    return RunsShown(services, green.swapaxes(0, 1), np.array([rows[kind] for kind in kinds]))


def _margin_s(rings: Rings) -> int:
    """No green that ends this long before a run, or begins this long after it, changes what the run shows."""
    return int(rings.clearance.max()) // 10 + 2


def _times(rings: Rings, services: list[Table], until_s: int) -> list[Ints]:
    """Each phase's rows of (green, yellow, end), with the runs one after another and a margin round each."""
    phases, rows, margin = [], [], 10 * _margin_s(rings)
    for place, of_run in enumerate(services):
        is_served = of_run["ending"] != Ending.SKIPPED
        times = np.column_stack([of_run[name][is_served] for name in ("green", "yellow", "end")]).astype(int)
        rows.append(times.clip(-margin, 10 * until_s + margin) + place * (10 * until_s + 2 * margin))
        phases.append(of_run["phase"][is_served])
    order = np.argsort(phase := np.concatenate(phases), kind="stable")
    return np.split(np.concatenate(rows)[order], np.searchsorted(phase[order], np.arange(1, len(rings.index))))


def pretimed_services(rings: Rings, schedule: Schedule, until_s: int) -> Table:
    if PRETIMED not in schedule.mode[0]:
        return np.zeros(0, dtype=layout.SERVICE)
    times = phase_times(rings, schedule, until_s, skipped=True)
    phase, (green, yellow, end) = np.repeat(np.arange(len(times)), [*map(len, times)]), np.concatenate(times).T
    ending = np.where(end > green, Ending.FORCE_OFF, Ending.SKIPPED)
    services = np.rec.fromarrays([phase, green, yellow, end, ending], dtype=layout.SERVICE)
    pretimed = schedule.mode[0, rings.controller[phase]] == PRETIMED
    return np.asarray(services[pretimed & (green <= 10 * until_s)], dtype=layout.SERVICE)


def phase_measures(
    engine: Engine, plan: PlanBatch, services: Table, until_s: int, span_s: tuple[int, int] | None = None
) -> dict[int, PhaseMeasures]:
    """By flat phase, over the cycles of a span or of the duration. One that has none there is taken over the run."""
    period, rings, found = engine.scenario.simulation, engine.rings, {}
    from_s, to_s = span_s or (period.warm_up_s, period.demand_end_s)
    charged = (services["yellow"] >= 10 * from_s) & (services["yellow"] < 10 * to_s)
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
