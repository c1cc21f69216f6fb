"""Public and generated SUMO scenarios: the gain in SUMO, the time that it takes, and how well we rank plans."""

import json
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from cmaes import CMA
from common import command, once, parser, run_parts, table
from scipy.stats import spearmanr

from blackbox import Plan, load_scenario
from blackbox.demand.samples import Stream
from blackbox.formats.files import make_folder, write_file
from blackbox.formats.plan_json import parse_plan
from blackbox.formats.sumo.binaries import run
from blackbox.formats.sumo.scenario import SumoScenario
from blackbox.space import Space
from evaluators.cores import available_cores
from evaluators.native.simulator import Simulator
from evaluators.sumo.simulator import SumoSimulator
from studies import evaluate, optimize, verify
from studies.estimates import Gain
from studies.evidence import SumoResult

# These have static programs.
FAMILIAR = ("cologne3", "cologne8", "ingolstadt7", "acosta")
PUBLIC = (*FAMILIAR, "doerpfeld", "taiwan", "tavf")
GENERATED = {
    "grid": (
        "--grid",
        "--grid.number",
        4,
        "--grid.length",
        200,
        "--grid.attach-length",
        200,
        "--tls.guess",
        "--tls.guess.threshold",
        50,
    ),
    "spider": (
        "--spider",
        "--spider.arm-number",
        5,
        "--spider.circle-number",
        3,
        "--spider.space-radius",
        200,
        "--default-junction-type",
        "traffic_light",
    ),
}
SEEDS, JUDGING_SEEDS, RACING_SEEDS, RANKING_SEEDS = 5, 20, 20, 3
VARY = ("offsets", "splits", "cycle")
CMA_POPULATION, CMA_GENERATIONS = 12, 21
# The furthest of the ranked plans departs from the best by these shares of each range, as a standard deviation.
FURTHEST = {"offset": 0.3, "split": 0.15, "cycle": 0.2}


def configuration(name: str, folder: Path, kept: Path) -> Path:
    if name in PUBLIC:
        return next((folder / name).glob("*.sumocfg"))
    if not (path := make_folder(kept / name) / f"{name}.sumocfg").exists():
        run("netgenerate", path.parent, *GENERATED[name], "--no-turnarounds", "-o", "net.xml")
        trips = "-o", "trips.xml", "--period", 1.2, "--fringe-factor", 10, "--validate", "--seed", 1
        run("randomTrips.py", path.parent, "-n", "net.xml", *trips)
        write_file(path, '<configuration><net-file value="net.xml"/><route-files value="trips.xml"/></configuration>')
    return path


def loaded(path: Path) -> SumoScenario:
    scenario = load_scenario(path)
    assert isinstance(scenario, SumoScenario)
    return scenario


class DefaultRun(NamedTuple):
    """`plan` is the best found, whether or not it is recommended. `result` is the content of result.json."""

    plan: Plan
    seconds: float
    result: dict[str, Any]


def default_run(path: Path, out: Path) -> DefaultRun:
    """The command itself, from start to report, with the simulation compiled before."""

    def timed() -> float:
        Simulator(load_scenario("grid")).compile()
        return command("optimize", path, "--out", out, "--storage", out / "studies.journal").seconds

    seconds = once(make_folder(out) / "seconds.json", timed)
    result = json.loads((out / "result.json").read_text())
    return DefaultRun(parse_plan(result["plan"], str(out)), seconds, result)


def delays_s(scenario: SumoScenario, plans: Sequence[Plan], seeds: Sequence[int]) -> list[float]:
    """In SUMO, with each plan on its seed."""
    sumo = SumoSimulator(scenario)
    with ThreadPoolExecutor(available_cores()) as pool:
        names = [program.name for program in sumo.add_plans({f"plan{n}": plan for n, plan in enumerate(plans)})]
        arrivals = [(0, Stream.SUMO, seed) for seed in seeds]  # whose seeds in SUMO are these very numbers
        return [run.delay_s for run in pool.map(sumo.files(plans[0]).run, names, arrivals)]


def judged_s(scenario: SumoScenario, plan: Plan, kept: Path) -> Any:
    """[own programs or plan, seed] in SUMO."""
    pair = [scenario.own_plan, plan]
    runs = [
        (kept / f"judged{seed}.json", partial(delays_s, scenario, pair, [seed] * 2)) for seed in range(JUDGING_SEEDS)
    ]
    return np.transpose([once(*run) for run in runs])


def verified(path: Path, plan: Plan) -> list[dict[str, Any]]:
    return [SumoResult.document(row) for row in verify(path, plan, samples=SEEDS)]


def verdicts(names: Sequence[str], folder: Path, kept: Path) -> None:
    """Each verdict, against the plan's saving on seeds that neither the search nor its check has used."""
    rows = []
    for name in (name for name in names if name in PUBLIC):
        plan, seconds, result = default_run(path := configuration(name, folder, kept), kept / name)
        before_s, after_s = judged_s(loaded(path), plan, kept / name)
        rows.append(
            {
                "": name,
                "Verdict": result["status"],
                "Saving shown": str(Gain(**result["gain"])),
                "Pairs in the check": len(result["sumo"][0]["delays_s"]) if result["sumo"] else 0,
                "Own programs (s)": f"{before_s.mean():.1f}",
                "Plan (s)": f"{after_s.mean():.1f}",
                f"Saving on {JUDGING_SEEDS} other seeds": str(Gain.between(before_s, after_s)),
                "Seconds to run": f"{seconds:.0f}",
                "Of which the check": f"{result['evidence']['sumo_seconds']:.0f}",
            }
        )
    table(rows)


def gains(names: Sequence[str], folder: Path, kept: Path) -> None:
    """Beside SUMO's own tools and its actuated control."""
    rows, savings = [], {}
    for name in (name for name in names if name in FAMILIAR or name in GENERATED):
        plan = default_run(path := configuration(name, folder, kept), kept / name).plan
        runs = once(kept / name / "sumo.json", partial(verified, path, plan))
        by_plan = {row["plan"]: row for row in runs}
        gain = by_plan["plan"]["gain"]
        savings[name], scenario = gain["percent"], loaded(path)
        before_s, after_s = (evaluate(scenario, timed, samples=8, seed=1).delay_s for timed in (None, plan))
        rows.append(
            {
                "": name,
                "Own programs (s)": f"{by_plan['start']['delay_s']:.1f}",
                "Ours (s)": f"{by_plan['plan']['delay_s']:.1f}",
                "Saving (%)": f"{gain['percent']:.1f} ± {gain['percent'] - gain['low']:.1f}",
                "Predicted (%)": f"{100 * (1 - after_s / before_s):.1f}",
                "SUMO's tools (s)": f"{by_plan['sumo-tools']['delay_s']:.1f}",
                "SUMO's actuated control (s)": f"{by_plan['sumo-actuated']['delay_s']:.1f}",
                "Teleports, own and ours": f"{by_plan['start']['teleports']}, {by_plan['plan']['teleports']}",
            }
        )
    table(rows)
    if set(FAMILIAR) <= set(names):
        print(f"Mean saving of the public ones: {np.mean([savings[name] for name in FAMILIAR]):.1f}%\n")


def ranking(names: Sequence[str], folder: Path, kept: Path) -> None:
    """Fifty plans, ever further from the default plan."""
    rows = []
    for name in (name for name in names if name in FAMILIAR):
        scenario, best = loaded(path := configuration(name, folder, kept)), default_run(path, kept / name).plan
        space = Space(scenario, scenario.own_plan, VARY)
        sigma = space.sizes * [FURTHEST.get(variable.kind, 0) for variable in space.variables]
        steps = np.linspace(0, 1, 50)[:, None] * sigma * np.random.default_rng(0).standard_normal((50, len(space)))
        plans = [space.plan(vector) for vector in space.encode(space.rings.batch([best]))[0] + steps]
        tens = [
            once(kept / name / f"ranking{seed}-{i}.json", partial(delays_s, scenario, plans[i : i + 10], [seed] * 10))
            for seed in range(RANKING_SEEDS)
            for i in range(0, 50, 10)
        ]
        runs = np.reshape(tens, (RANKING_SEEDS, 50))
        theirs = runs.mean(axis=0)
        ours = [evaluate(scenario, plan, samples=4).delay_s for plan in plans]
        better = np.argsort(theirs)[:25]
        rows.append(
            {
                "": name,
                "With one SUMO run": f"{spearmanr(ours, runs[0])[0]:.2f}",
                "That run with another": f"{spearmanr(runs[1], runs[0])[0]:.2f}",
                f"With the mean of {RANKING_SEEDS}": f"{spearmanr(ours, theirs)[0]:.2f}",
                "Among SUMO's better half": f"{spearmanr(np.take(ours, better), np.take(theirs, better))[0]:.2f}",
                "Our delays (s)": f"{min(ours):.0f} to {max(ours):.0f}",
                "SUMO's delays (s)": f"{min(theirs):.0f} to {max(theirs):.0f}",
            }
        )
    table(rows)


def cma_around_sumo(scenario: SumoScenario) -> list[tuple[str, float, Plan]]:
    """The usual way: CMA-ES on a common cycle, splits and offsets. Its mean is judged, not its luckiest run."""
    began, space, found = time.perf_counter(), Space(scenario, scenario.own_plan, VARY), []
    start = space.with_cycles(space.start.astype(float), np.full(len(space.beats), round(10 * space.cycle_s)))
    free = np.array([variable.kind != "own_cycle" for variable in space.variables])

    def plan(point: Any) -> Plan:
        vector = start.copy()
        vector[free] = point * space.sizes[free]
        return space.plan(vector)

    optimizer = CMA(start[free] / space.sizes[free], 0.12, seed=0, population_size=CMA_POPULATION)
    for generation in range(1, CMA_GENERATIONS + 1):
        points = [optimizer.ask() for _ in range(CMA_POPULATION)]
        optimizer.tell(
            list(zip(points, delays_s(scenario, [plan(point) for point in points], [1000 + generation] * len(points))))
        )
        if generation in (2, 7, 14, CMA_GENERATIONS):
            found.append(
                (f"CMA-ES, {generation * CMA_POPULATION} SUMO runs", time.perf_counter() - began, plan(optimizer.mean))
            )
    return found


def race(names: Sequence[str], folder: Path, kept: Path) -> None:
    """On cologne8. Times leave out reading the scenario, which both need."""
    scenario = loaded(configuration("cologne8", folder, kept))
    Simulator(scenario).compile()
    found = [("Own programs", 0.0, scenario.own_plan), *cma_around_sumo(scenario)]
    settings: dict[str, dict[str, Any]] = {
        "Ours, 2,000 plans": {"budget": 2000},
        "Ours, for a tenth of that time": {"time_limit": 0.09 * found[-1][1]},
        "Ours, by default": {},
        "Ours, with --refine 50": {"refine": 50},
    }
    for name, limits in settings.items():
        began = time.perf_counter()
        plan = optimize(scenario, storage="memory", check=False, **limits).plan
        found.append((name, time.perf_counter() - began, plan))
    judged = [delays_s(scenario, [plan] * RACING_SEEDS, range(RACING_SEEDS)) for *_, plan in found]
    table(
        {
            "": name,
            "Seconds": f"{seconds:.1f}",
            "Delay (s)": f"{np.mean(delays):.1f} ± {2.09 * np.std(delays, ddof=1) / RACING_SEEDS**0.5:.1f}",
            "Saving (%)": f"{100 * (1 - np.mean(delays) / np.mean(judged[0])):.1f}",
        }
        for (name, seconds, _), delays in zip(found, judged)
    )


def main() -> None:
    command_line = parser(__doc__, utdf=False)
    command_line.add_argument("sumo", type=Path, help=f"a folder with {', '.join(PUBLIC)}")
    command_line.add_argument("--scenario", choices=[*PUBLIC, *GENERATED], action="append")
    parts = verdicts, gains, race, ranking
    run_parts(command_line, parts, lambda given: (given.scenario or [*PUBLIC, *GENERATED], given.sumo))


if __name__ == "__main__":
    main()
