"""Results as rows of text, in the scenario's units. The terminal and the report show the same ones."""

from collections.abc import Sequence
from typing import Any

from blackbox.network import lane_graph
from blackbox.scenario import Junction, Scenario
from blackbox.units import FOOT_M
from evaluators.measures.figures import Measures
from studies.estimates import Estimate, Gain
from studies.evidence import LimitCheck, SumoResult
from studies.findings import Findings
from studies.settings import Settings

Rows = list[dict[str, str]]
LITRES_PER_GALLON = 3.785411784
ARROW = " \N{RIGHTWARDS ARROW} "
SUMO_CONTROLLERS = {
    "nema": "SUMO's NEMA controller",
    "reference": "offsetlab's reference controller, through libsumo",
    "actuated": "SUMO's actuated controller",
    "fixed": "fixed times",
}
ENDINGS = {
    "converged": "converged",
    "budget": "out of budget",
    "time": "out of time",
    "iterations": "at the limit on iterations",
}
SUMO_PLANS = {
    "start": "The timing before",
    "plan": "This plan",
    "maxband": "Webster with MAXBAND",
    "sumo-tools": "SUMO's own tools, best variant",
    "sumo-actuated": "SUMO's actuated control",
}


def length_unit(scenario: Scenario) -> tuple[str, float]:
    """Its name, and how many make a metre."""
    return ("ft", 1 / FOOT_M) if scenario.units == "us" else ("m", 1.0)


def number(value: Any) -> str:
    return "" if value is None else f"{value:,.2f}" if isinstance(value, float) else str(value)


def short(name: str, most: int = 32) -> str:
    """For a table. The id of a joined SUMO signal can fill several lines."""
    return name if len(name) <= most else f"{name[: most // 2]}\N{HORIZONTAL ELLIPSIS}{name[1 - most // 2 :]}"


def signal_label(signal: Junction, most: int = 48) -> str:
    return short(signal.id, most // 2) + (f" ({short(signal.name, most)})" if signal.name else "")


def totals(scenario: Scenario, columns: dict[str, Measures]) -> Rows:
    """One column for each plan; with two, the change as well."""
    fuel, per_gallon = ("gal", 1.0) if scenario.units == "us" else ("l", LITRES_PER_GALLON)
    route = lane_graph(scenario).streets[0]
    times_s = next(iter(columns.values())).corridor_time_s
    ways = {  # those with through traffic
        index: way if scenario.is_corridor else f"{way}, {short(route.name)}"
        for index, way in enumerate(course.name for course in route.courses)
        if times_s[index]
    }
    quantities: dict[str, list[float]] = {}
    for measures in columns.values():
        for name, value in {
            "Cost ($)": measures.cost,
            "  time ($)": measures.time_cost,
            "  fuel ($)": measures.fuel_cost,
            "Vehicles": measures.vehicles,
            "  still there at the end": measures.unfinished,
            "Delay (s a vehicle)": measures.delay_s,
            "Stops a vehicle": measures.stops,
            **({"Pedestrian delay (s a person)": measures.pedestrian_delay_s} if measures.pedestrians else {}),
            **({"Bus delay (s a bus)": measures.bus_delay_s} if measures.buses else {}),
            "Travel time (vehicle hours)": measures.travel_time_h,
            f"Fuel ({fuel})": measures.fuel_gal * per_gallon,
            **{f"Corridor time {way} (s)": measures.corridor_time_s[index] for index, way in ways.items()},
            **{f"Bandwidth {way} (s)": measures.bandwidth_s[index] for index, way in ways.items()},
        }.items():
            quantities.setdefault(name, []).append(value)
    return [row_of(name, list(columns), values) for name, values in quantities.items() if any(values) or name[0] != " "]


def row_of(name: str, columns: list[str], values: list[float]) -> dict[str, str]:
    row = {"": name, **{column: number(float(value)) for column, value in zip(columns, values)}}
    if len(values) == 2:
        row["Change"] = f"{values[1] / values[0] - 1:+.1%}" if values[0] else ""
    return row


def limits(checks: Sequence[LimitCheck]) -> Rows:
    def price(check: LimitCheck) -> str:
        if check.cost_percent is None or not check.met:
            return ""
        return f"about {check.cost_percent:.1f}%" if check.cost_percent >= 0.05 else "nothing"

    return [
        {
            "Limit": check.limit,
            "Start": number(check.start_value),
            "Value": number(check.value),
            "Met": "yes" if check.met else "no",
            "What it costs": price(check),
        }
        for check in checks
    ]


def before_and_after(result: Findings, before: Measures, after: Measures) -> Rows:
    rows = totals(result.scenario, {"Before": before, "After": after})
    if result.settings.held_out and result.evaluations:
        name = "Cost in the search ($)" if result.settings.is_travel_cost else "Objective in the search"
        rows.append(row_of(name, ["Before", "After"], [result.start_cost, result.best_cost]))
    return rows


def spread(measures: Measures) -> str:
    costs = measures.sample_costs
    if len(costs) == 1:
        return "This is one sample of arrivals."
    margin = Estimate.of(costs).margin
    return f"Means of {len(costs)} samples of arrivals. The cost is within ${margin:,.2f}, at 95% confidence."


def movements(scenario: Scenario, *plans: Measures) -> Rows:
    """In the order of the measures. With two plans, each cell reads before, then after."""
    unit, per_metre = length_unit(scenario)
    rows = []
    for same in zip(*(plan.movements for plan in plans)):
        cells = {
            "Delay (s)": [f"{side.delay_s:.1f}" for side in same],
            "HCM delay (s)": [f"{side.hcm_delay_s:.1f}" for side in same],
            "v/c": [f"{side.volume_to_capacity:.2f}" for side in same],
            "LOS": [side.level_of_service for side in same],
            "Stops": [f"{side.stops:.2f}" for side in same],
            "On green": [f"{side.arrivals_on_green:.0%}" for side in same],
            f"Queue ({unit})": [
                f"{side.queue_m * per_metre:,.0f}" + ("!" if side.queue_m > side.storage_m else "") for side in same
            ],
        }
        first = same[0]
        named = {"Signal": short(first.signal), "Movement": first.movement, "veh/h": f"{first.count_vph:,.0f}"}
        joined = {name: ARROW.join(sides) for name, sides in cells.items()}
        rows.append({**named, **joined, f"Storage ({unit})": f"{first.storage_m * per_metre:,.0f}"})
    return rows


def phases(*plans: Measures, controller: str | None = None) -> Rows:
    """With two plans, each cell reads before, then after."""
    columns = {
        "Programmed green (s)": "{0.programmed_s:.1f}",
        "Actual green (s)": "{0.green_s:.1f}",
        "Gap-out": "{0.gap_out:.0%}",
        "Force-off": "{0.force_off:.0%}",
        "Skipped": "{0.skipped:.0%}",
    }
    return [
        ({} if controller else {"Signal": short(same[0].signal)})
        | {"Phase": str(same[0].phase)}
        | {name: ARROW.join(map(form.format, same)) for name, form in columns.items()}
        for same in zip(*(plan.phases for plan in plans))
        if controller in (None, same[0].signal)
    ]


def crossings(result: Findings) -> Rows:
    return [
        {
            "Street": street["street"],
            "At signal": street["signal"],
            "To": ", ".join(street["neighbours"]),
            "veh/h": f"{street['volume_vph']:,.0f}",
            "Delay (s)": f"{street['start_delay_s']:.1f}{ARROW}{street['delay_s']:.1f}",
            "Change": "better" if Gain(**street["gain"]).is_shown else "worse" if _is_worse(street) else "within noise",
        }
        for street in result.details.get("crossings", {}).get("streets", ())
    ]


def crossings_verdict(result: Findings) -> str:
    if not (found := result.details.get("crossings")):
        return ""
    worse = sum(map(_is_worse, found["streets"]))
    streets = f"Of {len(found['streets'])} coordinated streets that lead out, {worse} got worse."
    if not worse or result.scenario.with_neighbours() is result.scenario:
        return streets
    return f"{streets} Search with --neighbours to respect them."


def _is_worse(street: dict[str, Any]) -> bool:
    return Gain(**street["gain"]).is_loss


def settings(results: Sequence[Findings]) -> Rows:
    """Those that are not at their default in some result."""
    rows = []
    for name, field in Settings.model_fields.items() if results else ():
        values = [getattr(result.settings, "label" if name == "solver" else name) for result in results]
        if name == "solver" or (name != "solver_name" and any(value != field.default for value in values)):
            words = dict.fromkeys(" and ".join(value) if isinstance(value, tuple) else str(value) for value in values)
            rows.append({"Setting": name, "Value": ", ".join(words)})
    return rows


def stopping(result: Findings) -> str:
    reason = "More search no longer paid on fresh arrivals, so it stopped. Give a budget or a time limit to go on."
    return reason if "stopped_early" in result.details else ""


def iterations(result: Findings) -> Rows:
    """Of the two-level method. Its costs are on the search's own arrivals."""
    return [
        {
            "Iteration": str(count),
            "After the offsets ($)": number(step["after_offsets"]),
            "After the splits ($)": number(step["cost"]),
            "Saved ($)": number(step["change"]),
            "Plans so far": f"{step['evaluations']:,}",
        }
        for count, step in enumerate(result.details.get("iterations", ()), 1)
    ]


def iterating(result: Findings) -> str:
    if not (ending := result.details.get("iterations_ended")):
        return ""
    count = len(result.details["iterations"])
    if ending == "converged":
        return f"The two-level method converged in iteration {count}."
    remedy = "" if ending == "iterations" else " Resume the study with a larger limit to go on."
    return f"The two-level method ended {ENDINGS[ending]} in iteration {count}, before it had converged.{remedy}"


def refining(result: Findings) -> str:
    if not (found := result.details.get("refine")):
        return ""
    spent = f"{found['runs']} SUMO runs chose among the best plans"
    if found["cost"] == found["searched_cost"]:
        return f"{spent}, and kept the search's own."
    saved = 1 - found["cost"] / found["searched_cost"]
    return f"{spent}. In those runs, the winner had {saved:.1%} less delay than the search's own."


def sumo(results: Sequence[SumoResult]) -> Rows:
    return [
        {
            "Plan": SUMO_PLANS[result.plan] + (", actuated" if result.actuated else ""),
            "Delay (s)": f"{result.delay_s:.1f}",
            "Of it, waiting to enter": f"{result.waiting_to_enter_s:.1f}",
            "Saving": "" if result.plan == "start" else str(result.gain),
            "Teleports": str(result.teleports),
            "Unfinished": str(result.unfinished),
        }
        | ({"Dropped by the options, and charged": str(result.dropped)} if any(row.dropped for row in results) else {})
        for result in results
    ]


def disagreements(results: Sequence[SumoResult]) -> Rows:
    return [
        {
            "Signal": short(found.signal),
            "Movement": short(found.movement),
            "Our delay (s)": f"{found.before_s:.0f}{ARROW}{found.after_s:.0f}",
            "SUMO's delay (s)": f"{found.sumo_before_s:.0f}{ARROW}{found.sumo_after_s:.0f}",
            "We promise too much by (points)": f"{found.points:+.1f}",
        }
        for result in results
        for found in result.disagreements
    ]


def prediction(results: Sequence[SumoResult]) -> str:
    """Of the plan's saving."""
    row = next((row for row in results if row.predicted_percent is not None), None)
    if row is None:
        return ""
    ours, theirs = row.predicted_percent, row.gain.percent
    words = f"Our simulation predicts a saving in delay of {ours:.1f}%, and SUMO finds {theirs:.1f}%."
    return words + (" They disagree most on these movements:" if row.disagreements else "")


def sumo_controllers(results: Sequence[SumoResult]) -> str:
    """What ran each signal under the plan."""
    sentences = []
    for result in (row for row in results if row.plan == "plan" and row.controllers):
        signals = result.controllers
        ids = {kind: [id_ for id_ in signals if signals[id_] == kind] for kind in SUMO_CONTROLLERS}
        parts = [f"{', '.join(signals)} by {SUMO_CONTROLLERS[kind]}" for kind, signals in ids.items() if signals]
        sentences.append(f"{'Actuated, the' if result.actuated else 'The'} signals were run: {'; '.join(parts)}.")
    return " ".join(sentences)
