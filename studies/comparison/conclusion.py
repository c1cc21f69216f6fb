"""Which solver and which interval win, from differences that are paired by seed."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from blackbox.arrays import Floats
from studies.comparison.words import level

# The chance of calling any lead real when none is.
ALPHA = 0.05
LEAST_POINTS = 0.1  # the least difference that a sentence can show
_NAMES = {"update_every": "Update interval", "penetration": "Connected share"}


class Entry(NamedTuple):
    """One run. `levels` holds its value on each axis of the grid, such as the solver."""

    scenario: str
    seed: int
    levels: dict[str, Any]
    gain_percent: float


def conclude(entries: Sequence[Entry]) -> list[str]:
    """A few sentences. All pairs count in the correction, since the winner is picked after the fact."""
    factors = [name for name in (entries[0].levels if entries else ()) if len({e.levels[name] for e in entries}) > 1]
    gains = {factor: own for factor in factors if (own := by_seed(entries, factor))}
    if not gains:
        return []
    pairs = [(factor, *pair) for factor, own in gains.items() for pair in combinations(own, 2)]
    corrected = holm([paired_p(gains[factor][a] - gains[factor][b]) for factor, a, b in pairs])
    p_values = {(factor, frozenset(pair)): p for (factor, *pair), p in zip(pairs, corrected)}
    lines = []
    for factor, own in gains.items():
        best, *others = sorted(own, key=lambda one: -own[one].mean())
        against = {other: p_values[factor, frozenset((best, other))] for other in others}
        lines.append(_verdict(factor, best, own, against) + _exceptions(entries, factor, best))
    if (seeds := len({entry.seed for entry in entries})) == 1:
        return [*lines, "One seed cannot tell a lead from noise. Run three or more."]
    method = f"Gains are means over the rest of the grid. Each p is from a t-test, paired over {seeds} seeds"
    return [*lines, method + (f", with Holm's correction for {len(pairs)} comparisons." if len(pairs) > 1 else ".")]


def by_seed(entries: Sequence[Entry], factor: str) -> dict[Any, Floats]:
    """Each level's mean gain [seed]. A place in the grid counts only if every level has a run there."""
    levels = list(dict.fromkeys(entry.levels[factor] for entry in entries))
    places: dict[tuple[Any, ...], dict[Any, float]] = defaultdict(dict)
    for entry in entries:
        rest = (value for name, value in entry.levels.items() if name != factor)
        places[entry.seed, entry.scenario, *rest][entry.levels[factor]] = entry.gain_percent
    rows = defaultdict(list)
    for (seed, *_), own in places.items():
        if len(own) == len(levels):
            rows[seed].append([own[one] for one in levels])
    return dict(zip(levels, np.array([np.mean(own, axis=0) for own in rows.values()]).T))


def paired_p(differences: Floats) -> float:
    from scipy.special import stdtr

    if len(differences) < 2 or not differences.any():
        return 1.0
    error = differences.std(ddof=1) / np.sqrt(len(differences))
    return float(2 * stdtr(len(differences) - 1, -abs(differences.mean()) / error)) if error else 0.0


def holm(p_values: Sequence[float]) -> list[float]:
    order = np.argsort(p_values)
    corrected = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1)[np.argsort(order)].tolist()


def _verdict(factor: str, best: Any, gains: dict[Any, Floats], p_values: dict[Any, float]) -> str:
    name, mean = _NAMES.get(factor, factor.capitalize()), gains[best].mean()
    if all(np.array_equal(own, gains[best]) for own in gains.values()):
        return f"{name}: all tie, with a mean gain of {mean:.1f}%."

    def lead(other: Any, p: float) -> str:
        judged = f" ({'beyond' if p < ALPHA else 'within'} noise, p {'< 0.001' if p < 0.001 else f'= {p:.3f}'})"
        return f"{level(factor, other)} by {mean - gains[other].mean():.1f} points" + judged * (len(gains[best]) > 1)

    wins = "wins" if max(p_values.values()) < ALPHA else "is ahead, but not clearly"
    leads = "; ".join(lead(other, p) for other, p in p_values.items())
    return f"{name}: {level(factor, best)} {wins}, with a mean gain of {mean:.1f}%. It leads {leads}."


def _exceptions(entries: Sequence[Entry], factor: str, best: Any) -> str:
    said = ""
    for scenario in dict.fromkeys(entry.scenario for entry in entries):
        own = by_seed([entry for entry in entries if entry.scenario == scenario], factor)
        means = {one: float(gains.mean()) for one, gains in own.items()}
        if best in means and means[first := max(means, key=means.__getitem__)] >= means[best] + LEAST_POINTS:
            said += f" On {scenario}, {level(factor, first)} is ahead of it by {means[first] - means[best]:.1f} points."
    return said
