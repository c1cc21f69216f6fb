"""The first screen: whether to field the plan, and what it saves."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from blackbox.scenario import Scenario
from studies.estimates import Estimate
from studies.explaining.explanation import Explanation
from studies.findings import Findings
from studies.report import summary

DAYS_A_YEAR = 250


# The look of the first screen, by the verdict's status.
LOOKS = {"confirmed": "yes", "unconfirmed": "open", "undecided": "no", "rejected": "no", "research": "open"}


def in_sumo(result: Findings) -> str:
    """What the verdict does not say already."""
    if result.sumo or result.settings.simulator == "sumo" or not result.decision.recommends_plan:
        return ""
    return "It has not been checked in SUMO: offsetlab verify does that."


def shown_savings(result: Findings, explanation: Explanation) -> dict[str, Estimate]:
    """They have the same basis as the verdict's gain."""
    if result.decision.basis == "with_neighbours":
        return result.evidence.savings_with_neighbours
    if result.decision.basis == "objective":
        return explanation.savings
    start, plan = result.sumo[:2]
    hours = np.subtract(start.delays_s, plan.delays_s) * start.vehicles / 3600
    dollars = 3600 * hours * result.scenario.prices.time_usd_per_s
    return {"dollars": Estimate.of(dollars), "vehicle_hours": Estimate.of(hours)}


def hours_a_day(scenario: Scenario) -> float:
    """An hour, or the period if that is longer."""
    return round(max(scenario.simulation.duration_s / 3600, 1), 2)


def in_units(scenario: Scenario, saved: dict[str, Estimate]) -> dict[str, Estimate]:
    """By their names for a reader, with fuel in the scenario's units."""
    fuel = ("Fuel (gal)", 1.0) if scenario.units == "us" else ("Fuel (l)", summary.LITRES_PER_GALLON)
    names = {
        "dollars": ("Dollars", 1.0),
        "vehicle_hours": ("Vehicle-hours", 1.0),
        "stops": ("Stops", 1.0),
        "fuel_gal": fuel,
        "co2_kg": ("CO\N{SUBSCRIPT TWO} (kg)", 1.0),
    }
    return {names[key][0]: saving.times(names[key][1]) for key, saving in saved.items()}


def savings(scenario: Scenario, saved: dict[str, Estimate]) -> list[dict[str, Any]]:
    """For the period, for a year, and for an hour, from which the page works out other years."""
    found = []
    for name, estimate in in_units(scenario, saved).items():
        period = [value for value in estimate if value is not None]
        hour = [value * 3600 / scenario.simulation.duration_s for value in period]
        year = [value * hours_a_day(scenario) * DAYS_A_YEAR for value in hour]
        found.append({"name": name, "period": rounded(period), "year": rounded(year), "hour": hour})
    return found


def rounded(values: Sequence[float], scale: float = 0) -> list[str]:
    """Alike, and to three figures of the largest or of `scale`, which is more than any interval here allows."""
    digits = min(2 - math.floor(math.log10(max(scale, *map(abs, values), 1e-9))), 2)
    return [f"{round(value, digits) + 0:,.{max(digits, 0)}f}" for value in values]


def with_interval(estimate: Estimate, scale: float = 0) -> str:
    mean, *interval = rounded([value for value in estimate if value is not None], scale)
    return f"{mean} ({' to '.join(interval)})" if interval else mean


def key_signals(result: Findings, explanation: Explanation) -> str:
    count, step = len(result.changed), explanation.key_step
    sentence = f"The plan changes {count} of {len(result.plan.timings)} controllers."
    if len(result.plan.timings) == 1:
        return ""
    is_offered = result.decision.recommends_plan and explanation.few_signals is not None
    if step is None or len(step.controllers) >= count or not is_offered:
        return f"{sentence} That is signal {summary.short(result.changed[0])}." if count == 1 else sentence
    share, names = step.saving.mean / explanation.savings["dollars"].mean, list(map(summary.short, step.controllers))
    which = f"signal{'s' if len(names) > 1 else ''} {listed(names)}"
    where = {"objective": "", "with_neighbours": " at the selected signals", "sumo": " in offsetlab's simulation"}
    return (
        f"{sentence} Retiming only {which} gives {'all' if share >= 1 else f'{share:.0%}'} of its saving"
        f"{where[result.decision.basis]}. That plan is in few-signals.json."
    )


def listed(names: list[str], most: int = 6) -> str:
    names = names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
