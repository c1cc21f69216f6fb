"""Everything that decides a study's result, apart from its scenario."""

import json
import math
from collections.abc import Sequence
from typing import Any

from blackbox.demand.samples import Sample, Stream, samples
from blackbox.errors import InputError
from blackbox.features import SIMULATORS, Provider
from blackbox.objective.costs import TRAVEL_COSTS, TravelCost
from blackbox.record import parse
from blackbox.scenario import Scenario
from blackbox.space import VARY
from strategies.groups import CityLimits
from strategies.search import Limits, Options
from strategies.solvers.registry import CUSTOM, PLAIN, SOLVERS, Solver, solver_named
from studies.capabilities import require_offered
from studies.goals import PEOPLE
from studies.keywords import Checking
from studies.limits.stated import as_stored, constraints_of

HELD_OUT = 64
# These settings change how a search's result is judged, and not the search.
JUDGING = ("gate", "check", "check_limit")
# Another simulator is taken to be slow.
CUSTOM_BUDGET, CUSTOM_HELD_OUT = 200, 8
# A function of the measures may need every vehicle to be watched, which is slow too.
FUNCTION_BUDGET, LIMITS_BUDGET = 5000, 10_000
# A SUMO scenario may be of any size, so its default budget is the plans that simulate this far, at most.
SUMO_VEHICLE_KM, LEAST_SUMO_BUDGET = 15e6, 5000


class Settings(Options, CityLimits, Checking):
    """A user's own code is stored by name alone. `objective` lists names, with commas between them."""

    gate: bool = True  # a comparison leaves it out, as it compares searches and fields no plan
    solver_name: str | None = None  # that a comparison has given it

    @property
    def label(self) -> str:
        """The solver's name wherever it is shown."""
        return self.solver_name or self.solver + (PLAIN if self.plain and self.entry.plain_budget else "")

    @property
    def scored_by(self) -> str:
        """The simulator's name."""
        return "custom" if self.objective == "custom" else self.simulator

    @property
    def is_ours(self) -> bool:
        return self.scored_by == "offsetlab"

    @property
    def objectives(self) -> tuple[str, ...]:
        return tuple(self.objective.split(","))

    @property
    def is_travel_cost(self) -> bool:
        """Whether every objective is dollars of travel time and fuel."""
        return set(self.objectives) <= set(TRAVEL_COSTS)

    @property
    def is_in_dollars(self) -> bool:
        """Whether every objective is some people's time and fuel, so that a plan with less of both is no worse."""
        return set(self.objectives) <= {*TRAVEL_COSTS, PEOPLE}

    @property
    def counts_all(self) -> bool:
        """Whether the objectives add up to everybody's time and fuel."""
        return self.is_travel_cost and self._travel_weights == TRAVEL_COSTS["all"]

    @property
    def has_goals(self) -> bool:
        """Whether more counts than the one cost that its simulator gives."""
        return bool(self.constraints) or len(self.objectives) > 1 or (self.is_ours and not self.is_travel_cost)

    def travel_cost(self, scenario: Scenario) -> TravelCost:
        """The sum of the objectives if they are such costs, and else everybody's."""
        return TravelCost(scenario.prices, self._travel_weights if self.is_travel_cost else TRAVEL_COSTS["all"])

    @property
    def _travel_weights(self) -> tuple[int, ...]:
        return tuple(map(sum, zip(*(TRAVEL_COSTS[name] for name in self.objectives))))

    def document(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    @property
    def entry(self) -> Solver:
        return SOLVERS.get(self.solver, CUSTOM)

    @property
    def limits(self) -> Limits:
        budget, seconds = self.budget or math.inf, self.time_limit or math.inf
        return Limits(math.inf, seconds, budget) if self.budget_in == "runs" else Limits(budget, seconds)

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
    given |= as_stored(given)
    if "vary" in given:
        names = given["vary"].split(",") if isinstance(given["vary"], str) else given["vary"]
        given["vary"] = tuple(sorted({str(name).strip().lower() for name in names} - {""}))
        if unknown := [name for name in given["vary"] if name not in VARY]:
            raise InputError(f"cannot vary {unknown[0]!r}; choose from {', '.join(VARY)}")
        if not given["vary"]:
            raise InputError(f"vary names nothing; choose from {', '.join(VARY)}")
    if (name := str(given.get("solver")).removesuffix(PLAIN)) in SOLVERS and name != given["solver"]:
        given |= {"solver": name, "plain": True}
    if "solver_options" in given:
        given["solver_options"] = _as_stored(given["solver_options"])
    settings = parse(Settings, given, "the options")
    constraints = tuple(dict.fromkeys([*settings.constraints, *constraints_of(settings).values()]))
    vary = tuple(sorted({*settings.vary, "cycle"})) if settings.cycle else settings.vary
    settings = settings.replace(constraints=constraints, vary=vary)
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
        if not settings.is_travel_cost or len(constraints) > len(constraints_of(settings)):
            budget = min(budget, FUNCTION_BUDGET)
        elif constraints:
            budget = min(budget, LIMITS_BUDGET)
        defaults["budget"] = min(budget, CUSTOM_BUDGET) if own_objective else budget
    return settings.replace(**defaults)


def _as_stored(options: Any) -> Any:
    try:
        return json.loads(json.dumps(options, allow_nan=False, default=lambda number: number.item()))
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            "solver_options are stored with the study, so they must be numbers, text, or lists and tables of those; "
            "for anything else, pass the sampler or the solver itself"
        ) from None


def _refuse_conflicts(settings: Settings) -> None:
    """Settings that contradict each other, whatever runs them."""
    is_live = settings.penetration is not None
    if (settings.simulator == "sumo" or settings.refine) and (settings.objective != "all" or settings.constraints):
        raise InputError("SUMO's runs count every vehicle's delay; leave out the objective and any constraints")
    if settings.favour and not (settings.is_ours and settings.is_in_dollars and not settings.refine):
        raise InputError("--favour weighs a cost in dollars, in our simulation; leave it out, or use the objective all")
    if (settings.cycle or settings.free) and (settings.max_changes or settings.update_every or is_live):
        raise InputError(
            "--cycle and --free need one timing for every signal; leave out --max-changes, --update-every and "
            "--penetration"
        )
    if settings.has_goals and (settings.max_changes or is_live):
        raise InputError(
            "--max-changes and --penetration need one objective in dollars, and no constraints; leave those out"
        )
    if (
        settings.plain
        and settings.entry.plain_budget
        and any(name.startswith("region_") for name in settings.solver_options)
    ):
        raise InputError(f"solver_options: {settings.label} has no trust regions; leave out the options for those")
    if settings.budget_in == "runs" and settings.budget is None and settings.time_limit is None:
        raise InputError("--budget-in runs has no default budget; give --budget")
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
