"""A scenario as a plain function of vectors, for any optimizer."""

import weakref
from collections.abc import Sequence
from contextlib import ExitStack
from functools import cached_property
from typing import Any, Self

import numpy as np

from blackbox.arrays import Bools, Floats, Ints
from blackbox.demand.samples import Sample, Stream, samples
from blackbox.errors import InputError
from blackbox.network import lane_graph
from blackbox.scenario import Plan
from evaluators.goals import measures_of
from evaluators.measures.figures import Measures, Trajectories
from evaluators.protocol import Evaluator
from strategies.groups import Sampling
from strategies.search import Limits, Scores
from strategies.search.budget import Budget
from strategies.search.scorer import Scorer
from strategies.search.search import FURTHEST
from strategies.solvers.neighbourhoods import Neighbourhoods
from studies.api import new_job
from studies.job import PlanLike, ScenarioLike, as_plan
from studies.keywords import Hardware, stated, takes
from studies.machines import Machines


class Problem:
    """A scenario as a function from vectors to costs. Call it with a batch for a cost a row, or with one vector.

    Any real vector is a legal plan: it is rounded, offsets wrap, and the rest is clipped. Every call meets the same
    arrivals, so equal vectors have equal costs. With several objectives, a row has one cost for each.
    A copy can be pickled, as for a dask worker. It then works on that process's own threads.

    The keywords are those of `optimize`. With `workers`, call `close` at the end, or use it in a `with` statement.
    """

    @takes(Sampling, Hardware)
    def __init__(
        self,
        scenario: ScenarioLike,
        *,
        objective: Any = "all",
        constraints: Any = None,
        plan: PlanLike | None = None,
        vary: str | Sequence[str] | None = None,
        update_every: int | None = None,
        demand: float | None = None,
        simulator: str | None = None,
        control: str = "file",
        exact_counts: bool = False,
        **keywords: Any,
    ) -> None:
        given = {"vary": vary, "update_every": update_every, "demand": demand, "simulator": simulator}
        given = {name: value for name, value in given.items() if value is not None} | stated(keywords, Sampling)
        job, self._supplied = new_job(scenario, given, "random", objective, constraints, plan, control, exact_counts)
        self._job, self._machines = job.fitted(), Machines(**stated(keywords, Hardware))
        self.runs = 0

    def __call__(self, vectors: Any) -> Any:
        objectives = self.scores(vectors).objectives
        return _as_given(vectors, objectives if objectives.shape[1] > 1 else objectives[:, 0])

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """The lowest and the highest value of each variable, as two arrays."""
        sizes = self._job.space.sizes
        return np.zeros(len(sizes)), sizes - 1.0

    @property
    def x0(self) -> Floats:
        """The vector nearest to the starting plan."""
        return self._job.space.start.astype(float)

    @property
    def names(self) -> list[str]:
        """The variables' names."""
        return [variable.name for variable in self._job.space.variables]

    @property
    def periodic(self) -> Bools:
        """For each variable, whether it wraps, so that one more than its highest value is 0 again."""
        return self._job.space.periodic.copy()

    @cached_property
    def neighbours(self) -> Bools:
        """A square array: whether two variables belong to one controller or to adjacent ones. A cycle has them all."""
        near = Neighbourhoods(self._job.space)
        beside = np.eye(len(self._job.space.beats), dtype=bool)
        for junction, others in enumerate(self._job.scenario.graph.neighbours):
            beside[near.owner[junction], near.owner[list(others)]] = True
        is_cycle = near.kind == "cycle"
        return beside[np.ix_(near.controller, near.controller)] | is_cycle | is_cycle[:, None]

    @property
    def links(self) -> list[str]:
        """A name for each link of the `trajectories`."""
        nodes, links = self._job.scenario.nodes, lane_graph(self._job.scenario).links
        return [f"{nodes[link.junction].id} {link.heading}{' exit' if link.kind == 'exit' else ''}" for link in links]

    def scores(self, vectors: Any) -> Scores:
        """The objectives and the constraints of a batch, from one simulation. It adds to the attribute `runs`."""
        scores = self._scores(vectors, self._scorer.arrivals)
        self.runs += len(scores.costs) * len(self._scorer.arrivals)
        return scores

    def constraints(self, vectors: Any) -> Floats:
        """A row for each vector. A constraint is met at 0 or less."""
        return _as_given(vectors, self.scores(vectors).constraints)

    def held_out(self, vectors: Any) -> Any:
        """Like a call, on the other arrivals that judge the result of `optimize`. No search should see these costs."""
        objectives = self._scores(vectors, self._job.settings.replace(known_arrivals=False).judging).objectives
        return _as_given(vectors, objectives if objectives.shape[1] > 1 else objectives[:, 0])

    def measures(self, vectors: Any) -> Any:
        """The `Measures` of each vector in our simulation, as a list, on the arrivals of a call."""
        plans = self._job.space.decode(self._checked(vectors))
        batches = [(plans[[index]], self._arrivals) for index in range(len(plans))]
        found: list[Measures] = self._our_simulation.map(measures_of, batches)
        return found[0] if np.ndim(vectors) == 1 else found

    def trajectories(self, vector: Any, sample: int = 0) -> Trajectories:
        """Where each vehicle is in each second, in our simulation of one vector on one sample."""
        if len(vectors := self._checked(vector)) != 1 or sample < 0:
            raise InputError("trajectories are those of one run; give one vector, and a sample from 0 on")
        (arrivals,) = samples(self._job.settings.seed, Stream.SEARCH, 1, sample)
        return self._our_simulation.map(_trajectories, [(self._job.space.decode(vectors), arrivals)])[0]

    def plan(self, vector: Any) -> Plan:
        """The plan that a vector stands for. It has not met the safety gate, which `offsetlab verify --out` runs."""
        if len(vectors := self._checked(vector)) != 1:
            raise InputError(f"a plan is one vector, but there are {len(vectors)}; give one")
        return self._job.space.plan(vectors[0])

    def encode(self, plan: PlanLike) -> Floats:
        """The vector nearest to a plan."""
        space = self._job.space
        return space.encode(space.rings.batch([as_plan(space.scenario, plan)]))[0].astype(float)

    def close(self) -> None:
        """Stop any workers that it has started. A later call starts them again."""
        for name in ("_scorer", "_our_simulation"):
            vars(self).pop(name, None)
        vars(self).pop("_open", ExitStack()).close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Problem({self._job.scenario.name!r}, {len(self._job.space)} variables, {len(self._arrivals)} samples)"

    def __getstate__(self) -> dict[str, Any]:
        machines = Machines(self._machines.threads)
        return {"_job": self._job, "_supplied": self._supplied, "_machines": machines, "runs": self.runs}

    @property
    def _arrivals(self) -> list[Sample]:
        return samples(self._job.settings.seed, Stream.SEARCH, self._job.settings.samples)

    @cached_property
    def _open(self) -> ExitStack:
        weakref.finalize(self, (stack := ExitStack()).close)
        return stack

    @cached_property
    def _scorer(self) -> Scorer:
        job, supplied = self._job, self._supplied
        recipe = job.recipe(None, supplied.simulator(job.settings))
        evaluator = self._open.enter_context(self._machines.evaluator(recipe))
        return Scorer(
            evaluator, self._arrivals, Budget(Limits()), goals=supplied.goals(job.settings, job.scenario, job.start)
        )

    @cached_property
    def _our_simulation(self) -> Evaluator:
        if self._job.settings.is_ours:
            return self._scorer.evaluator
        return self._job.recipe(self._machines.threads)._replace(simulator="offsetlab").build()

    def _scores(self, vectors: Any, arrivals: list[Sample]) -> Scores:
        checked, scorer = self._checked(vectors), self._scorer
        values = scorer.totals(self._job.space.decode(checked), arrivals) if len(checked) else scorer.known([])
        return scorer.even_aim.scores(values)

    def _checked(self, vectors: Any) -> Ints:
        space = self._job.space
        try:
            given = np.asarray(vectors, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"cannot read {vectors!r:.60} as vectors; give rows of {len(space)} numbers") from None
        if given.ndim not in (1, 2) or given.shape[-1] != len(space):
            hint = ", and transpose what has a column for each" if given.shape[:1] == (len(space),) else ""
            raise InputError(f"the vectors have shape {given.shape}; give rows of {len(space)} numbers{hint}")
        if not np.isfinite(given).all():
            raise InputError(f"a vector has {given[~np.isfinite(given)][0]}; give finite numbers")
        return space.snap(np.atleast_2d(given).clip(-FURTHEST, FURTHEST))


def _as_given(vectors: Any, rows: Floats) -> Any:
    """One vector gets one row, or one number."""
    if np.ndim(vectors) > 1:
        return rows
    return rows[0] if rows.ndim > 1 else float(rows[0])


def _trajectories(simulator: Any, run: tuple[Any, Sample]) -> Trajectories:
    from evaluators.measures.trajectories import trajectories

    return trajectories(simulator, run[0], simulator.traffic(run[1]), 0, simulator.end_s)
