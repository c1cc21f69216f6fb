"""The first screen: whether to field the plan, and what it saves."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from blackbox.scenario import Scenario
from studies.explaining.explanation import Explanation
from studies.findings import Estimate, Findings, Gain
from studies.report import summary
from studies.report.sheets import changed

DAYS_A_YEAR = 250


class Decision(NamedTuple):
    """`kind` is "yes", "open" or "no"."""

    kind: str
    words: str


def decision(result: Findings) -> Decision:
    settings, in_sumo = result.settings, [one.gain for one in result.sumo if one.plan == "plan"]
    if settings.penetration is not None:
        return Decision("open", "This is a study of live control, not a plan to field")
    if not result.gain.is_shown:
        return Decision("no", "Do not field this plan" if changed(result) else "The search found no better plan")
    if settings.known_arrivals:
        return Decision("no", "Do not field this plan: it is made for arrivals that are known in advance")
    if (wider := with_neighbours(result)) and not wider.is_shown:
        return Decision("no", "Do not field this plan: with the neighbouring signals counted, no gain is shown")
    if any(gain.is_loss for gain in in_sumo):
        return Decision("no", "Do not field this plan: SUMO finds more delay with it")
    if not all(gain.is_shown for gain in in_sumo):
        return Decision("open", "Not yet: SUMO does not confirm the gain")
    if in_sumo or settings.simulator == "sumo":
        return Decision("yes", "Field this plan, after the checks below")
    return Decision("open", "Worth fielding, if SUMO confirms it")


def with_neighbours(result: Findings) -> Gain | None:
    """For a part of a file, if the search did not count them already."""
    found = result.details.get("crossings")
    return Gain(**found["gain"]) if found and result.scenario.with_neighbours() is not result.scenario else None


def in_sumo(result: Findings) -> str:
    if result.sumo or result.settings.simulator != "sumo":
        return summary.sumo_verdict(result.sumo) or "It has not been checked in SUMO: offsetlab verify does that."
    return "The gain was measured in SUMO."


def hours_a_day(scenario: Scenario) -> float:
    """An hour, or the period if that is longer."""
    return round(max(scenario.simulation.duration_s / 3600, 1), 2)


def savings(scenario: Scenario, explanation: Explanation) -> list[dict[str, Any]]:
    """For the period, for a year, and for an hour, from which the page works out other years."""
    fuel = ("Fuel (gal)", 1.0) if scenario.units == "us" else ("Fuel (l)", summary.LITRES_PER_GALLON)
    names = {
        "dollars": ("Dollars", 1.0),
        "vehicle_hours": ("Vehicle-hours", 1.0),
        "stops": ("Stops", 1.0),
        "fuel_gal": fuel,
        "co2_kg": ("CO\N{SUBSCRIPT TWO} (kg)", 1.0),
    }
    found = []
    for key, (name, factor) in names.items():
        period = [factor * value for value in explanation.savings[key] if value is not None]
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
    count, step = len(changed(result)), explanation.key_step
    sentence = f"The plan changes {count} of {len(result.plan.timings)} controllers."
    if len(result.plan.timings) == 1:
        return ""
    if step is None or len(step.controllers) >= count or step.saving.mean <= step.saving.margin:
        return sentence + f" That is signal {summary.short(changed(result)[0])}." * (count == 1) if count else sentence
    share, names = step.saving.mean / explanation.savings["dollars"].mean, list(map(summary.short, step.controllers))
    which = f"signal{'s' * (len(names) > 1)} {listed(names)}"
    return f"{sentence} Retiming only {which} gives {'all' if share >= 1 else f'{share:.0%}'} of its saving."


def listed(names: list[str], most: int = 6) -> str:
    names = names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
