"""What is wrong with counts, and how much they vary from day to day."""

from collections.abc import Iterable, Iterator

import numpy as np

from blackbox.arrays import Bools, Floats
from blackbox.clock import QUARTER_S, span
from blackbox.formats.counts.days import mean_of
from blackbox.scenario import Scenario

HOUR = 4  # quarter-hours
# Zeros are a dead detector's if so many vehicles were to be expected in them, at so many a quarter-hour.
DEAD_VEHICLES, DEAD_RATE = 30, 5
# Neighbours disagree if the flow between them differs by this share, and by so many vehicles an hour.
APART, APART_VPH = 0.2, 50
MOST_SPREAD = 0.4


def runs_of(marked: Bools) -> Iterator[slice]:
    edges = np.flatnonzero(np.diff(np.pad(marked, 1).astype(int)))
    return map(slice, edges[::2].tolist(), edges[1::2].tolist())


def spans_in_words(marked: Bools) -> str:
    spans = [span(run.start * QUARTER_S, run.stop * QUARTER_S) for run in runs_of(marked)]
    return ", ".join(spans[:3]) + (f" and {len(spans) - 3} more times" if spans[3:] else "")


def dead(vehicles: Floats, others: Floats, stated_vph: float) -> Bools:
    """[day, quarter-hour] the zeros of a movement that cannot be true. `others` has the rest of its signal."""
    found = np.zeros(vehicles.shape, dtype=bool)
    for day, (counts, beside) in enumerate(zip(vehicles, others)):
        on_other_days = np.nan_to_num(mean_of(np.delete(vehicles, day, axis=0), 0))
        for run in runs_of(counts == 0):
            expected = max(on_other_days[run].mean(), _rate_around(counts, beside, run))
            if not np.nansum(vehicles):  # the scenario's volume is that of the busiest time
                expected = stated_vph / HOUR * beside[run].mean() / max(beside.max(), 1)
            found[day, run] = expected >= DEAD_RATE and expected * (run.stop - run.start) >= DEAD_VEHICLES
    return found


def _rate_around(counts: Floats, beside: Floats, run: slice) -> float:
    """The lower of those in the hours before and after. It falls with the signal's other traffic, if there is any."""
    rates = []
    for hour in (slice(max(run.start - HOUR, 0), run.start), slice(run.stop, run.stop + HOUR)):
        if np.isfinite(counts[hour]).any():
            fall = beside[run].mean() / max(beside[hour].mean(), 1)
            rates.append(float(np.nanmean(counts[hour])) * min(fall or 1, 1))
    return min(rates, default=0.0)


def day_to_day_spread(movements: Iterable[Floats]) -> float | None:
    """Of hourly counts [day, quarter-hour], beyond what chance gives, as a share. Busy movements weigh more."""
    excess, weight = 0.0, 0.0
    for vehicles in movements:
        hourly = vehicles.reshape(len(vehicles), -1, HOUR).sum(axis=2)
        hourly = hourly[:, (np.isfinite(hourly).sum(axis=0) > 1) & (np.nansum(hourly, axis=0) > 0)]
        if hourly.size:
            mean = np.nanmean(hourly, axis=0)
            excess, weight = excess + (np.nanvar(hourly, axis=0, ddof=1) / mean - 1).sum(), weight + mean.sum()
    return round(min(max(excess / weight, 0) ** 0.5, MOST_SPREAD), 3) if weight else None


def disagreements(scenario: Scenario) -> list[str]:
    """Where one signal's counts send much more or less than the next one's receive."""
    sent_vph = dict.fromkeys(scenario.graph.arriving, 0.0)
    for index, node in enumerate(scenario.nodes):
        for heading, turn, movement in node.movements():
            if onward := scenario.graph.onward(index, node.path(heading, turn)[1]):
                sent_vph[onward] += movement.volume_vph
    found = []
    for (index, heading), sent in sent_vph.items():
        node, origin = scenario.nodes[index], scenario.nodes[scenario.graph.arriving[index, heading].origin]
        received = sum(movement.volume_vph for way, _, movement in node.movements() if way == heading)
        if abs(sent - received) > max(APART * max(sent, received), APART_VPH):
            found.append(f"signal {origin.id} sends {sent:,.0f} veh/h, and {node.id} {heading} counts {received:,.0f}")
    return found
