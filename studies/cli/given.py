"""From a command's arguments to a scenario, and back to the words that name it."""

from argparse import Namespace
from collections.abc import Mapping
from typing import Any

from blackbox import Scenario, load_scenario
from studies.cli import terminal
from studies.job import as_scenario, at_demand, cautions
from studies.repeat import all_flag_words
from studies.shell import as_argument


def picked(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Those that were given."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def scenario_of(arguments: Namespace, source: str | None = None, pick: bool = True) -> Scenario:
    corridor = picked(arguments, "signals", "street") if pick else {}
    scenario = load_scenario(source or arguments.scenario, **corridor)
    scenario = scenario.with_neighbours() if arguments.neighbours else scenario
    scenario = scenario.lock(arguments.lock) if arguments.lock else scenario
    scenario = as_scenario(scenario, arguments.control, arguments.exact_counts)
    scenario = at_demand(scenario, getattr(arguments, "scale", None))
    terminal.notes([*scenario.notes, *cautions(scenario)])
    if arguments.neighbours and not scenario.neighbours:
        terminal.notes(["No signal outside this scenario is known to lie one step from it, so --neighbours adds none."])
    return scenario


def source_of(arguments: Namespace, moved: Mapping[str, str]) -> list[str]:
    """The words that name the scenarios and any plan, once some files have `moved`."""
    scenarios, plan = getattr(arguments, "scenarios", None) or [arguments.scenario], getattr(arguments, "plan", "")
    flags = picked(arguments, "street", "signals", "lock") | {"plan": moved.get(plan, plan) or None}
    flags |= {"control": arguments.control != "file" and arguments.control}
    flags |= picked(arguments, "neighbours", "exact_counts") | {"demand": getattr(arguments, "scale", None)}
    return [*(as_argument(moved.get(scenario, scenario)) for scenario in scenarios), *all_flag_words(flags)]
