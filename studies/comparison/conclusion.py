"""Which solver and which interval win, from differences that are paired by seed."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from blackbox.arrays import Floats
from studies.comparison.words import level
from studies.estimates import Estimate, Gain

# The chance of calling any lead real when none is.
ALPHA = 0.05
# The sequential test looks for leads of about so many standard deviations of the differences.
EFFECT_SIZE = 2.0
LEAST_POINTS = 0.1  # the least difference that a sentence can show
_NAMES = {"update_every": "Update interval", "penetration": "Connected share"}


class Entry(NamedTuple):
    """One run. `levels` holds its value on each axis of the grid, such as the solver."""

    scenario: str
    seed: int
    levels: dict[str, Any]
    gain_percent: float


class _Test(NamedTuple):
    """For each axis with several levels: each level's gain [seed], and the corrected p of each pair."""

    gains: dict[str, dict[Any, Floats]]
    p_values: dict[tuple[str, frozenset[Any]], float]

    def against_leader(self, factor: str) -> tuple[Any, dict[Any, float]]:
        best, *others = sorted(self.gains[factor], key=lambda value: -self.gains[factor][value].mean())
        return best, {other: self.p_values[factor, frozenset((best, other))] for other in others}


def _tested(entries: Sequence[Entry], is_sequential: bool) -> _Test:
    """All pairs count in the correction, since the winner is picked after the fact."""
    factors = [name for name in (entries[0].levels if entries else ()) if len({e.levels[name] for e in entries}) > 1]
    gains = {factor: by_level for factor in factors if (by_level := by_seed(entries, factor))}
    pairs = [(factor, *pair) for factor, by_level in gains.items() for pair in itertools.combinations(by_level, 2)]
    p_of = sequential_p if is_sequential else paired_p
    corrected = holm([p_of(gains[factor][a] - gains[factor][b]) for factor, a, b in pairs])
    return _Test(gains, {(factor, frozenset(pair)): p for (factor, *pair), p in zip(pairs, corrected)})


def is_clear(entries: Sequence[Entry]) -> bool:
    """Whether each axis has a leader beyond noise, by the test that allows seeds to be added until it has."""
    test = _tested(entries, is_sequential=True)
    return all(max(test.against_leader(factor)[1].values()) < ALPHA for factor in test.gains)


def conclude(entries: Sequence[Entry], is_sequential: bool = False) -> list[str]:
    """A few sentences. A comparison `is_sequential` if its number of seeds may have depended on its results."""
    test, lines = _tested(entries, is_sequential), []
    if not test.gains:
        return []
    for factor, gains in test.gains.items():
        best, against = test.against_leader(factor)
        lines.append(_verdict(factor, best, gains, against) + _exceptions(entries, factor, best))
        if factor == "update_every" and None in gains:
            lines.append(_against_unchanging(test))
    if (seeds := len({entry.seed for entry in entries})) == 1:
        return [*lines, "One seed cannot tell a lead from noise. Run three or more."]
    kind = "sequential t-test, which stays valid as seeds are added" if is_sequential else "t-test"
    method = f"Gains are means over the rest of the grid. Each p is from a {kind}, paired over {seeds} seeds"
    pairs = len(test.p_values)
    method += f", with Holm's correction for {pairs} comparisons." if pairs > 1 else "."
    if is_sequential and seeds < (least := _least_seeds(pairs)):
        method += f" It cannot show any lead with fewer than {least} seeds."
    return [*lines, method]


def _least_seeds(pairs: int) -> int:
    """With which the sequential test finds a lead that has no noise at all."""
    return next(seeds for seeds in itertools.count(2) if pairs * sequential_p(np.ones(seeds)) < ALPHA)


def _against_unchanging(test: _Test) -> str:
    gains = test.gains["update_every"]
    unchanging = gains[None].mean()
    leads = {interval: by_level.mean() - unchanging for interval, by_level in gains.items() if interval is not None}
    ahead = sorted((interval for interval, lead in leads.items() if lead > 0), key=lambda interval: -leads[interval])
    winners = [interval for interval in ahead if test.p_values["update_every", frozenset((interval, None))] < ALPHA]
    if winners:
        listed = "; ".join(f"{level('update_every', interval)} by {leads[interval]:.1f} points" for interval in winners)
        return f"One unchanging plan is beaten beyond noise by updating {listed}."
    best = max(leads, key=leads.__getitem__)
    place = f"{abs(leads[best]):.1f} points {'ahead of it, within noise' if ahead else 'behind it'}"
    return f"No update interval beats one unchanging plan. The best of them, {level('update_every', best)}, is {place}."


def by_seed(entries: Sequence[Entry], factor: str) -> dict[Any, Floats]:
    """Each level's mean gain [seed]. A place in the grid counts only if every level has a run there."""
    levels = list(dict.fromkeys(entry.levels[factor] for entry in entries))
    places: dict[tuple[Any, ...], dict[Any, float]] = defaultdict(dict)
    for entry in entries:
        rest = (value for name, value in entry.levels.items() if name != factor)
        places[entry.seed, entry.scenario, *rest][entry.levels[factor]] = entry.gain_percent
    rows = defaultdict(list)
    for (seed, *_), at_place in places.items():
        if len(at_place) == len(levels):
            rows[seed].append([at_place[value] for value in levels])
    return dict(zip(levels, np.array([np.mean(of_seed, axis=0) for of_seed in rows.values()]).T))


def paired_p(differences: Floats) -> float:
    from scipy.stats import ttest_1samp

    if len(differences) < 2 or not differences.any():
        return 1.0
    return float(ttest_1samp(differences, 0).pvalue) if np.ptp(differences) > 1e-9 * abs(differences.mean()) else 0.0


def sequential_p(differences: Floats) -> float:
    """A p-value that holds whenever the seeds end, even if they end because it is small.

    It is one over the t statistic's likelihood ratio, averaged over a normal prior on the effect size. Without a lead,
    that ratio is a martingale, so by Ville's inequality it ever reaches 1 / p with a chance of at most p.
    """
    count, squares = len(differences), float(np.square(differences).sum())
    if not squares:
        return 1.0
    weight = count + 1 / EFFECT_SIZE**2
    unexplained = 1 - differences.sum() ** 2 / (weight * squares)
    return float(min(EFFECT_SIZE * np.sqrt(weight) * unexplained ** (count / 2), 1))


def holm(p_values: Sequence[float]) -> list[float]:
    order = np.argsort(p_values).astype(int)
    corrected = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1)[np.argsort(order)].tolist()


def _verdict(factor: str, best: Any, gains: dict[Any, Floats], p_values: dict[Any, float]) -> str:
    name, mean, has_seeds = _NAMES.get(factor, factor.capitalize()), gains[best].mean(), len(gains[best]) > 1
    if all(np.array_equal(of_level, gains[best]) for of_level in gains.values()):
        return f"{name}: all tie, with a mean gain of {mean:.1f}%."

    def lead(other: Any, p: float) -> str:
        judged = f" ({'beyond' if p < ALPHA else 'within'} noise, p {'< 0.001' if p < 0.001 else f'= {p:.3f}'})"
        return f"{level(factor, other)} by {mean - gains[other].mean():.1f} points{judged if has_seeds else ''}"

    wins = "wins" if max(p_values.values()) < ALPHA else "is ahead, but not clearly"
    leads = "; ".join(lead(other, p) for other, p in p_values.items())
    gain = Gain(*Estimate.of(gains[best]))
    return f"{name}: {level(factor, best)} {wins}, with a mean gain of {gain}. It leads {leads}."


def _exceptions(entries: Sequence[Entry], factor: str, best: Any) -> str:
    said = ""
    for scenario in dict.fromkeys(entry.scenario for entry in entries):
        by_level = by_seed([entry for entry in entries if entry.scenario == scenario], factor)
        means = {value: float(gains.mean()) for value, gains in by_level.items()}
        if best in means and means[first := max(means, key=means.__getitem__)] >= means[best] + LEAST_POINTS:
            said += f" On {scenario}, {level(factor, first)} is ahead of it by {means[first] - means[best]:.1f} points."
    return said
