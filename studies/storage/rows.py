"""A search's evaluations as trials, and back."""

import base64
import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, IntDistribution

from blackbox.arrays import Floats, Ints
from blackbox.control import PlanBatch
from blackbox.formats.plan_json import parse_plan, plan_document
from strategies.search import Aim, Evaluation
from studies.job import Job
from studies.trials import TrialRow, packed, vector_of

# Optuna spends about 130 bytes on each parameter of each trial. Beyond this many variables, only the first
# interval's are parameters.
MAX_PARAMETERS = 60


class RowFormat:
    """A full row has Optuna's parameters and any plan as JSON. A small one has both packed."""

    def __init__(self, job: Job, scoring: int, source: str) -> None:
        space = job.space
        self._space, self._scoring, self._source = space, scoring, source
        self._aim = Aim.even(len(job.settings.objectives), len(job.settings.constraints))
        self.names = [variable.name for variable in space.variables]
        named = [variable for variable in space.variables if variable.period == 0 or len(space) <= MAX_PARAMETERS]
        self.distributions: dict[str, BaseDistribution] = {
            variable.name: IntDistribution(0, variable.size - 1) for variable in named
        }

    def row(self, evaluation: Evaluation, in_full: bool) -> TrialRow:
        notes: dict[str, Any] = {"evaluation": evaluation.number, "seconds": round(evaluation.seconds, 3)}
        notes["runs"] = round(evaluation.runs)
        if self._scoring:
            notes["scoring"] = self._scoring
        if evaluation.estimate is not None:
            notes["estimate"] = min(evaluation.estimate, 1e300)
        cost, plan, values = evaluation.cost if math.isfinite(evaluation.cost) else None, evaluation.plan, []
        if evaluation.values:
            objectives, constraints = (
                part.tolist() for part in np.split(np.array(evaluation.values), [len(self._aim.weights)])
            )
            cost = sum(objectives)
            notes |= ({"costs": objectives} if objectives[1:] else {}) | (
                {"constraints": constraints} if constraints else {}
            )
        if in_full:
            values = evaluation.vector.tolist()
            if len(self.distributions) < len(values):
                notes["vector"] = " ".join(map(str, values))
            if plan is not None:
                notes["plan"] = plan_document(self._space.rings.plan(plan))
        else:
            notes["packed"] = packed(evaluation.vector)
            if plan is not None:
                notes["packed_plan"] = _packed_plan(plan)
        return TrialRow(cost, notes, dict(zip(self.distributions, values)))

    def current(self, rows: Sequence[TrialRow]) -> list[TrialRow]:
        """Those that the present model and objective scored."""
        return [row for row in rows if row.notes.get("scoring", 0) == self._scoring]

    def evaluation(self, row: TrialRow) -> Evaluation:
        notes, plan = row.notes, None
        if "plan" in notes:
            plan = self._space.rings.batch([parse_plan(notes["plan"], self._source)])
        elif "packed_plan" in notes:
            plan = self._unpacked_plan(*notes["packed_plan"])
        stored = Evaluation(
            int(notes["evaluation"]), float(notes["seconds"]), math.inf, vector_of(row, self.names), plan
        )
        stored = stored._replace(estimate=notes.get("estimate"), runs=notes.get("runs", 0))
        return stored if row.values is None else self.scored(stored, [*row.values, *row.constraints.values()])

    def scored(self, evaluation: Evaluation, values: Sequence[float] | Floats) -> Evaluation:
        """With these values of the goals, and the cost that they make."""
        if len(values) == 1:
            return evaluation._replace(cost=float(values[0]))
        cost = float(self._aim.scores(np.array([values], dtype=float)).costs[0])
        return evaluation._replace(cost=cost, values=tuple(map(float, values)) if math.isfinite(cost) else ())

    def _unpacked_plan(self, update_every: int, commanded: bool, text: str, settings: str = "") -> PlanBatch:
        n_controllers, n_phases = len(self._space.rings.controllers), len(self._space.rings.index)
        periods = _from_text(text).reshape(1, -1, n_controllers + 2 * n_phases)
        start, split, position = np.split(periods, [n_controllers, n_controllers + n_phases], axis=2)
        actuation = _from_text(settings).reshape(1, n_phases, -1) if settings else None
        return PlanBatch(start, split, position, update_every, commanded, actuation)


def _packed_plan(plan: PlanBatch) -> list[Any]:
    parts = [np.concatenate([plan.start, plan.split, plan.position], axis=2), plan.actuation]
    return [plan.update_every, plan.commanded, *(_as_text(numbers) for numbers in parts if numbers is not None)]


def _as_text(numbers: Ints) -> str:
    return base64.b64encode(zlib.compress(numbers.astype("<i2").tobytes())).decode()


def _from_text(text: str) -> Ints:
    try:
        return np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i2").astype(int)
    except zlib.error as error:
        raise ValueError(error) from None
