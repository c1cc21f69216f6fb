"""The movements that a plan makes worse, beyond noise and by an amount that matters."""

from typing import NamedTuple

import numpy as np

from evaluators.measures.figures import MovementMeasures
from evaluators.measures.measuring import Detail
from studies.estimates import Estimate

# A loss matters from this many seconds a vehicle, if its vehicles together lose this many minutes an hour.
LEAST_S, LEAST_MINUTES = 5, 10
# Higher than usual, as every movement is put to the test.
CONFIDENCE = 0.99


class Loser(NamedTuple):
    before: MovementMeasures
    after: MovementMeasures
    added_s: Estimate  # for each vehicle

    @property
    def minutes(self) -> float:
        """That its vehicles lose in an hour."""
        return self.added_s.mean * self.before.count_vph / 60


def losers(before: Detail, after: Detail) -> list[Loser]:
    """Those that lose the most time come first."""
    old, new = (detail.lost_s / np.maximum(detail.served.mean(axis=0), 1e-9) for detail in (before, after))
    found = [
        Loser(was, now, Estimate.on_days(added_s, CONFIDENCE))
        for was, now, added_s in zip(before.measures.movements, after.measures.movements, (new - old).T)
        if added_s.mean() >= LEAST_S
    ]
    real = [loser for loser in found if loser.added_s.mean > loser.added_s.margin and loser.minutes >= LEAST_MINUTES]
    return sorted(real, key=lambda loser: -loser.minutes)
