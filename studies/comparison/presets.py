"""The tables and figures of Ban & Li (2018), one preset each. All use known arrivals, as the paper does."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from blackbox.arrays import Floats
from blackbox.demand.samples import Stream, samples
from blackbox.errors import InputError
from blackbox.formats.builtin import builtin
from blackbox.scenario import Plan, with_control
from blackbox.scenario.overrides import running_free
from strategies.solvers.baselines import start_of
from studies import plots
from studies.comparison import figures, published
from studies.comparison.cells import Runner
from studies.comparison.conclusion import conclude
from studies.comparison.design import Design, require_size
from studies.comparison.grid import jobs_of
from studies.comparison.outcome import Comparison
from studies.comparison.remarks import entries_of
from studies.comparison.tables import against_actuated, over_seeds
from studies.result import Result
from studies.settings import settle

# Seeds, and plans for each run.
SIZES = {"quick": (1, 300), "full": (5, 3000)}
CASES = range(1, 7)
METHODS: dict[str, dict[str, Any]] = {
    **{f"nomad, every {n}, cold": {"solver": "nomad", "update_every": n, "cold_start": True} for n in (1, 2, 5)},
    **{f"nomad, every {n}": {"solver": "nomad", "update_every": n} for n in (1, 2, 5, 10)},
    "nomad from dp": {"solver": "nomad", "update_every": 10, "start_from": "dp"},
    "dp": {"solver": "dp"},
    "dp, exact": {"solver": "dp", "dp_cycle": "exact"},
    "dp, free cycle": {"solver": "dp", "dp_cycle": "free"},
}
# The paper's two-level method plans the splits of each cycle, whatever the interval of its offsets.
TWO_LEVEL = {"solver": "two-level", "dp_splits": "cycle"}
CORRIDOR_METHODS = {"centralized": METHODS["nomad, every 10"], "two-level": TWO_LEVEL | {"update_every": 10}}
COMPARED = {name: METHODS[name] for name in ("nomad, every 10", "dp", "dp, free cycle")}
Cells = dict[tuple[int, Any], list[Result]]


@dataclass(frozen=True)
class _Lab:
    cells: Runner
    seeds: range
    budget: int
    control: str

    def run(self, kind: str, cases: Iterable[int], methods: dict[Any, dict[str, Any]], at_zero: bool = False) -> Cells:
        """The finished runs of each case and method. `at_zero` holds every offset at 0."""
        keys, jobs = [], []
        for case in cases:
            scenario = with_control(builtin(f"{kind}-{case}"), self.control)
            common = {"known_arrivals": True, "budget": self.budget, "vary": "splits" if at_zero else None}
            grid = [settle(**common, **method, seed=seed) for method in methods.values() for seed in self.seeds]
            timings = start_of(scenario).plan.timings if at_zero else {}
            zero: dict[str, Any] = {id_: (timed[0].replace(offset_s=0),) for id_, timed in timings.items()}
            jobs += jobs_of(scenario, grid, Plan(timings=zero) if at_zero else None)
            keys += [(case, method) for method in methods for _ in self.seeds]
        found: Cells = {}
        for key, run in zip(keys, self.cells.run(jobs)):
            if run:
                found.setdefault(key, []).append(run)
        return found


def _comparison(cells: Cells, table: list[dict[str, Any]], draw: Callable[..., Any] | None = None) -> Comparison:
    every_run = [run for runs in cells.values() for run in runs]
    return Comparison(every_run, table, {"figure": draw} if draw and table else {})


def _costs(lab: _Lab, kind: str, cases: Iterable[int], methods: dict[str, Any], plot: bool = False) -> Comparison:
    cells, table = lab.run(kind, cases, methods), []
    printed = published.CORRIDORS if kind == "corridor" else published.INTERSECTIONS
    actuated: dict[tuple[int, int], float] = {}
    for (case, method), runs in cells.items():
        for run in runs:
            if (case, run.settings.seed) not in actuated:
                actuated[case, run.settings.seed] = _actuated_cost(run)
        ours = over_seeds(runs) | against_actuated(runs, [actuated[case, run.settings.seed] for run in runs])
        theirs, before = printed[method][case - 1] if method in printed else None, printed[published.BASELINE][case - 1]
        beside = {"published_start_cost": before, "published_cost": theirs}
        beside["published_gain_percent"] = theirs and 100 * (1 - theirs / before)
        table.append({"scenario": f"{kind}-{case}", "method": method, **ours, **beside})
    draw = figures.bars(table, "gain_percent", "actuated_gain_percent") if plot and table else None
    placed = [(run, {"method": method}) for (_, method), runs in cells.items() for run in runs]
    # Users go from the quick size to the full one once they have seen its results.
    return replace(_comparison(cells, table, draw), conclusion=conclude(entries_of(placed), is_sequential=True))


def _actuated_cost(run: Result) -> float:
    """Of the starting plan on the run's arrivals: coordinated or free, whichever is less."""
    from evaluators.native.simulator import Simulator

    arrivals = samples(run.settings.seed, Stream.SEARCH, 1)
    plan, free = run.start_plan, running_free(run.scenario, run.start_plan)
    ways = [(with_control(run.scenario, "actuated"), plan.replace(commanded=False)), (free, free.plan or plan)]
    simulators = [(Simulator(scenario, 1), timed) for scenario, timed in ways]
    return min(float(model.costs(model.rings.batch([timed]), arrivals).sum()) for model, timed in simulators)


def _parts(runs: Sequence[Result], of_start: bool = False) -> Floats:
    """Dollars [main or minor street, time or fuel], as a mean over the runs."""
    from evaluators.native.simulator import Simulator

    simulator, parts = Simulator(runs[0].scenario, 1), []
    for run in runs:
        plan = simulator.rings.batch([run.start_plan if of_start else run.plan])
        readings = simulator.run(plan, samples(run.settings.seed, Stream.SEARCH, 1), simulator.objective.request)
        parts.append(simulator.objective.parts(readings)[0, 0].sum(axis=0))
    return np.mean(parts, axis=0)


def _table_6(lab: _Lab) -> Comparison:
    cells, at_zero = (lab.run("corridor", CASES, CORRIDOR_METHODS, zero) for zero in (False, True))
    table = []
    for case, method in (key for key in cells if key in at_zero):
        saved = 100 * (1 - _parts(cells[case, method]).sum(axis=1) / _parts(at_zero[case, method]).sum(axis=1))
        names = ("main_percent", "minor_percent", "published_main_percent", "published_minor_percent")
        values = *saved.tolist(), *published.COORDINATION[method][case - 1]
        table.append({"scenario": f"corridor-{case}", "method": method, **dict(zip(names, values))})
    return replace(_comparison(cells, table), references=[run for runs in at_zero.values() for run in runs])


def _figure_9(lab: _Lab) -> Comparison:
    from strategies.solvers.dp.platoon import platoon_speeds

    idm, approximate = platoon_speeds(builtin("intersection-1"))
    table = [
        {"second": second, "vehicle": n + 1, "idm_mps": float(idm[second, n]), "approximate_mps": float(speed)}
        for (second, n), speed in np.ndenumerate(approximate)
        if np.isfinite(idm[second, n])
    ]
    return _comparison({}, table, figures.lines(table, "second", "vehicle", "idm_mps", "approximate_mps"))


def _figure_11(lab: _Lab) -> Comparison:
    cells, rows = lab.run("intersection", CASES, COMPARED), {}
    for (case, method), runs in cells.items():
        for name, of_start in ((published.BASELINE, True), (method, False)):
            time_cost, fuel_cost = _parts(runs, of_start).sum(axis=0).tolist()
            costs = {"time_cost": time_cost, "fuel_cost": fuel_cost}
            rows[case, name] = {"scenario": f"intersection-{case}", "method": name, **costs}
    table = list(rows.values())
    return _comparison(cells, table, figures.bars(table, "time_cost", "fuel_cost"))


def _figure_14(lab: _Lab) -> Comparison:
    cells = lab.run("intersection", [1], {s: {"solver": "dp", "dp_tolerance_s": s} for s in range(11)})
    table = []
    for (_, tolerance_s), runs in cells.items():
        leaves = float(np.mean([run.details["dp"]["leaves"] for run in runs]))
        table.append({"tolerance_s": tolerance_s, "cost": over_seeds(runs)["cost"], "leaves_simulated": leaves})
    return _comparison(cells, table, figures.lines(table, "tolerance_s", None, "cost", "leaves_simulated"))


def _figure_17(lab: _Lab) -> Comparison:
    cells = lab.run("corridor", [1], CORRIDOR_METHODS)
    plans = {published.BASELINE: start_of(builtin("corridor-1")).plan}
    plans |= {method: runs[0].plan for (_, method), runs in cells.items()}
    table = [{"method": method, **over_seeds(runs)} for (_, method), runs in cells.items()]
    scenario = with_control(builtin("corridor-1"), lab.control)
    draw = partial(plots.time_space, scenario, plans, seed=lab.seeds[0], cycles=10, directions=("forward",))
    return _comparison(cells, table, draw)


def _figure_18(lab: _Lab) -> Comparison:
    methods = {n: TWO_LEVEL | {"update_every": n} for n in (1, 2, 5, 10)}
    cells = lab.run("corridor", [1], methods)
    table = [
        {"update_every": interval, "iteration": number, "cost": cost}
        for (_, interval), (run,) in cells.items()
        for number, cost in enumerate([run.start_cost, *(iteration["cost"] for iteration in run.details["iterations"])])
    ]
    return _comparison(cells, table, figures.lines(table, "iteration", "update_every", "cost"))


class Preset(NamedTuple):
    """`unused` names the keywords of `reproduce` that would change nothing in it."""

    run: Callable[[_Lab], Comparison]
    unused: tuple[str, ...] = ()


PRESETS = {
    "table-3": Preset(lambda lab: _costs(lab, "intersection", CASES[:3], METHODS)),
    "table-4": Preset(lambda lab: _costs(lab, "intersection", CASES[3:], METHODS)),
    "table-5": Preset(lambda lab: _costs(lab, "corridor", CASES, CORRIDOR_METHODS)),
    "table-6": Preset(_table_6),
    "figure-9": Preset(_figure_9, ("size", "seeds", "seed", "budget", "grown_from", "control")),
    "figure-10": Preset(lambda lab: _costs(lab, "intersection", CASES, COMPARED, plot=True)),
    "figure-11": Preset(_figure_11),
    "figure-14": Preset(_figure_14, ("budget", "grown_from")),
    "figure-16": Preset(lambda lab: _costs(lab, "corridor", CASES, CORRIDOR_METHODS, plot=True)),
    "figure-17": Preset(_figure_17, ("seeds",)),
    "figure-18": Preset(_figure_18, ("seeds",)),
}


def require_preset(name: str, given: Mapping[str, Any], design: Design | None = None) -> Preset:
    """`given` holds a user's keywords, with None for those that were left out."""
    if name not in PRESETS:
        raise InputError(f"there is no preset {name!r}; use {', '.join(PRESETS)}")
    for keyword in (*PRESETS[name].unused, "max_seeds"):
        if given.get(keyword) is not None:
            raise InputError(f"the preset {name} has no use for --{keyword.replace('_', '-')}; leave it out")
    for stage in design.stages if design else ():
        require_size(stage.seeds, len(CASES) * len(METHODS))
        settle(budget=stage.limit, seed=design and design.seed)
    return PRESETS[name]


def run_preset(cells: Runner) -> Comparison:
    design, name = cells.design, str(cells.design.preset)
    found = PRESETS[name].run(_Lab(cells, design.seeds, int(design.limit), design.options.get("control", "file")))
    return replace(found, figures=dict(zip([name], found.figures.values())))
