"""Joining one process's new evaluations to those that other processes have stored meanwhile."""

from collections.abc import Sequence
from typing import NamedTuple

from strategies.search import Evaluation


class Batch(NamedTuple):
    """New evaluations. `spent` is the study's count after them, which takes in any that are not kept."""

    kept: list[Evaluation]
    spent: int


def appended(ours: Batch, theirs: Batch, spent_before: int, budget: float) -> Batch:
    """Our batch, numbered after theirs. Both began at `spent_before`.

    Plans that they have scored too are left out, and so are those beyond the budget, which all processes share.
    """
    scored = {_identity(kept) for kept in theirs.kept}
    shift, kept = theirs.spent - spent_before, []
    for evaluation in ours.kept:
        if evaluation.estimate is None and _identity(evaluation) in scored:
            shift -= 1
        elif evaluation.number + shift <= budget:
            kept.append(evaluation._replace(number=evaluation.number + shift))
    return Batch(kept, int(max(min(ours.spent + shift, budget), theirs.spent)))


def last_number(evaluations: Sequence[Evaluation]) -> int:
    return max((evaluation.number for evaluation in evaluations), default=0)


def _identity(evaluation: Evaluation) -> bytes:
    return evaluation.vector.tobytes() if evaluation.plan is None else evaluation.plan.keys()[0]
