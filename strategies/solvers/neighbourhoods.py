"""How a space's variables lie in the network: which offsets move together, and whose cost a step can change."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from blackbox.arrays import Bools, Floats, Ints
from blackbox.control import FREE
from blackbox.scenario import Scenario, graph_of, within
from blackbox.space import Space

# A step that changes more links than this could not be told from the steps of other variables.
MOST_CUT = 2
HELD = -1


class Neighbourhoods:
    """Offsets hang in a tree of the strongest links, from those that are held.

    A row of `subtrees` [movable, movable] has a controller and all below it. `shifts` has what a step of its offset
    moves: the subtree if that changes few links, as on a corridor, and else itself with its dead ends.
    `reach` [variable, junction] marks the junctions whose cost a step can be blamed for.
    """

    def __init__(self, space: Space) -> None:
        scenario, variables = space.scenario, space.variables
        self.space = space
        self.kind = np.array([variable.kind for variable in variables])
        self.controller = np.array([variable.controller for variable in variables], dtype=int)
        self.period = np.array([variable.period for variable in variables])
        self.owner = owners(scenario)
        beside = scenario.graph.neighbours
        self._links = np.array([(a, b) for a, others in enumerate(beside) for b in others], dtype=int).reshape(-1, 2).T
        self.offsets: Ints = np.flatnonzero(space.periodic).reshape(space.n_periods, -1)  # [period, movable]
        movable = self.controller[self.offsets[0]]
        self.subtrees, self.shifts = self._moves(movable)
        self.reach = np.zeros((len(variables), len(self.owner)))
        for row, shift in enumerate(self.shifts):
            moved, (first, second) = np.isin(self.owner, movable[shift > 0]), self._links
            self.reach[self.offsets[:, row]] = self._widened(first[moved[first] != moved[second]])
        zones = iter(space.cycles.varied)
        for index in np.flatnonzero(~space.periodic):
            members = next(zones).members if self.kind[index] == "cycle" else [self.controller[index]]
            self.reach[index] = self._widened(np.flatnonzero(np.isin(self.owner, members)))

    def spread(self, steps: Floats, whole_subtrees: bool = False) -> Floats:
        """Steps [..., variable] as changes of a vector."""
        changes, moves = steps.copy(), self.subtrees if whole_subtrees else self.shifts
        changes[..., self.offsets] = np.einsum("...i,ij->...j", steps[..., self.offsets], moves)
        return changes

    def blame(self, costs: Floats) -> Floats:
        """[plan, variable] from [plan, junction]. Another simulator gives only a total."""
        if costs.shape[1] != self.reach.shape[1]:
            return np.repeat(costs, len(self.reach), axis=1)
        return np.einsum("ps,vs->pv", costs, self.reach)

    def runs_free(self, vector: Floats) -> Bools:
        """[variable] whether its controller does so under a vector."""
        return self.space.rings.modes(self.space.decode([vector]))[0, self.controller] == FREE

    def _widened(self, junctions: Ints) -> Bools:
        marked = np.zeros(len(self.owner), dtype=bool)
        marked[junctions] = True
        marked[self._links[1][marked[self._links[0]]]] = True
        return marked

    def _moves(self, movable: Ints) -> tuple[Floats, Floats]:
        rows, ties = {j: row for row, j in enumerate(movable.tolist())}, _ties(self.space, self.owner)
        first, second = np.array([pair for pair, strength in ties.items() if strength], dtype=int).reshape(-1, 2).T
        subtrees, dead_ends, shifts = (np.eye(len(rows)) for _ in range(3))
        for j, parent in reversed(_tree(ties, set(rows)).items()):
            moved = np.zeros(len(self.space.beats), dtype=bool)
            moved[movable] = subtrees[rows[j]]
            cut = (moved[first] & ~moved[second]).sum()
            shifts[rows[j]] = (subtrees if cut <= MOST_CUT else dead_ends)[rows[j]]
            if parent in rows:
                subtrees[rows[parent]] += subtrees[rows[j]]
                dead_ends[rows[parent]] += subtrees[rows[j]] if cut <= 1 else 0
        return subtrees, shifts


def owners(scenario: Scenario) -> Ints:
    """Each junction's controller. One without a signal goes with a signal that is nearest."""
    beside = scenario.graph.neighbours
    owner = {index: scenario.controller_index(signal) for index, signal in enumerate(scenario.signals)}
    for index in within(graph_of(range(len(beside)), beside.__getitem__), owner):
        owner.setdefault(index, min((owner[other] for other in beside[index] if other in owner), default=0))
    return np.array([owner.get(index, 0) for index in range(len(beside))])


def _ties(space: Space, owner: Ints) -> dict[tuple[int, int], float]:
    """Within each zone, how much the offset between two controllers matters: more with traffic, less with distance."""
    ties: dict[tuple[int, int], float] = defaultdict(float)
    for zone in space.cycles.zones:  # so that the tree spans a corridor that an uncoordinated signal cuts
        for j, k in pairwise(sorted(zone.members, key=lambda j: np.argmax(owner == j))):
            ties[j, k] = ties[k, j] = 0
    for flow in space.scenario.flows:
        j, k = owner[[flow.origin, flow.to]].tolist()
        if j != k and space.cycles.zone_of[j] == space.cycles.zone_of[k] >= 0:
            ties[j, k] = ties[k, j] = ties[j, k] + (1 + flow.volume_vph) / flow.length_m
    return ties


def _tree(ties: dict[tuple[int, int], float], movable: set[int]) -> dict[int, int]:
    """Each movable controller's parent, parents first. All that are held count as one root."""
    import networkx as nx

    graph = nx.MultiGraph()
    graph.add_node(HELD)
    graph.add_weighted_edges_from((*(j if j in movable else HELD for j in pair), tie) for pair, tie in ties.items())
    return dict(nx.bfs_predecessors(nx.maximum_spanning_tree(graph), HELD))
