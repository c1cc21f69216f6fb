"""Everything that decides a study's result, apart from its scenario."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal

from pydantic import Field

from blackbox.demand.samples import Sample, Stream, samples
from blackbox.errors import InputError
from blackbox.record import parse
from blackbox.scenario import Scenario
from blackbox.scenario.sumo import SumoScenario
from blackbox.space import VARY
from strategies.options import Options
from strategies.search import Limits
from strategies.solvers.registry import CLOSED_LOOP, CUSTOM, Solver, solver_named

MAX_SAMPLES = 10_000
HELD_OUT = 64
CHECK_LIMIT_S = 900
# These settings change how a search's result is judged, and not the search.
JUDGING = ("gate", "check", "check_limit")
# Another simulator is taken to be slow.
CUSTOM_BUDGET, CUSTOM_HELD_OUT = 200, 8
# A SUMO scenario may be of any size, so its default budget is the plans that simulate this far, at most.
SUMO_VEHICLE_KM, LEAST_SUMO_BUDGET = 15e6, 5000


class Settings(Options):
    """A user's own function cannot be stored, and goes by the name "custom"."""

    solver: str = "auto"
    vary: tuple[str, ...] = VARY[:2]
    objective: Literal["all", "main-street", "custom"] = "all"
    budget: int | None = Field(default=None, ge=1)
    time_limit: float | None = Field(default=None, gt=0)
    samples: int = Field(default=1, ge=1, le=MAX_SAMPLES)
    simulator: Literal["offsetlab", "sumo"] = "offsetlab"
    refine: int = Field(default=0, ge=0, le=MAX_SAMPLES)
    gate: bool = True  # a comparison leaves it out, as it compares searches and fields no plan
    check: bool = True  # whether a SUMO scenario's result is judged by runs in SUMO
    check_limit: float = Field(default=CHECK_LIMIT_S, gt=0)

    @property
    def is_ours(self) -> bool:
        """Whether our simulation scores the plans."""
        return self.objective != "custom" and self.simulator != "sumo"

    def document(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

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
        return HELD_OUT if self.is_ours else max(self.samples, CUSTOM_HELD_OUT)

    @property
    def gate_arrivals(self) -> list[Sample]:
        """The held-out arrivals on which the gate tries a plan, whatever scored the search."""
        return samples(self.seed, Stream.HELD_OUT, HELD_OUT)

    @property
    def judging(self) -> list[Sample]:
        """The arrivals that the gain refers to."""
        return samples(self.seed, *((Stream.HELD_OUT, self.held_out) if self.held_out else (Stream.SEARCH, 1)))


def settings_among(arguments: Mapping[str, Any], but: Collection[str] = ()) -> dict[str, Any]:
    """Those of a function's arguments that are settings, and were given."""
    return {
        name: value for name in Settings.model_fields if name not in but and (value := arguments.get(name)) is not None
    }


def settle_for(scenarios: Sequence[Scenario], **given: Any) -> Settings:
    """The same, with the defaults of SUMO scenarios if these all are."""
    staged = [scenario for scenario in scenarios if isinstance(scenario, SumoScenario)]
    if len(staged) < len(scenarios):
        return settle(**given)
    if given.get("vary") is None and given.get("update_every") is None:
        given["vary"] = "offsets,splits,cycle"
    settings = settle(**given)
    if settings.is_ours and settings.budget and given.get("budget") is None:
        affordable = SUMO_VEHICLE_KM / max(scenario.vehicle_km for scenario in staged)
        return settings.replace(budget=min(settings.budget, max(int(round(affordable, -2)), LEAST_SUMO_BUDGET)))
    return settings


def require_fitting(scenario: Scenario, settings: Settings) -> None:
    if not isinstance(scenario, SumoScenario):
        return
    if settings.entry.needs_model or settings.start_from == "dp" or settings.penetration is not None:
        raise InputError(
            f"{scenario.name}: dp, two-level and the closed loop need turning counts and rings; choose a black-box "
            "solver"
        )
    if settings.objective == "main-street" or "sequence" in settings.vary:
        raise InputError(
            f"{scenario.name}: a SUMO scenario has no main street, and its stages keep their order; leave that "
            "option out"
        )
    if settings.update_every and any(controller.is_actuated for controller in scenario.controllers):
        raise InputError(
            f"{scenario.name}: SUMO's actuated programs take one timing; leave out --update-every, or give --control "
            "pretimed"
        )


def settle(**given: Any) -> Settings:
    """Settings from what a user gave, with None for the default, and with the solver's defaults filled in."""
    given = {name: value for name, value in given.items() if value is not None}
    if "vary" in given:
        names = given["vary"].split(",") if isinstance(given["vary"], str) else given["vary"]
        given["vary"] = tuple(sorted({name.strip().lower() for name in names} - {""}))
        if not given["vary"]:
            raise InputError(f"vary names nothing; choose from {', '.join(VARY)}")
    settings = parse(Settings, given, "the options")
    solver, own_objective = settings.entry, not settings.is_ours
    if settings.solver == "two-level":
        solver_named(settings.corridor_solver)
    if own_objective and (solver.needs_model or settings.start_from == "dp" or settings.penetration is not None):
        raise InputError(
            "dp, two-level and the closed loop look inside our simulation; use them without SUMO or an objective"
        )
    if (settings.simulator == "sumo" or settings.refine) and settings.objective != "all":
        raise InputError("SUMO's runs count every vehicle's delay; leave out the objective")
    if settings.refine and (
        own_objective or settings.penetration is not None or settings.known_arrivals or not solver.black_box
    ):
        raise InputError(
            "--refine follows a black-box search with our simulation, on arrivals that are not known; leave it out"
        )
    if settings.max_changes and (
        not solver.black_box or settings.start_from == "dp" or settings.refine or settings.penetration is not None
    ):
        raise InputError(
            "--max-changes takes a black-box solver, such as auto, and no --start-from dp, --refine or --penetration; "
            "leave those out, or name the signals that stay with --lock"
        )
    if settings.known_arrivals and settings.samples > 1:
        raise InputError("known arrivals are one sample; leave out --samples or --known-arrivals")
    is_offline = not settings.known_arrivals and settings.penetration is None
    if is_offline and (settings.dp_cycle == "free" or settings.dp_splits == "cycle"):
        raise InputError(
            "without --known-arrivals the DP gives one timing for all cycles; leave out --dp-cycle free and "
            "--dp-splits cycle"
        )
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
