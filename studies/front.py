"""The plans that no other beats in every objective, as they do on arrivals that the search has not seen."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from blackbox.arrays import Floats
from blackbox.formats.plan_json import parse_plan, plan_document
from blackbox.scenario import Plan
from strategies.search import BROKEN, Search, plan_of, undominated
from studies.evidence import GateCheck
from studies.settings import Settings

# Judging a plan takes longer on a larger network, so the most plans are this effort over its controllers.
JUDGING_EFFORT, PLANS = 400, (10, 40)


@dataclass(frozen=True)
class FrontPlan:
    """`costs` has each objective on held-out arrivals, and `search_costs` on the search's own.

    `gate` has the gate's rules on harm. It is empty in a comparison, and on arrivals that are known.
    """

    costs: tuple[float, ...]
    search_costs: tuple[float, ...]
    plan: Plan = field(repr=False)
    gate: tuple[GateCheck, ...] = field(default=(), repr=False)

    def document(self) -> dict[str, Any]:
        costs = {"costs": list(self.costs), "search_costs": list(self.search_costs)}
        return costs | {"plan": plan_document(self.plan), "gate": [asdict(check) for check in self.gate]}

    @staticmethod
    def parse(row: dict[str, Any], source: str) -> "FrontPlan":
        gate = tuple(GateCheck(**check) for check in row["gate"])
        return FrontPlan(tuple(row["costs"]), tuple(row["search_costs"]), parse_plan(row["plan"], source), gate)


def held_out_front(search: Search, settings: Settings) -> tuple[FrontPlan, ...]:
    """In the order of the first objective. A plan is left out if it is beaten there, or breaks a constraint."""
    space, count, found = search.history.space, len(settings.objectives), search.history.front()
    if not found:
        return ()
    most = int(np.clip(JUDGING_EFFORT // len(space.beats), *PLANS))
    kept = [found[index] for index in spread_out(np.array([rival.values[:count] for rival in found]), most)]
    plans = [plan_of(evaluation, space) for evaluation in kept]
    scores = search.aim.scores(np.concatenate([search.scorer.totals(plan, settings.judging) for plan in plans]))
    meeting = np.flatnonzero(scores.costs < BROKEN)
    front = (
        FrontPlan(tuple(scores.objectives[index].tolist()), kept[index].values[:count], space.rings.plan(plans[index]))
        for index in meeting[undominated(scores.objectives[meeting])]
    )
    return tuple(sorted(front, key=lambda point: point.costs))


def spread_out(costs: Floats, most: int) -> list[int]:
    """The best row in each objective and in their sum, and then always the one furthest from those so far."""
    points = costs / np.maximum(np.ptp(costs, axis=0), 1e-12)
    chosen = list(dict.fromkeys([*costs.argmin(axis=0).tolist(), int(costs.sum(axis=1).argmin())]))
    while len(chosen) < min(most, len(points)):
        chosen.append(int(np.linalg.norm(points[:, None] - points[chosen], axis=2).min(axis=1).argmax()))
    return chosen


def hypervolume(costs: Floats, reference: Floats) -> float:
    """Of the region that these rows beat, up to the reference."""
    from optuna._hypervolume import compute_hypervolume

    inside = costs[(costs < reference).all(axis=1)].astype(float)
    return float(compute_hypervolume(inside, reference.astype(float))) if len(inside) else 0.0
