"""From a command's arguments to a scenario, and back to the words that name it."""

from argparse import Namespace
from collections.abc import Mapping
from typing import Any

from blackbox import InputError, Scenario, load_counts, load_scenario
from studies.cli import terminal
from studies.job import as_scenario, at_demand, cautions
from studies.keywords import flag_name
from studies.repeat import all_flag_words
from studies.shell import as_argument


def picked(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Those that were given."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def scenario_of(arguments: Namespace, source: str | None = None, pick: bool = True, in_turn: bool = False) -> Scenario:
    corridor = picked(arguments, "signals", "street") if pick else {}
    scenario = load_scenario(source or arguments.scenario, **corridor, **_counts(arguments, in_turn))
    if both := set(arguments.lock or ()) & {id_.strip() for id_ in (vars(arguments).get("unlock") or "").split(",")}:
        raise InputError(f"--lock and --unlock contradict each other at {', '.join(sorted(both))}; keep one")
    scenario = scenario.with_neighbours() if arguments.neighbours else scenario
    scenario = scenario.lock(arguments.lock) if arguments.lock else scenario
    scenario = as_scenario(scenario, arguments.control, arguments.exact_counts)
    scenario = at_demand(scenario, getattr(arguments, "scale", None))
    terminal.notes([*scenario.notes, *cautions(scenario)])
    if arguments.neighbours and not scenario.neighbours:
        terminal.notes(["No signal outside this scenario is known to lie one step from it, so --neighbours adds none."])
    return scenario


def _counts(arguments: Namespace, in_turn: bool) -> dict[str, Any]:
    if not arguments.counts:
        if unused := picked(arguments, "match", "days", "from", "to", "date_order"):
            raise InputError(f"--{flag_name(next(iter(unused)))} is about counts; give --counts, or leave it out")
        return {}
    counts = load_counts(arguments.counts, **picked(arguments, "match", "days", "date_order"))
    between = vars(arguments)["from"], arguments.to
    return {"counts": counts, "between": between if any(between) else None, "in_turn": in_turn}


def source_of(arguments: Namespace, moved: Mapping[str, str]) -> list[str]:
    """The words that name the scenarios and any plan, once some files have `moved`."""
    scenarios, plan = getattr(arguments, "scenarios", None) or [arguments.scenario], getattr(arguments, "plan", "")
    flags = picked(arguments, "street", "signals", "lock") | {"plan": moved.get(plan, plan) or None}
    flags |= {"control": arguments.control != "file" and arguments.control}
    flags |= picked(arguments, "neighbours", "exact_counts") | {"demand": getattr(arguments, "scale", None)}
    flags |= picked(arguments, "match", "days", "from", "to", "date_order")
    counts = ["--counts", *map(as_argument, arguments.counts)] if arguments.counts else []
    return [*(as_argument(moved.get(scenario, scenario)) for scenario in scenarios), *counts, *all_flag_words(flags)]
