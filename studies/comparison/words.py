"""A comparison's columns as people read them. Programs get the keys."""

from collections.abc import Sequence
from typing import Any

HEADINGS = {
    "update_every": "Update interval (cycles)",
    "penetration": "Connected share",
    "start_cost": "Cost before ($)",
    "cost": "Cost ($)",
    "cost_sd": "Its standard deviation ($)",
    "gain_percent": "Gain (%)",
    "evaluations": "Plans scored",
    "seconds": "Search time (s)",
    "starved": "Budget",
    "actuated_cost": "Actuated baseline ($)",
    "actuated_gain_percent": "Gain over actuated (%)",
    "published_start_cost": "Paper's baseline ($)",
    "published_cost": "Paper's cost ($)",
    "published_gain_percent": "Paper's gain (%)",
    "main_percent": "Main street's saving (%)",
    "minor_percent": "Minor street's saving (%)",
    "published_main_percent": "Paper's main street (%)",
    "published_minor_percent": "Paper's minor street (%)",
    "time_cost": "Cost of travel time ($)",
    "fuel_cost": "Cost of fuel ($)",
    "second": "Time (s)",
    "idm_mps": "Speed by the IDM (m/s)",
    "approximate_mps": "Approximate speed (m/s)",
    "tolerance_s": "Tolerance (s)",
}


def heading(key: str) -> str:
    return HEADINGS.get(key, key.replace("_", " ").capitalize())


def in_words(table: Sequence[dict[str, Any]]) -> list[dict[str, str]]:
    """Without the columns that are empty in every row."""
    keys = list(dict.fromkeys(key for row in table for key, value in row.items() if _cell(key, value)))
    return [{heading(key): _cell(key, row.get(key)) for key in keys} for row in table]


def level(factor: str, value: Any) -> str:
    """One value of a grid's axis, as it reads in a sentence."""
    if factor == "update_every":
        return {None: "no update", 1: "every cycle"}.get(value, f"every {value} cycles")
    return f"{100 * value:g}% connected" if factor == "penetration" else str(value)


def _cell(key: str, value: Any) -> str:
    if value is None or key == "starved":
        return "starved" if value else ""
    if key == "penetration":
        return f"{100 * value:g}%"
    if isinstance(value, float):
        return f"{value:,.2f}" if "cost" in key else f"{value:,.1f}"
    return f"{value:,}" if isinstance(value, int) else str(value)
