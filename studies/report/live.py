"""The rows of a comparison of controllers, as people read them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from strategies.controllers.names import entry_of

Row = Mapping[str, Any]


def _with_margin(row: Row, name: str, high: str) -> str:
    if row[name] is None:
        return ""
    return f"{row[name]:.1f}" + ("" if row.get(high) is None else f" ± {row[high] - row[name]:.1f}")


_COLUMNS: dict[str, tuple[str, Callable[[Row], str]]] = {
    "controller": ("Controller", lambda row: row.get("label", row["controller"])),
    "penetration": ("Connected (%)", lambda row: f"{100 * row['penetration']:g}" if _is_live(row) else ""),
    "delay_s": ("Delay (s)", lambda row: _with_margin(row, "delay_s", "delay_high_s")),
    "saving_percent": ("Less than actuated (%)", lambda row: _with_margin(row, "saving_percent", "saving_high")),
    "worst_wait_s": ("Worst wait (s)", lambda row: f"{row['worst_wait_s']:.0f}"),
    "stops": ("Stops a vehicle", lambda row: f"{row['stops']:.2f}"),
    "fuel_gal": ("Fuel (gal)", lambda row: f"{row['fuel_gal']:,.1f}"),
    "cost": ("Cost ($)", lambda row: f"{row['cost']:,.2f}"),
    "decision_p99_s": (
        "99% of decisions within (ms)",
        lambda row: f"{1000 * row['decision_p99_s']:.1f}" if _is_live(row) else "",
    ),
}


def _is_live(row: Row) -> bool:
    return entry_of(row["controller"]).is_live


def rows_in_words(rows: Sequence[Row]) -> list[dict[str, str]]:
    """A plan fares alike at every penetration, so it is shown once."""
    columns = [column for key, column in _COLUMNS.items() if any(row.get(key) is not None for row in rows)]
    shown = [{heading: cell(row) for heading, cell in columns} for row in rows]
    return [row for place, row in enumerate(shown) if row not in shown[:place]]
