"""The controllers' names, and what each needs. This imports nothing heavy, so help is quick."""

from typing import NamedTuple

FIXED, ACTUATED = "fixed", "actuated"


class Entry(NamedTuple):
    """`base` is the plan that it needs, if any. One that `needs_vehicles` only runs that where none is connected."""

    base: str | None = None
    is_live: bool = True
    takes_interval: bool = False
    needs_vehicles: bool = False
    is_users: bool = False


CONTROLLERS = {
    FIXED: Entry(FIXED, is_live=False),
    ACTUATED: Entry(ACTUATED, is_live=False),
    "max-pressure": Entry(),
    "clearing": Entry(),
    "dp": Entry(FIXED, takes_interval=True, needs_vehicles=True),
    "two-level": Entry(FIXED, takes_interval=True, needs_vehicles=True),
    "predictive": Entry(ACTUATED),
}
USUAL = (FIXED, ACTUATED, "max-pressure", "clearing", "predictive")


def entry_of(name: str) -> Entry:
    return CONTROLLERS.get(name, Entry(is_users=True))


def plan_run_by(name: str, penetration: float) -> str | None:
    """The baseline that stands in for a controller, if one does."""
    entry = entry_of(name)
    return entry.base if not entry.is_live or (entry.needs_vehicles and not penetration) else None
