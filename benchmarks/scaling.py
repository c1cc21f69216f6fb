"""Longer streets and longer periods, memory, and how quickly the command answers."""

import json
import tempfile
from functools import partial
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


def main() -> None:
    utdf = parser(__doc__).parse_args().utdf
    searches = {
        "Grand Avenue, 20 signals, 60 s limit": (utdf / "grand_ave.csv", "--street", "Grand Ave", "--time-limit", 60),
    }
    rows = [{"Command": "--help", "Seconds": f"{command('--help')[1]:.2f}"}]
    with tempfile.TemporaryDirectory() as folder:
        growth(Path(folder))
        rows.append({"Command": "evaluate corridor-2", "Seconds": f"{command('evaluate', 'corridor-2')[1]:.1f}"})
        for name, words in searches.items():
            printed, time_s, peak = command("optimize", *words, "--json", "--storage", f"{folder}/j", "--out", folder)
            gain = "{percent:.1f} ({low:.1f} to {high:.1f})".format(**json.loads(printed)["gain"])
            rows.append({"Command": name, "Seconds": f"{time_s:.0f}", "MB": f"{peak:.0f}", "Held-out gain (%)": gain})
    table(rows)


if __name__ == "__main__":
    main()
