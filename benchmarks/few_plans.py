"""What nomad, bayes and tpe gain in a few hundred plans: against chance in trust regions, and against `auto`."""

from collections.abc import Iterable
from pathlib import Path
from statistics import fmean
from typing import Any

from common import REAL, parser, run_parts, scenario_named, table

from evaluators.cores import available_cores
from strategies.solvers.registry import SOLVERS
from studies import compare
from studies.estimates import Estimate

PROBLEMS = [*(f"corridor-{case}" for case in range(1, 7)), *REAL]
LIBRARIES, CONTROL = ("nomad", "bayes", "tpe"), "random-regions"
FEW, MORE = 300, 500
SEEDS, SEEDS_WITH_AUTO = 5, 3
Gains = dict[tuple[str, str], list[float]]  # held out and by seed, for each scenario and solver


def gains(names: Iterable[str], solvers: Any, folder: Path, kept: Path, **options: Any) -> Gains:
    scenarios = [scenario_named(name, folder).replace(name=name) for name in names]
    common = {"samples": SOLVERS[CONTROL].samples, "storage": kept / "few.journal", "workers": available_cores()}
    comparison = compare(scenarios, solvers=solvers, **common, **options)
    assert not comparison.failures, comparison.failures
    found: Gains = {}
    for run in comparison.runs:
        found.setdefault((run.scenario.name, run.settings.label), []).append(run.evidence.objective.percent)
    return found


def show(found: Gains, names: Iterable[str], rival: str, solvers: Iterable[str]) -> None:
    """Mean gains, each with its ratio to the rival's. The last row has the ratios' mean, and its interval by seed."""

    def cell(name: str, solver: str) -> str:
        return f"{fmean(found[name, solver]):.2f} ({fmean(found[name, solver]) / fmean(found[name, rival]):.2f})"

    def mean_ratio(solver: str) -> str:
        by_scenario = [
            [
                1 + (ours - theirs) / fmean(found[name, rival])
                for ours, theirs in zip(found[name, solver], found[name, rival])
            ]
            for name in names
        ]
        ratio = Estimate.of([*map(fmean, zip(*by_scenario))])
        return f"{ratio.mean:.2f} ± {ratio.margin:.2f}"

    rows = [
        {"Gain (%)": name, rival: f"{fmean(found[name, rival]):.2f}"}
        | {solver: cell(name, solver) for solver in solvers}
        for name in names
    ]
    table([*rows, {"Gain (%)": "Mean ratio"} | {solver: mean_ratio(solver) for solver in solvers}])


def chance(folder: Path, kept: Path) -> None:
    show(gains(PROBLEMS, [*LIBRARIES, CONTROL], folder, kept, budget=FEW, seeds=SEEDS), PROBLEMS, CONTROL, LIBRARIES)


def auto(folder: Path, kept: Path) -> None:
    """The libraries go on from their shorter runs. `auto` has its whole default budget."""
    names, growth = ["Warner Road", *REAL], [(FEW, SEEDS_WITH_AUTO)]
    found = gains(names, LIBRARIES, folder, kept, budget=MORE, seeds=SEEDS_WITH_AUTO, grown_from=growth, study="more")
    show(found | gains(names, ["auto"], folder, kept, seeds=SEEDS_WITH_AUTO), names, "auto", LIBRARIES)


def regions(folder: Path, kept: Path) -> None:
    """Chance in larger regions, on the paper's corridors."""
    sizes = {f"variables: {variables}, plans: {plans}": (variables, plans) for variables, plans in ((2, 4), (4, 20))}
    others = {name: (CONTROL, dict(zip(("region_variables", "region_plans"), size))) for name, size in sizes.items()}
    found = gains(PROBLEMS[:6], {CONTROL: CONTROL, **others}, folder, kept, budget=FEW, seeds=SEEDS)
    show(found, PROBLEMS[:6], CONTROL, others)


def main() -> None:
    run_parts(parser(__doc__), (chance, auto, regions), lambda given: (given.utdf,))


if __name__ == "__main__":
    main()
