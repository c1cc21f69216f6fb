"""Longer streets, longer periods and larger networks, memory, and how quickly the command answers."""

import json
import tempfile
from functools import partial
from itertools import product
from pathlib import Path

from common import command, parser, seconds, table
from kernel import SAMPLES, varied_plans, vehicle_steps

from blackbox import Scenario, load_scenario, save_scenario
from blackbox.space import Space
from evaluators.native.simulator import Simulator
from strategies.solvers.baselines import start_of


def variants() -> dict[str, Scenario]:
    base = load_scenario("corridor-2")
    signals = [base.signals[min(n, 1 + n % 3)].replace(id=n) for n in range(50)]
    longer = base.replace(signals=signals, controllers=[base.controllers[0].replace(id=n) for n in range(50)])
    period = base.simulation.replace(duration_s=10 * base.simulation.duration_s)
    return {"corridor-2": base, "50 signals": longer, "ten times the duration": base.replace(simulation=period)}


def growth(folder: Path) -> None:
    works, steps, megabytes = [], [], []
    for scenario in variants().values():
        simulator, plans = Simulator(scenario, 1), varied_plans(Space(scenario, start_of(scenario).seed), 64, False)
        works.append(partial(simulator.costs, plans, SAMPLES[:1]))
        steps.append(vehicle_steps(simulator, plans))
        save_scenario(scenario, folder / "variant.toml")
        megabytes.append(command("optimize", folder / "variant.toml", "--budget", 1500, "--storage", "memory")[2])
    times_s = seconds(*works)
    table(
        {
            "": name,
            "Vehicle-steps": f"x{count / steps[0]:.1f}",
            "Time a plan": f"x{time_s / times_s[0]:.1f}",
            "Ratio": f"{time_s / times_s[0] / (count / steps[0]):.2f}",
            "Peak memory of optimize (MB)": f"{peak:.0f}",
        }
        for name, count, time_s, peak in zip(variants(), steps, times_s, megabytes)
    )


def one_way_grid(rows: int, columns: int) -> Scenario:
    """Streets alternate in direction, and a tenth of the traffic turns at each signal."""
    base, signals, links = load_scenario("intersection-1"), [], []
    for row, column in product(range(rows), range(columns)):
        id_, turns = f"{row}-{column}", "LR" if (row + column) % 2 == 0 else "RL"
        headings, approaches = (("EB", "WB")[row % 2], ("NB", "SB")[column % 2]), {}
        for heading, turn, phase in zip(headings, turns, (2, 4)):
            movements = {"T": {"volume_vph": 450, "protected": [phase]}, turn: {"volume_vph": 50, "protected": [phase]}}
            approaches[heading] = {"speed_mps": 14, "lanes": [{"turns": ["T", turn]}], "movements": movements}
        signals.append({"id": id_, "x_m": 250 * column, "y_m": 180 * row, "approaches": approaches})
        links += [{"between": [f"{row}-{column - 1}", id_]}] if column else []
        links += [{"between": [f"{row - 1}-{column}", id_]}] if row else []
    timing = {"cycle_s": 60, "sequence": [[[2]], [[4]]], "phases": {2: {"split_s": 30}, 4: {"split_s": 30}}}
    controllers = [{"id": signal["id"], **timing} for signal in signals]
    return base.replace(signals=signals, links=links, controllers=controllers, simulation={"duration_s": 300})


def cities(folder: Path) -> None:
    """`offsetlab evaluate`, from start to end, on the most signals that a scenario may have and on a tenth."""
    paths = [folder / "300.toml", folder / "3000.toml"]
    for path, shape in zip(paths, ((15, 20), (50, 60))):
        save_scenario(one_way_grid(*shape), path)
    small_s, large_s = seconds(*(partial(command, "evaluate", path, "--json") for path in paths), rounds=2)
    table(
        [
            {
                "300 signals (s)": f"{small_s:.1f}",
                "3,000 signals (s)": f"{large_s:.1f}",
                "Ratio": f"{large_s / small_s:.1f}",
            }
        ]
    )


def main() -> None:
    utdf = parser(__doc__).parse_args().utdf
    searches = {
        "Grand Avenue, 20 signals, 60 s limit": (utdf / "grand_ave.csv", "--street", "Grand Ave", "--time-limit", 60),
    }
    rows = [{"Command": "--help", "Seconds": f"{command('--help')[1]:.2f}"}]
    with tempfile.TemporaryDirectory() as folder:
        growth(Path(folder))
        cities(Path(folder))
        rows.append({"Command": "evaluate corridor-2", "Seconds": f"{command('evaluate', 'corridor-2')[1]:.1f}"})
        for name, words in searches.items():
            printed, time_s, peak = command("optimize", *words, "--json", "--storage", f"{folder}/j", "--out", folder)
            gain = "{percent:.1f} ({low:.1f} to {high:.1f})".format(**json.loads(printed)["gain"])
            rows.append({"Command": name, "Seconds": f"{time_s:.0f}", "MB": f"{peak:.0f}", "Held-out gain (%)": gain})
    table(rows)


if __name__ == "__main__":
    main()
