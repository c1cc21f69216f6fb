"""What a city's limits leave of the space."""

from typing import NamedTuple

import numpy as np

from blackbox.arrays import Bools, Ints


class Allowed(NamedTuple):
    """`cycles_s` is empty if any cycle will do. `free` has the controllers that must run free."""

    cycles_s: tuple[int, ...] = ()
    free: frozenset[int] = frozenset()

    def takes(self, cycles: Ints) -> Bools:
        """Of cycles in tenths. A file's cycle may have some, which its plans keep."""
        if not self.cycles_s:
            return np.ones(np.shape(cycles), dtype=bool)
        return np.isin(cycles // 10, self.cycles_s) & np.isin(-(-cycles // 10), self.cycles_s)

    def range_s(self, usual_s: tuple[int, int]) -> tuple[int, int]:
        return (min(self.cycles_s), max(self.cycles_s)) if self.cycles_s else usual_s

    def refusal(self, controller: str, least: int) -> str:
        why = f"needs at least {least / 10:g} s" if least > 10 * max(self.cycles_s) else "can run none of them"
        return f"--cycle contradicts controller {controller}, which {why} for its minimum splits; allow other cycles"


ANY = Allowed()
