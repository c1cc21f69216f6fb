"""A network cut into areas that can be retimed side by side."""

import math
from typing import NamedTuple

import numpy as np

from blackbox.scenario import graph_of, groups, within


class Area(NamedTuple):
    """Controllers. The `border` stays as it is, and belongs to the next areas too, so no two cores touch."""

    core: list[int]
    border: list[int]


def partition(beside: list[set[int]], size: int, rng: np.random.Generator) -> list[Area]:
    """Of about this size. Each call cuts elsewhere."""
    region: dict[int, int] = {}
    for group in groups(range(len(beside)), beside.__getitem__):
        region |= _grown(beside, group, math.ceil(len(group) / size), rng)
    held: set[int] = set()
    # Where two regions meet, the controller with fewer links is held, as that leaves more to retime.
    for j in sorted(region, key=lambda j: len(beside[j]) + 3 * rng.random()):
        if any(region[k] != region[j] and k not in held for k in beside[j]):
            held.add(j)
    free = [j for j in sorted(region) if j not in held]
    cores = [[j for j in free if region[j] == seed] for seed in sorted(set(region.values()))]
    return [Area(core, sorted({k for j in core for k in beside[j]} - set(core))) for core in cores if core]


def _grown(beside: list[set[int]], group: list[int], count: int, rng: np.random.Generator) -> dict[int, int]:
    """Each controller's seed. Seeds lie far apart, and take turns to claim the nearest controller that is left."""
    seeds = [group[rng.integers(len(group))]]
    while len(seeds) < count:
        farthest = within(graph_of(group, beside.__getitem__), seeds)[-max(len(group) // 10, 1) :]
        seeds.append(farthest[rng.integers(len(farthest))])
    region: dict[int, int] = {}
    queues = {seed: [seed] for seed in seeds}
    while len(region) < len(group):
        for seed, queue in queues.items():
            queue[:] = [j for j in queue if j not in region]
            if queue:
                region[queue[0]] = seed
                queue += sorted(beside[queue[0]])
    return region
