"""A user's own solver as a strategy: a function of a search, an ask-and-tell object, or an Optuna sampler."""

import copy
import inspect
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from blackbox.errors import InputError
from strategies.search import Errand, Search, keep_going, side_by_side
from strategies.solvers.options import refuse_unknown
from strategies.solvers.registry import Strategy
from strategies.solvers.watchdog import watched

_KINDS = "a function of a Search, an object or a class with ask and tell, or an Optuna sampler"


def as_strategy(solver: Any) -> Strategy:
    return partial(watched, partial(_solve, solver))


def check_outside(name: str, solver: Any, options: Mapping[str, Any]) -> None:
    """A function or a class takes the options as keywords. An object has been made already, so it takes none."""
    if not (callable(solver) or _is_sampler(solver) or _asks_and_tells(solver)):
        raise InputError(f"the solver {name} is {solver!r:.60}; give a solver's name, {_KINDS}")
    if _is_ready_made(solver):
        return refuse_unknown(f"the object {name}", options, ())
    if _is_sampler(solver):
        from strategies.solvers.samplers import check_sampler

        return check_sampler(solver, options)
    signature = inspect.signature(solver)
    if all(parameter.kind != parameter.VAR_KEYWORD for parameter in signature.parameters.values()):
        refuse_unknown(name, options, list(signature.parameters)[1:])
    try:
        signature.bind(None, **options)
    except TypeError as error:
        raise InputError(f"the solver {name} cannot be called with a Search ({error}); give {_KINDS}") from None


def _solve(solver: Any, search: Search) -> None:
    """An object is copied, so that no run sees what another taught it. A function may return the solver to use."""
    if _is_ready_made(solver):
        solver = copy.deepcopy(solver)
    elif not _is_sampler(solver):
        solver = solver(search, **search.options.solver_options)
    if _is_sampler(solver):
        from strategies.solvers.samplers import in_whole_space, seeded

        in_whole_space(search, seeded(solver, search) if isinstance(solver, type) else solver)
    elif _asks_and_tells(solver) and _n_required(solver.tell) == 1:
        while True:
            side_by_side(search, [_generation(solver)])
    elif _asks_and_tells(solver):
        keep_going(search, partial(_asked_and_told, search, solver))


def _asked_and_told(search: Search, solver: Any, is_one_of_many: bool) -> Errand:
    """`tell` gets just what `ask` returned, with its cost or its costs."""
    count = 1 if is_one_of_many else search.scorer.filling(len(search.scorer.arrivals))
    asked = solver.ask(count) if _n_required(solver.ask) else solver.ask()
    if isinstance(asked, Sequence | np.ndarray) and len(asked) and np.isscalar(asked[0]):
        solver.tell(asked, float((yield [asked]).costs[0]))
    else:
        solver.tell(asked, (yield asked).costs)


def _generation(solver: Any) -> Errand:
    """As in the `cmaes` package, which is told a whole population as pairs."""
    points = [solver.ask() for _ in range(solver.population_size)]
    solver.tell(list(zip(points, (yield points).costs.tolist())))


def _n_required(function: Any) -> int:
    return sum(parameter.default is parameter.empty for parameter in inspect.signature(function).parameters.values())


def _is_ready_made(solver: Any) -> bool:
    return not isinstance(solver, type) and (_is_sampler(solver) or _asks_and_tells(solver))


def _asks_and_tells(solver: Any) -> bool:
    return all(callable(getattr(solver, name, None)) for name in ("ask", "tell"))


def _is_sampler(solver: Any) -> bool:
    return hasattr(solver, "sample_independent") and hasattr(solver, "sample_relative")
