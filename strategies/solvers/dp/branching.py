"""Branch and bound from the DP's cycle to the exact one (Ban & Li 2018, section 3.2.2.3)."""

import numpy as np

from blackbox.arrays import Floats, Ints
from strategies.solvers.dp.recursion import Problem

# A wide tolerance gives thousands of nodes; those that the DP's own costs rate best are kept.
MAX_NODES = 256


def branch(problem: Problem, splits: Ints, cycle_s: int, error_gains: Floats) -> list[Ints]:
    """The leaves: legal splits that last `cycle_s`.

    Each level changes one stage by a second or more: first the stage with the greatest error gain if
    the cycle has to grow, and the one with the least if it has to shrink.
    """
    sign = int(np.sign(cycle_s - problem.length(splits)))
    if not sign:
        return [splits]
    stages = problem.stages(splits)
    levels = [stages[index] for index in np.argsort(-sign * error_gains, kind="stable")]
    nodes, leaves = [(splits, abs(cycle_s - problem.length(splits)))], []
    for start, end, running in levels:
        children = []
        for node, owed in nodes:
            room = owed if sign > 0 else min(owed, end - start, int((node - problem.least)[running].min()))
            children += [(node + sign * step * running, owed - step) for step in range(min(room, 1), room + 1)]
        leaves += [node for node, owed in children if not owed]
        nodes = [child for child in children if child[1]]
        if len(nodes) > MAX_NODES:
            nodes = sorted(nodes, key=lambda child: problem.cost(child[0]))[:MAX_NODES]
    return leaves if len(leaves) <= MAX_NODES else sorted(leaves, key=problem.cost)[:MAX_NODES]
