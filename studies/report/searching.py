"""Charts of how a search went."""

from statistics import multimode

from studies.findings import Findings
from studies.report.charts import Chart, Panel, Series


def convergence(result: Findings) -> Chart:
    *steps, costs = zip(*result.convergence, (result.evaluations, result.seconds, result.best_cost))
    labels = "Plans scored", "Seconds"
    best = "Best cost ($)" if result.settings.is_travel_cost else "Best objective"
    panels = [Panel([Series("steps", x, costs)], label, best) for x, label in zip(steps, labels)]
    return Chart(panels, size=(4.5, 2.8))


def cycle_scan(result: Findings) -> Chart:
    cycles_s, costs = zip(*result.details["cycle_scan"])
    # A signal may be on half of the common cycle, or on one of its own.
    chosen_s = max(multimode(timings[0].cycle_s for timings in result.plan.timings.values()))
    series = [
        Series("line", cycles_s, costs, "briefly retimed"),
        Series("points", [chosen_s], [result.best_cost], "this plan", look=1),
    ]
    return Chart([Panel(series, "Cycle (s)", "Cost ($)")], (6, 2.8))
