"""Our delay over SUMO's on public and generated scenarios, and what searching the actuation gains in SUMO."""

from functools import partial
from pathlib import Path

import numpy as np
from common import once, parser, run_parts, table
from generated import generate
from sumo_scenarios import FAMILIAR, PUBLIC, VARY, configuration, default_run, delays_s, judged_s, loaded

from blackbox import Plan
from blackbox.formats.files import make_folder
from blackbox.formats.sumo.scenario import SumoScenario
from blackbox.space import Space
from evaluators.sumo.fitting import fitted
from studies import evaluate, optimize, verify

SEEDS, SAMPLES, NEAR = 5, 16, 0.2
# Our model was developed on generated scenarios with numbers under 100.
UNSEEN = range(1000, 1020)
# Other plans depart from the scenario's own by these shares of each range, as a standard deviation.
OTHER_PLANS, APART = 3, {"offset": 0.3, "split": 0.05, "cycle": 0.05}


def both_s(scenario: SumoScenario, plan: Plan, fit: bool) -> tuple[float, float]:
    """A vehicle's delay here and in SUMO."""
    ours_s = evaluate(scenario, plan, samples=SAMPLES, seed=1, fit=fit).delay_s
    return ours_s, float(np.mean(delays_s(scenario, [plan] * SEEDS, range(SEEDS))))


def other_plans(scenario: SumoScenario) -> list[Plan]:
    space = Space(scenario, scenario.own_plan, VARY)
    sigma = space.sizes * [APART.get(variable.kind, 0) for variable in space.variables]
    steps = sigma * np.random.default_rng(0).standard_normal((OTHER_PLANS, len(space)))
    return [space.plan(space.start + step) for step in steps]


def public(folder: Path, kept: Path) -> None:
    def compared(name: str) -> dict[str, str]:
        scenario = loaded(path := configuration(name, folder, kept))
        plans = [scenario.own_plan, default_run(path, kept / name).plan]
        theirs_s = judged_s(scenario, plans[1], kept / name).mean(axis=1)
        unfitted_s = evaluate(scenario, samples=SAMPLES, seed=1, fit=False).delay_s
        ours_s, punctual_s = (
            np.array([evaluate(model, plan, samples=SAMPLES, seed=1).delay_s for plan in plans])
            for model in (fitted(scenario), fitted(scenario).punctual)
        )
        others = [both_s(scenario, plan, True) for plan in other_plans(scenario)]
        return {
            "": name,
            "SUMO's delay (s)": f"{theirs_s[0]:.1f}",
            "Unfitted": f"{unfitted_s / theirs_s[0]:.2f}",
            "Fitted": f"{ours_s[0] / theirs_s[0]:.2f}",
            "Fitted, under the default plan": f"{ours_s[1] / theirs_s[1]:.2f}",
            "Fitted, under three random plans": ", ".join(f"{ours / theirs:.2f}" for ours, theirs in others),
            "The default plan's saving (%): here, here on the files' departures, and in SUMO": ", ".join(
                f"{100 * (1 - after_s / before_s):.1f}" for before_s, after_s in (ours_s, punctual_s, theirs_s)
            ),
        }

    table([once(kept / f"{name}, compared.json", partial(compared, name)) for name in PUBLIC])


def generated(folder: Path, kept: Path) -> None:
    def unfitted(number: int) -> tuple[str, float, float]:
        path, words = generate(number, make_folder(kept / f"generated-{number}"))
        scenario = loaded(path)
        return words, *both_s(scenario, scenario.own_plan, False)

    found = {number: once(kept / f"generated-{number}.json", partial(unfitted, number)) for number in UNSEEN}
    table(
        {"": number, "Kind": words, "SUMO's delay (s)": f"{theirs_s:.1f}", "Unfitted": f"{ours_s / theirs_s:.2f}"}
        for number, (words, ours_s, theirs_s) in found.items()
    )
    near = sum(abs(ours_s / theirs_s - 1) <= NEAR for _, ours_s, theirs_s in found.values())
    print(f"{near} of {len(found)} are within {NEAR:.0%}.\n")


def actuated(folder: Path, kept: Path) -> None:
    """Scenarios whose own programs are static, under --control actuated. Its start has SUMO's default settings."""

    def judged(path: Path) -> dict[str, float]:
        result = optimize(path, control="actuated", storage="memory")
        rows = verify(path, result.recommended_plan, control="actuated", samples=4 * SEEDS, rivals=False)
        return {row.plan: row.delay_s for row in rows}

    found = {
        name: once(kept / f"{name}, actuated.json", partial(judged, configuration(name, folder, kept)))
        for name in FAMILIAR[:3]
    }
    table(
        {
            "": name,
            "SUMO's actuated control (s)": f"{delays['start']:.1f}",
            "Ours (s)": f"{delays['plan']:.1f}",
            "Saving (%)": f"{100 * (1 - delays['plan'] / delays['start']):.1f}",
        }
        for name, delays in found.items()
    )


def main() -> None:
    command_line = parser(__doc__, utdf=False)
    command_line.add_argument("sumo", type=Path, help=f"a folder with {', '.join(PUBLIC)}")
    run_parts(command_line, (public, generated, actuated), lambda given: (given.sumo,))


if __name__ == "__main__":
    main()
