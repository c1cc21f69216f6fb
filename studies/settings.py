"""Everything that decides a study's result, apart from its scenario."""

import math
from collections.abc import Collection, Mapping
from typing import Any, Literal

from pydantic import Field

from blackbox.errors import InputError
from blackbox.record import parse
from blackbox.space import VARY
from strategies.options import Options
from strategies.registry import CLOSED_LOOP, CUSTOM, Solver, solver_named
from strategies.search import Limits

MAX_SAMPLES = 10_000
HELD_OUT = 64
# Another simulator is taken to be slow.
CUSTOM_BUDGET, CUSTOM_HELD_OUT = 200, 8


class Settings(Options):
    """A user's own function cannot be stored, and goes by the name "custom"."""

    solver: str = "auto"
    vary: tuple[str, ...] = VARY[:2]
    objective: Literal["all", "main-street", "custom"] = "all"
    budget: int | None = Field(default=None, ge=1)
    time_limit: float | None = Field(default=None, gt=0)
    samples: int = Field(default=1, ge=1, le=MAX_SAMPLES)

    @property
    def entry(self) -> Solver:
        return CUSTOM if self.solver == "custom" else solver_named(self.solver)

    @property
    def limits(self) -> Limits:
        return Limits(self.budget or math.inf, self.time_limit or math.inf)

    @property
    def held_out(self) -> int:
        """On how many new samples the result is judged."""
        if self.known_arrivals or self.penetration is not None:
            return 0
        return max(self.samples, CUSTOM_HELD_OUT) if self.objective == "custom" else HELD_OUT


def settings_among(arguments: Mapping[str, Any], but: Collection[str] = ()) -> dict[str, Any]:
    """Those of a function's arguments that are settings, and were given."""
    return {
        name: value for name in Settings.model_fields if name not in but and (value := arguments.get(name)) is not None
    }


def settle(**given: Any) -> Settings:
    """Settings from what a user gave, with None for the default, and with the solver's defaults filled in."""
    given = {name: value for name, value in given.items() if value is not None}
    if "vary" in given:
        names = given["vary"].split(",") if isinstance(given["vary"], str) else given["vary"]
        given["vary"] = tuple(sorted({name.strip().lower() for name in names} - {""}))
        if not given["vary"]:
            raise InputError(f"vary names nothing; choose from {', '.join(VARY)}")
    settings = parse(Settings, given, "the options")
    solver, own_objective = settings.entry, settings.objective == "custom"
    if settings.solver == "two-level":
        solver_named(settings.corridor_solver)
    if own_objective and (solver.needs_model or settings.start_from == "dp" or settings.penetration is not None):
        raise InputError("dp, two-level and the closed loop look inside our simulation; use them without an objective")
    if settings.known_arrivals and settings.samples > 1:
        raise InputError("known arrivals are one sample; leave out --samples or --known-arrivals")
    if settings.penetration is not None:
        if settings.solver not in CLOSED_LOOP:
            raise InputError(f"{settings.solver} cannot run in a closed loop; use {', '.join(CLOSED_LOOP)}")
        if settings.known_arrivals:
            raise InputError("a closed loop does not know the arrivals; leave out --known-arrivals or --penetration")
        solver = solver_named("auto")  # the limits and samples are those of the search for the fixed plan
    defaults = {}
    if "samples" not in given and not (settings.known_arrivals or own_objective):
        defaults["samples"] = solver.samples
    if settings.budget is None and settings.time_limit is None:
        budget = solver.budget_for(settings.plain)
        defaults["budget"] = min(budget, CUSTOM_BUDGET) if own_objective else budget
    return settings.replace(**defaults)
