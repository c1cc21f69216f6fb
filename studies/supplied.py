"""A user's own solvers and functions. A study stores only their names, so every run must be given them again."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from blackbox.errors import InputError
from blackbox.scenario import Plan, Scenario
from evaluators.goals import Goal, Goals
from evaluators.protocol import Objective
from strategies.solvers import registry
from studies.fingerprints import objective_fingerprint, solver_fingerprint
from studies.goals import CALLED, CUSTOM, Functions, goal_named, needs_code, shown
from studies.importing import is_place, outside_solver
from studies.limits.stated import goals_of
from studies.settings import Settings


@dataclass(frozen=True)
class Supplied:
    """`solvers` go by their labels, and `functions` by their names in the settings."""

    solvers: Mapping[str, Any] = field(default_factory=dict)
    functions: Functions = field(default_factory=dict)

    def check(self, settings: Settings, solver_keyword: str = "solver") -> None:
        """Before any work: that all is there, and that the solver takes its options."""
        for name in filter(needs_code, (*settings.objectives, *settings.constraints)):
            if name not in self.functions:
                raise _missing("constraints" if name in settings.constraints else "objective", name)
        if settings.solver in registry.SOLVERS:
            registry.check_options(settings.solver, settings.solver_options)
        elif settings.label not in self.solvers:
            raise _missing(solver_keyword, settings.solver if settings.solver != CUSTOM else settings.label + CALLED)
        else:
            from strategies.solvers.outside import check_outside

            check_outside(settings.label, self.solvers[settings.label], settings.solver_options)

    def fingerprint(self, settings: Settings) -> str:
        """Of the code that a cell runs, as it was at first. It is empty if that is all ours."""
        return self._fingerprints.get(settings.label, "") + self._fingerprints.get("", "")

    @cached_property
    def _fingerprints(self) -> dict[str, str]:
        of_functions = {"": objective_fingerprint(*self.functions.values())} if self.functions else {}
        found = {name: solver_fingerprint(solver) for name, solver in self.solvers.items()} | of_functions
        return {name: f"-{digest[:6]}" for name, digest in found.items()}

    def for_cell(self, settings: Settings) -> "Supplied":
        """A worker gets no other cell's solver."""
        return Supplied(
            {name: solver for name, solver in self.solvers.items() if name == settings.label}, self.functions
        )

    def strategy(self, settings: Settings) -> registry.Strategy:
        if settings.solver in registry.SOLVERS:
            return registry.strategy_named(settings.solver)
        from strategies.solvers.outside import as_strategy

        return as_strategy(self.solvers[settings.label])

    def simulator(self, settings: Settings) -> Objective | None:
        return self.functions[settings.objective] if settings.scored_by == CUSTOM else None

    def goals(self, settings: Settings, scenario: Scenario, start: Plan) -> Goals | None:
        """None where the evaluator's cost is all that counts."""
        if not settings.has_goals:
            return None
        limits = goals_of(settings, start)

        def goal(name: str) -> Goal:
            return limits.get(name) or goal_named(name, scenario.prices, self.functions, settings.favour)

        return Goals(tuple(map(goal, settings.objectives)), tuple(map(goal, settings.constraints)))


def chosen_solver(solver: Any) -> tuple[str, Any]:
    """Its name for the settings, and the solver itself unless it is one of ours."""
    if not isinstance(solver, str):
        return CUSTOM, solver
    name = solver.strip() if is_place(solver.strip()) else solver.strip().lower()
    if (ours := name.removesuffix(registry.PLAIN)) in registry.SOLVERS:
        if registry.solver_named(ours).plain_budget is None and name != ours:
            raise InputError(f"{ours} has no plain form; use {ours}")
        return name, None
    return name, outside_solver(name)


def _missing(keyword: str, name: str) -> InputError:
    if name == CUSTOM or name.endswith(CALLED):
        remedy = f"from Python, pass {keyword}= just as when it was begun"
    else:
        remedy = f"a stored study imports nothing by itself, so if you trust that code, give --{keyword} {name}"
    which = "" if shown(name) == CUSTOM else f" {shown(name)}"
    return InputError(f"this study needs your own {keyword.removesuffix('s')}{which}; {remedy}")
