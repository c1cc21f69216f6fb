"""A comparison's columns as people read them. Programs get the keys."""

from collections.abc import Sequence
from typing import Any

HEADINGS = {
    "update_every": "Update interval (cycles)",
    "penetration": "Connected share",
    "start_cost": "Cost before ($)",
    "cost": "Cost ($)",
    "gain_percent": "Gain (%)",
    "other_cost": "On other arrivals ($)",
    "other_gain_percent": "Gain there (%)",
    "search_cost": "In the search ($)",
    "ended": "Iterations ended",
    "evaluations": "Plans scored",
    "simulated_runs": "Simulated runs",
    "constraints_met": "Seeds that meet the constraints",
    "front_plans": "Plans on the front",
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
# These are for programs. The ends of an interval are shown beside their gain.
_UNSHOWN = ("cost_sd", "gain_low", "gain_high", "arrivals")


def heading(key: str) -> str:
    return HEADINGS.get(key, key.replace("_", " ").capitalize())


def in_words(table: Sequence[dict[str, Any]]) -> list[dict[str, str]]:
    """Without the columns that are empty in every row."""
    cells = ((key, value) for row in table for key, value in row.items() if key not in _UNSHOWN)
    keys = dict.fromkeys(key for key, value in cells if _cell(key, value))
    if all(row.get("demand") == 1 for row in table):
        keys.pop("demand", None)
    return [{heading(key): _shown(key, row) for key in keys} for row in table]


def _shown(key: str, row: dict[str, Any]) -> str:
    if key == "update_every" and row.get(key) is None:
        return "none"
    if key == "gain_percent" and row.get("gain_low") is not None:
        return f"{row[key]:,.1f} ({row['gain_low']:,.1f} to {row['gain_high']:,.1f})"
    return _cell(key, row.get(key))


def level(factor: str, value: Any) -> str:
    """One value of a grid's axis, as it reads in a sentence."""
    if factor == "update_every":
        return {None: "none", 1: "every cycle"}.get(value, f"every {value} cycles")
    return f"{100 * value:g}% connected" if factor == "penetration" else str(value)


def _cell(key: str, value: Any) -> str:
    if value is None or key == "starved":
        return "starved" if value else ""
    if key == "penetration":
        return f"{100 * value:g}%"
    if key in ("demand", "hypervolume"):
        return f"{value:.3g}"
    if isinstance(value, float):
        return f"{value:,.2f}" if "cost" in key else f"{value:,.1f}"
    return f"{value:,}" if isinstance(value, int) else str(value)
