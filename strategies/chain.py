"""How a space's variables lie along the street."""

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.space import Space


class Chain:
    """A step of an offset variable shifts that controller and all those beyond it, so it changes one link.

    `reach` [variable, signal] marks the signals whose cost a step can be blamed for.
    """

    def __init__(self, space: Space) -> None:
        scenario, variables = space.scenario, space.variables
        self.space = space
        self.kind = np.array([variable.kind for variable in variables])
        self.controller = np.array([variable.controller for variable in variables])
        self.period = np.array([variable.period for variable in variables])
        self.of_signal: Ints = np.array([scenario.controller_index(signal) for signal in scenario.signals])
        order = list(dict.fromkeys(j for j in self.of_signal.tolist() if space.beats[j]))
        self.offsets: Ints = np.flatnonzero(space.periodic).reshape(space.n_periods, -1)  # [period, movable]
        movable = self.controller[self.offsets[0]].tolist()
        held = min(place for place, j in enumerate(order) if j not in movable)
        self.shifts = np.zeros((len(movable), len(movable)))
        self.reach = np.zeros((len(variables), len(self.of_signal)))
        for row, j in enumerate(movable):
            place = order.index(j)
            for other in order[place::-1] if place < held else order[place:]:
                if other not in movable:
                    break
                self.shifts[row, movable.index(other)] = 1
            moved = np.isin(self.of_signal, np.array(movable)[self.shifts[row] > 0])
            changed = np.diff(moved)
            self.reach[self.offsets[:, row]] = _widened(np.append(changed, False) | np.append(False, changed))
        for index in np.flatnonzero(~space.periodic):
            self.reach[index] = _widened(self.of_signal == self.controller[index]) if self.kind[index] != "cycle" else 1

    def spread(self, steps: Floats) -> Floats:
        """Steps [..., variable] as changes of a vector."""
        changes = steps.copy()
        changes[..., self.offsets] = np.einsum("...i,ij->...j", steps[..., self.offsets], self.shifts)
        return changes

    def blame(self, costs: Floats) -> Floats:
        """[plan, variable] from [plan, signal]. Another simulator gives only a total."""
        if costs.shape[1] != self.reach.shape[1]:
            return np.repeat(costs, len(self.reach), axis=1)
        return np.einsum("ps,vs->pv", costs, self.reach)


def _widened(signals: Ints) -> Floats:
    return np.convolve(signals, np.ones(3))[1:-1].clip(0, 1)
