"""The variables for lead or lag: whether a ring's two phases have changed places."""

from blackbox.arrays import Ints
from blackbox.control import Rings
from blackbox.scenario import Scenario, is_left, is_right
from blackbox.space.bounds import Bounds
from blackbox.space.variables import Columns


class Swaps:
    def __init__(self, scenario: Scenario, rings: Rings, bounds: Bounds, seed_position: Ints) -> None:
        self._scenario, self._number, self._seed = scenario, rings.number, seed_position
        self._bounds = bounds
        self._rings: dict[int, list[int]] = {}  # by column

    def add(self, row: Columns, j: int, ring: list[int]) -> None:
        """It is open for a protected left, unless a permitted left could meet a yellow trap."""
        controller = self._scenario.controllers[j]
        moves = [(turn, m) for s in self._scenario.signals_of(controller) for _, turn, m in s.movements()]
        served = [[t for t, m in moves if self._number[p] in m.protected and not is_right(t)] for p in ring]
        has_arrow = any(turns and all(map(is_left, turns)) for turns in served)
        if len(ring) == 2 and has_arrow and not self._bounds.keeps_order[ring[0]]:
            name = f"{controller.id}.swap_{'_'.join(f'phase{self._number[phase]}' for phase in ring)}"
            self._rings[row.add(name, 2, "sequence", j)] = ring

    def decode(self, rows: Ints, position: Ints) -> None:
        for column, ring in self._rings.items():
            position[..., ring] ^= rows[..., [column]]

    def encode(self, position: Ints, rows: Ints) -> None:
        for column, ring in self._rings.items():
            rows[..., column] = position[..., ring[0]] != self._seed[ring[0]]
