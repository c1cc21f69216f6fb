"""Everything that decides a study's result, apart from its scenario."""

import math
from collections.abc import Sequence
from typing import Any

from blackbox.demand.samples import Sample, Stream, samples
from blackbox.errors import InputError
from blackbox.features import SIMULATORS, Provider
from blackbox.objective.costs import TravelCost
from blackbox.record import parse
from blackbox.scenario import Scenario
from blackbox.space import VARY
from strategies.search import Limits, Options
from strategies.solvers.registry import CUSTOM, Solver, solver_named
from studies.capabilities import require_offered
from studies.keywords import Checking

HELD_OUT = 64
# These settings change how a search's result is judged, and not the search.
JUDGING = ("gate", "check", "check_limit")
# Another simulator is taken to be slow.
CUSTOM_BUDGET, CUSTOM_HELD_OUT = 200, 8
# A SUMO scenario may be of any size, so its default budget is the plans that simulate this far, at most.
SUMO_VEHICLE_KM, LEAST_SUMO_BUDGET = 15e6, 5000


class Settings(Options, Checking):
    """A user's own function cannot be stored, and goes by the name "custom"."""

    gate: bool = True  # a comparison leaves it out, as it compares searches and fields no plan

    @property
    def scored_by(self) -> str:
        """The simulator's name."""
        return "custom" if self.objective == "custom" else self.simulator

    @property
    def is_ours(self) -> bool:
        return self.scored_by == "offsetlab"

    def travel_cost(self, scenario: Scenario) -> TravelCost:
        return TravelCost(scenario.prices, main_street=self.objective == "main-street")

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


def settle_for(scenarios: Sequence[Scenario], **given: Any) -> Settings:
    """Like `settle`, with the defaults that suit all of these scenarios."""
    keep_own_cycles = all(scenario.keeps_own_cycles for scenario in scenarios)
    if keep_own_cycles and given.get("vary") is None and given.get("update_every") is None:
        given["vary"] = "offsets,splits,cycle"
        is_actuated = any(c.is_actuated and not c.locked for scenario in scenarios for c in scenario.controllers)
        if is_actuated and "actuation" in settle(**given).entry.varies:
            given["vary"] += ",actuation,control"
    settings, vehicle_km = settle(**given), [scenario.vehicle_km for scenario in scenarios]
    if all(vehicle_km) and settings.is_ours and settings.budget and given.get("budget") is None:
        affordable = int(round(SUMO_VEHICLE_KM / max(vehicle_km), -2))
        return settings.replace(budget=min(settings.budget, max(affordable, LEAST_SUMO_BUDGET)))
    return settings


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
    simulator = Provider("simulator", settings.scored_by, SIMULATORS[settings.scored_by])
    require_offered(settings, simulator, Provider("solver", settings.solver, solver.offers))
    _refuse_conflicts(settings)
    if settings.penetration is not None:
        solver = solver_named("auto")  # the limits and samples are those of the search for the fixed plan
    defaults = {}
    if "samples" not in given and not (settings.known_arrivals or own_objective):
        defaults["samples"] = solver.samples
    if settings.budget is None and settings.time_limit is None:
        budget = solver.budget_for(settings.plain)
        defaults["budget"] = min(budget, CUSTOM_BUDGET) if own_objective else budget
    return settings.replace(**defaults)


def _refuse_conflicts(settings: Settings) -> None:
    """Settings that contradict each other, whatever runs them."""
    is_live = settings.penetration is not None
    if (settings.simulator == "sumo" or settings.refine) and settings.objective != "all":
        raise InputError("SUMO's runs count every vehicle's delay; leave out the objective")
    if settings.refine and (is_live or settings.known_arrivals):
        raise InputError("--refine follows a search for a fixed plan, on arrivals that are not known; leave it out")
    if settings.max_changes and (settings.start_from == "dp" or settings.refine or is_live):
        raise InputError(
            "--max-changes takes no --start-from dp, --refine or --penetration; leave those out, or name the signals "
            "that stay with --lock"
        )
    if settings.known_arrivals and settings.samples > 1:
        raise InputError("known arrivals are one sample; leave out --samples or --known-arrivals")
    if not (settings.known_arrivals or is_live) and (settings.dp_cycle == "free" or settings.dp_splits == "cycle"):
        raise InputError(
            "without --known-arrivals the DP gives one timing for all cycles; leave out --dp-cycle free and "
            "--dp-splits cycle"
        )
    if is_live and settings.known_arrivals:
        raise InputError("a closed loop does not know the arrivals; leave out --known-arrivals or --penetration")
