"""A day's plans unrolled into the cycles that the controllers run.

At a switching time, a controller finishes its cycle. It then finds its new offset the short way: each cycle is a little
longer or a little shorter, whichever gets there in fewer cycles.
"""

import math

import numpy as np

from blackbox.arrays import Ints
from blackbox.control.rings import FREE, PlanBatch, Rings
from blackbox.control.schedule import Schedule, resized, spare_time, unroll
from blackbox.scenario import Plan, Scenario
from blackbox.scenario.day import DaySchedule

# The most by which a cycle in transition is longer or shorter, as a share.
LONGER, SHORTER = 0.2, 0.17

Timed = Plan | DaySchedule


def unrolled(scenario: Scenario, rings: Rings, timed: Timed) -> Schedule:
    """On the clock of the scenario's runs."""
    if isinstance(timed, Plan):
        return unroll(rings, rings.batch([timed]))
    return unroll_day(rings, timed, scenario.simulation.origin_s)


def unroll_day(rings: Rings, day: DaySchedule, origin_s: int) -> Schedule:
    """For a run whose second 0 is at this time of day."""
    batches = {name: rings.batch([plan]) for name, plan in day.plans.items()}
    plans = [batches[period.plan] for period in day.periods]
    modes = np.concatenate([rings.modes(plan) for plan in plans])
    settings = np.concatenate([rings.settings(plan) for plan in plans])
    switches = [10 * (period.to_s - origin_s) for period in day.periods[:-1]]
    begin = -((10 * origin_s - plans[0].start[0, 0]) % rings.cycle(plans[0].split)[0, 0])
    rows, change_at = [], np.zeros(modes.shape, dtype=int)
    for j, clock in enumerate(begin.tolist()):
        cycles = list[tuple[Ints, Ints]]()
        for number, plan in enumerate(plans):
            split, position, cycle = plan.split[0, 0], plan.position[0, 0], rings.cycle(plan.split)[0, 0, j]
            change_at[number, j] = clock
            late = 0 if modes[number, j] == FREE else (plan.start[0, 0, j] - 10 * origin_s - clock) % cycle
            changing = _transition(rings, j, plan, late)
            clock += sum(rings.cycle(changed)[j] for changed in changing)
            steady = max(math.ceil((switches[number] - clock) / cycle), 1) if number < len(switches) else 1
            cycles += [(changed, position) for changed in (*changing, *[split] * steady)]
            clock += steady * cycle
        rows.append(np.array(cycles)[..., rings.phases_of(j)])
    count = max(map(len, rows))
    split, position = np.concatenate([row[np.arange(count).clip(max=len(row) - 1)] for row in rows], 2).swapaxes(0, 1)
    parts = begin, rings.cycle(split), rings.local_start(split, position), split, modes[0], settings[0]
    later = change_at[1:], modes[1:], settings[1:]
    return Schedule(*(np.ascontiguousarray(part[None], dtype=np.int32) for part in (*parts, *later)))


def _transition(rings: Rings, j: int, plan: PlanBatch, late: int) -> list[Ints]:
    """The splits of each cycle that it takes to make up for an offset that lies `late` tenths ahead."""
    if not late:
        return []
    split, position, cycle = plan.split[0], plan.position[0], rings.cycle(plan.split)[0, 0, j]
    most_cut = min(int(SHORTER * cycle), int(np.sum(spare_time(rings, j, split, position)[1])))
    count, change = math.ceil(late / (LONGER * cycle)), late
    if most_cut and math.ceil((cycle - late) / most_cut) < count:
        count, change = math.ceil((cycle - late) / most_cut), late - cycle
    steps = np.diff(np.arange(count + 1) * change // count)
    return list(resized(rings, j, split.repeat(count, axis=0), position.repeat(count, axis=0), steps))
