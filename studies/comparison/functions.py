"""`compare` and `reproduce`: from a user's keywords to a design, and from that to a stored comparison."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from blackbox.errors import InputError
from blackbox.scenario import Scenario
from strategies.solvers.registry import CLOSED_LOOP
from studies.comparison.design import Design, Stage, stages_of
from studies.comparison.entrants import Entrant, entrants_of
from studies.comparison.growing import Teller, run_comparison
from studies.comparison.outcome import Comparison
from studies.comparison.presets import SIZES, require_preset
from studies.comparison.stored import StoredComparison, scenario_digest
from studies.goals import named
from studies.job import ScenarioLike, as_scenario, as_simulated
from studies.keywords import OF_COMPARE, Hardware, stated, takes
from studies.machines import Machines
from studies.repeat import source_words
from studies.settings import Settings, settle, settle_for
from studies.storage.opening import open_backend
from studies.stored_keys import DEFAULT_STORAGE
from studies.supplied import Supplied

SEEDS, SAMPLES = 3, 8
SOLVERS = ("auto", "cmaes", "random")


@takes(*OF_COMPARE, Hardware)
def compare(
    scenarios: ScenarioLike | Sequence[ScenarioLike],
    *,
    solvers: Any = None,
    update_every: Sequence[int | str | None] | None = None,
    penetration: Sequence[float] | None = None,
    demand: Sequence[float] | float | None = None,
    objective: Any = None,
    constraints: Any = None,
    seeds: int | None = None,
    max_seeds: int | None = None,
    storage: str | Path = DEFAULT_STORAGE,
    study: str | None = None,
    grown_from: Sequence[tuple[float, int]] | None = None,
    source: Sequence[str] | None = None,
    progress: Teller | None = None,
    control: str = "file",
    exact_counts: bool = False,
    **keywords: Any,
) -> Comparison:
    """Run a grid of scenarios, solvers, update intervals and seeds, as one stored study.

    Run again with a larger budget or more seeds, or given to `resume` by its name, it goes on from where each cell is.
    The default budget is the least of the solvers' own.

    Args:
        solvers: an axis of the grid: a list of solvers as `optimize` takes them, or a mapping from names to solvers.
            There, a solver may also be a pair of a solver and its `solver_options`, or a mapping with "solver" and
            settings such as "plain".
        update_every: another, in cycles. None or "none" stands for one unchanging plan.
        penetration: another, for closed loops.
        demand: another, of factors on all traffic.
        objective: as in `optimize`.
        constraints: as in `optimize`.
        seeds: how many seeds, counted from `seed`.
        max_seeds: add seeds, up to this many, until each axis has a clear leader.
        study: the comparison's name in the storage. By default it is made from the grid.
        grown_from: earlier limits, each with its number of seeds, to run through first. It repeats a grown comparison.
        source: the words that name the scenarios in the command that repeats the comparison.
        progress: is called with a line of text as cells end.
    """
    goals = named(objective, constraints)
    options = stated(keywords, *OF_COMPARE) | goals.settings
    seed = options.pop("seed", 0)
    machines = Machines(**stated(keywords, Hardware))
    given = [scenarios] if isinstance(scenarios, ScenarioLike) else scenarios
    listed = _distinct([as_scenario(scenario, control, exact_counts) for scenario in given])
    entrants = entrants_of(solvers or (CLOSED_LOOP if penetration else SOLVERS))
    intervals: Any = tuple(dict.fromkeys(None if interval == "none" else interval for interval in update_every or ()))
    options = _with_defaults(options, listed, entrants, intervals, are_loops=bool(penetration))
    if not penetration and Settings(**options).is_ours:
        listed = [as_simulated(scenario) for scenario in listed]
    limit_name: Any = "budget" if "budget" in options else "time_limit"
    design = Design(
        stages=stages_of(grown_from, Stage(options.pop(limit_name), SEEDS if seeds is None else seeds)),
        limit_name=limit_name,
        seed=seed,
        scenarios=tuple(map(scenario_digest, listed)),
        scenario_names=tuple(scenario.name for scenario in listed),
        solvers=tuple(entrants),
        variants={name: entrant.settings for name, entrant in entrants.items() if entrant.settings != {"solver": name}},
        demand=tuple(dict.fromkeys([demand] if isinstance(demand, int | float) else demand or ())),
        update_every=intervals,
        penetration=tuple(dict.fromkeys(penetration or ())),
        options=options,
        source=tuple(source_words(given, control, exact_counts) if source is None else source),
    )
    with open_backend(storage) as backend:
        stored = StoredComparison(backend, design.default_name if study is None else study)
        if study is None:  # a default that is left out means the same whatever the storage holds
            design = stored.continued_by(design, *design.stages[-1])
        else:
            design = stored.continued_by(design, keywords.get(limit_name), seeds)
        outside = {name: entrant.outside for name, entrant in entrants.items() if entrant.outside is not None}
        supplied = Supplied(outside, goals.functions)
        return run_comparison(stored, design, listed, machines, supplied, max_seeds=max_seeds, progress=progress)


@takes(Hardware)
def reproduce(
    preset: str,
    *,
    size: str | None = None,
    seeds: int | None = None,
    seed: int = 0,
    budget: int | None = None,
    storage: str | Path = DEFAULT_STORAGE,
    study: str | None = None,
    grown_from: Sequence[tuple[float, int]] | None = None,
    progress: Teller | None = None,
    control: str = "file",
    **keywords: Any,
) -> Comparison:
    """Run the experiment behind a table or a figure of Ban & Li (2018), as a stored comparison.

    `size` is "quick", the default, or "full", and `seeds` and `budget` override its own. Presets share their runs
    through the storage. A keyword that the preset has no use for is refused.

    Args:
        preset: such as "table-3" or "figure-10".
    """
    name = preset.lower().replace("-", "").replace("table", "table-").replace("figure", "figure-")
    given = {"size": size, "seeds": seeds, "seed": seed or None, "budget": budget, "grown_from": grown_from}
    unused = require_preset(name, given | {"control": None if control == "file" else control}).unused
    if (size := size or "quick") not in SIZES:
        raise InputError(f"there is no size {size!r}; use quick or full")
    count, plans = (usual if value is None else value for value, usual in zip((seeds, budget), SIZES[size]))
    last = Stage(SIZES["quick"][1] if "budget" in unused else plans, 1 if "seeds" in unused else count)
    options = {} if control == "file" else {"control": control}
    design = Design(stages_of(grown_from, last), seed=seed, preset=name, options=options)
    with open_backend(storage) as backend:
        stored = StoredComparison(backend, design.default_name if study is None else study)
        design = stored.continued_by(design, *last)
        machines = Machines(**stated(keywords, Hardware))
        return run_comparison(stored, design, [], machines, Supplied(), progress=progress)


def _with_defaults(
    given: dict[str, Any],
    scenarios: Sequence[Scenario],
    entrants: dict[str, Entrant],
    intervals: Sequence[Any],
    are_loops: bool,
) -> dict[str, Any]:
    """The options that all cells share, as JSON values, and without those that only state a usual default."""
    options = dict(given)
    alone = [
        settle(**options | entrant.settings, penetration=1 if are_loops else None) for entrant in entrants.values()
    ]
    is_slow = not alone[0].is_ours
    if are_loops:
        alone = [settle()]  # the limits are those of the search for the fixed plan
    else:
        options.setdefault("vary", (settle() if any(intervals) else settle_for(scenarios)).vary)
        if intervals and options.get("known_arrivals"):
            options.setdefault("dp_splits", "interval")
        if not (options.get("known_arrivals") or is_slow):
            options.setdefault("samples", SAMPLES)
    if "time_limit" not in options:
        budgets = [settings.budget or 0 for settings in alone if settings.entry.black_box]
        options.setdefault("budget", min(budgets or [max(settings.entry.budget for settings in alone)]))
    settings = settle(**options, penetration=1 if are_loops else None)
    changed = {name for name in options if getattr(settings, name) != Settings.model_fields[name].default}
    return settings.model_dump(mode="json", include=changed | (options.keys() & {"samples", "vary"}))


def _distinct(scenarios: Sequence[Scenario]) -> list[Scenario]:
    """Tables go by name, so two scenarios may not share one."""
    found: list[Scenario] = []
    for scenario in scenarios:
        if scenario not in found:
            taken = any(other.name == scenario.name for other in found)
            found.append(scenario.replace(name=f"{scenario.name} ({len(found) + 1})") if taken else scenario)
    if not found:
        raise InputError("there is nothing to compare; name a scenario")
    return found
