"""The solvers by name, and how any of them is run. A module is imported only when its solver runs."""

import difflib
import importlib
import importlib.util
import platform
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from blackbox.errors import InputError
from blackbox.features import Feature
from blackbox.scenario import Plan
from blackbox.space import VARY, Space
from strategies.search import Search
from strategies.solvers.options import refuse_unknown

Strategy = Callable[[Search], None]
# The share of the budget that finds the best unchanging plan, before it may change every few cycles.
COARSE_SHARE = 0.3


class Solver(NamedTuple):
    function: str
    budget: int
    samples: int = 8
    keeps_all: bool = False  # whether every evaluation is stored, or only the improvements
    offers: frozenset[Feature] = frozenset({Feature.BLACK_BOX})
    needs: frozenset[Feature] = frozenset()
    plain_budget: int | None = None  # if it has a plain form, outside our trust regions
    option_check: str | None = None  # if it takes options
    paces_itself: bool = False  # whether its limits shape its search, and do not merely end it
    varies: tuple[str, ...] = VARY  # all that it can

    @property
    def black_box(self) -> bool:
        return Feature.BLACK_BOX in self.offers

    def budget_for(self, plain: bool) -> int:
        return self.plain_budget if plain and self.plain_budget else self.budget


_BY_HAND: dict[str, Any] = {"budget": 3, "keeps_all": True, "offers": frozenset()}
# A step of one variable gains little, and on fewer samples most of that gain would be chance.
_IN_REGIONS: dict[str, Any] = {"samples": 32, "keeps_all": True}
_PAPERS: dict[str, Any] = {
    "samples": 32,
    "offers": frozenset({Feature.CLOSED_LOOP}),
    "needs": frozenset({Feature.STATE}),
}
SOLVERS = {
    "auto": Solver(
        "auto.solver:auto",
        25_000,
        samples=32,
        paces_itself=True,
        offers=frozenset({Feature.BLACK_BOX, Feature.CLOSED_LOOP}),
    ),
    "nomad": Solver(
        "nomad:nomad", 10_000, plain_budget=10_000, option_check="nomad:check_options", paces_itself=True, **_IN_REGIONS
    ),
    "bayes": Solver("bayes:bayes", 1500, plain_budget=200, option_check="bayes:check_options", **_IN_REGIONS),
    "tpe": Solver("samplers:tpe", 1500, plain_budget=500, option_check="samplers:check_tpe", **_IN_REGIONS),
    "cmaes": Solver("cma:cmaes", 10_000, option_check="cma:check_options"),
    "nsga2": Solver("samplers:nsga2", 2500, keeps_all=True, option_check="samplers:check_nsga2"),
    "random-regions": Solver(
        "random_search:random_regions", 1500, option_check="random_search:check_options", **_IN_REGIONS
    ),
    "random": Solver("random_search:random_search", 10_000),
    "webster": Solver("baselines:webster", varies=("splits",), **_BY_HAND),
    "maxband": Solver("baselines:maxband", varies=VARY[:2], **_BY_HAND),
    "dp": Solver("dp.solver:dp", 1000, keeps_all=True, varies=("splits",), **_PAPERS),
    "two-level": Solver("two_level:two_level", 20_000, paces_itself=True, varies=VARY[:2], **_PAPERS),
}
CUSTOM = Solver("", 1000, keeps_all=True)
# After a solver's name, this stands for its plain form.
PLAIN = "-plain"
CLOSED_LOOP = tuple(name for name, solver in SOLVERS.items() if Feature.CLOSED_LOOP in solver.offers)


def solver_named(name: str, others: Collection[str] = ()) -> Solver:
    """`others` are further names for the message."""
    if name not in SOLVERS:
        close = difflib.get_close_matches(name, known := [*SOLVERS, *others], n=1)
        remedy = f"did you mean {close[0]}?" if close else f"use {', '.join(known)} or package.module:name"
        raise InputError(f"unknown solver {name!r}; {remedy}")
    if name == "nomad" and importlib.util.find_spec("PyNomad") is None:
        raise InputError(
            f"NOMAD is not installed: its package, PyNomadBBO, has no build for Linux or Windows on ARM (this is "
            f"{platform.system()} on {platform.machine()}); choose another solver, such as auto"
        )
    return SOLVERS[name]


def strategy_named(name: str) -> Strategy:
    return _ours(solver_named(name).function)


def check_options(name: str, options: Mapping[str, Any]) -> None:
    if options and (check := solver_named(name).option_check):
        _ours(check)(options)
    else:
        refuse_unknown(name, options, ())


def _ours(place: str) -> Any:
    module, function = place.split(":")
    return getattr(importlib.import_module(f"strategies.solvers.{module}"), function)


def run(search: Search, strategy: Strategy, solver: Solver, start: Plan) -> None:
    """Score the start, then search until the limits are reached or the strategy returns."""
    space, most = search.history.space, search.options.max_changes
    with search.stage():
        search.history.keep_all(solver.keeps_all)
        search.evaluate_plans(space.rings.batch([start]))
        if search.best_cost == float("inf"):
            raise InputError(
                "the objective failed on the starting plan, so nothing can be compared with it; mend that first"
            )
        if most is not None and most < sum(not c.locked for c in space.scenario.controllers):
            from strategies.solvers.few.searching import change_few

            change_few(search, lambda inner: _solve(inner, strategy, solver), start, most)
        else:
            _solve(search, strategy, solver)
    search.aim = search.scorer.even_aim


def _solve(search: Search, strategy: Strategy, solver: Solver) -> None:
    space, options = search.history.space, search.options
    search.history.keep_all(solver.keeps_all)
    with search.stage():
        search.evaluate([space.start])
        if not solver.black_box:
            strategy(search)
        elif len(space):
            if options.start_from == "dp":
                with search.stage(COARSE_SHARE):
                    strategy_named("dp" if len(space.scenario.controllers) == 1 else "two-level")(search)
                search.evaluate(space.encode(search.history.best_plan))
            elif space.n_periods > 1 and not options.cold_start:
                coarse = Space(space.scenario, space.rings.plan(space.seed), space.vary)
                with search.stage(COARSE_SHARE if len(coarse) else 0, coarse):
                    search.budget.check()
                    strategy(search)
            strategy(search)
