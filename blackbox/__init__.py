"""The problem: corridors, plans, the search space and their files. Only these names are public."""

from blackbox.control.live import HOLD, Observation, Site
from blackbox.errors import InputError, OffsetlabError
from blackbox.formats.corridors import make_corridor
from blackbox.formats.counts.counts import load_counts
from blackbox.formats.load import list_corridors, load_scenario
from blackbox.formats.plan_json import load_plan, save_plan
from blackbox.formats.scenario_toml import save_scenario
from blackbox.scenario import Plan, Scenario, Timing

__all__ = [
    "HOLD",
    "InputError",
    "Observation",
    "OffsetlabError",
    "Plan",
    "Scenario",
    "Site",
    "Timing",
    "list_corridors",
    "load_counts",
    "load_plan",
    "load_scenario",
    "make_corridor",
    "save_plan",
    "save_scenario",
]
