"""An explanation as charts and as rows of text."""

from collections.abc import Mapping, Sequence

import numpy as np

from blackbox.scenario import Scenario
from evaluators.measures.figures import MovementMeasures
from evaluators.measures.measuring import Detail
from studies.estimates import Estimate
from studies.explaining.explanation import Explanation
from studies.findings import Findings
from studies.report.answer import listed, with_interval
from studies.report.charts import Chart, Panel, Series
from studies.report.summary import ARROW, Rows, short, signal_label

MOST_BARS, MOST_MOVEMENTS = 12, 8
PARTS = {"control": "Fixed times", "interaction": "Their interaction"}
SAVING = "Saving ($)"


def charts(result: Findings, explanation: Explanation) -> dict[str, Chart]:
    """Those that have something to show."""
    whole, found = explanation.savings["dollars"], {}
    if len(explanation.parts) > 1:
        found["parts"] = _bars(_parts(explanation), whole=True)
    if len(explanation.junctions) > 1 and explanation.parts:
        found["signals"] = _bars(_signals(result.scenario, explanation))
    if len(steps := explanation.steps) > 1:
        counts, saved = [len(step.controllers) for step in steps], [step.saving for step in steps]
        series = [
            Series(
                "line",
                [0, *counts],
                [0, *(saving.mean for saving in saved)],
                "only these",
                margins=[0, *(saving.margin for saving in saved)],
            ),
            Series("level", [], [whole.mean], f"the whole plan, with {len(result.changed)}", dash=1),
        ]
        found["steps"] = Panel(series, "Controllers retimed", SAVING)
    if gains := list(explanation.demand.values()):
        margins = [(gain.high or 0) - gain.percent for gain in gains]
        line = Series("bars", range(len(gains)), [gain.percent for gain in gains], margins=margins)
        found["demand"] = Panel([line], "Traffic", "Saving (%)", ticks=[*map(_traffic, explanation.demand)])
    return {name: Chart([panel]) for name, panel in found.items()}


def parts(explanation: Explanation) -> Rows:
    return _shares("Change", _parts(explanation), explanation) if explanation.parts else []


def steps(explanation: Explanation) -> Rows:
    found, count = {}, 0
    for step in explanation.steps:
        found[("+ " if count else "") + listed([short(id_, 20) for id_ in step.controllers[count:]], 4)] = step.saving
        count = len(step.controllers)
    return _shares("Signals", found, explanation)


def movements(before: Detail, after: Detail) -> Rows:
    """Those that save the most time, beyond noise."""
    hours = (before.lost_s - after.lost_s) / 3600
    best = [(i, Estimate.on_days(hours[:, i])) for i in np.argsort(-hours.mean(axis=0))[:MOST_MOVEMENTS]]
    return [
        _movement(before.measures.movements[i], after.measures.movements[i])
        | {"Vehicle-hours": with_interval(saved, best[0][1].mean)}
        for i, saved in best
        if saved.mean > saved.margin
    ]


def losers(explanation: Explanation) -> Rows:
    return [
        _movement(loser.before, loser.after) | {"Added (s)": with_interval(loser.added_s, 100)}
        for loser in explanation.losers
    ]


def demand(explanation: Explanation) -> Rows:
    return [
        {
            "Traffic": _traffic(percent),
            "Saving (%)": with_interval(Estimate(*gain), 10),
            "The gain": "holds" if gain.is_shown else "is a loss" if gain.is_loss else "is not shown",
        }
        for percent, gain in explanation.demand.items()
    ]


def _traffic(percent: int) -> str:
    return f"{abs(percent)}% {'more' if percent > 0 else 'less'}" if percent else "as counted"


def _movement(old: MovementMeasures, new: MovementMeasures) -> dict[str, str]:
    delays = (f"{side.delay_s:.0f} ({side.level_of_service})" for side in (old, new))
    named = {"Signal": short(old.signal, 20), "Movement": short(old.movement)}
    return named | {"veh/h": f"{old.count_vph:,.0f}", "Delay (s)": ARROW.join(delays)}


def _parts(explanation: Explanation) -> dict[str, Estimate]:
    named = {PARTS.get(name, name.capitalize()): saving for name, saving in explanation.parts.items()}
    return named | {"The whole plan": explanation.savings["dollars"]}


def _signals(scenario: Scenario, explanation: Explanation) -> dict[str, Estimate]:
    """The largest savings and losses, and the rest as one."""
    saved, nodes = explanation.junctions, list(scenario.nodes)
    nodes.sort(key=lambda node: -abs(saved[node.id].mean))
    count = len(nodes) if len(nodes) <= MOST_BARS else MOST_BARS - 1
    shown = sorted(nodes[:count], key=lambda node: -saved[node.id].mean)
    labels = [signal_label(node, 20) for node in shown]
    labels = labels if len(set(labels)) == len(labels) else [node.id for node in shown]
    rest = {f"The other {len(nodes) - count}": Estimate(sum(saved[node.id].mean for node in nodes[count:]))}
    return {label: saved[node.id] for label, node in zip(labels, shown)} | (rest if nodes[count:] else {})


def _shares(heading: str, savings: Mapping[str, Estimate], explanation: Explanation) -> Rows:
    whole = explanation.savings["dollars"]
    return [
        {heading: name, SAVING: with_interval(saving, abs(whole.mean))}
        | ({"Share": f"{round(100 * saving.mean / whole.mean)}%"} if whole.mean > whole.margin else {})
        for name, saving in savings.items()
    ]


def _bars(savings: Mapping[str, Estimate], whole: bool = False) -> Panel:
    """With `whole`, the last stands apart."""
    values, count = list(savings.values()), len(savings) - 1 if whole else len(savings)

    def of(places: Sequence[int], look: int) -> Series:
        means, margins = [values[place].mean for place in places], [values[place].margin for place in places]
        return Series("bars", places, means, look=look, margins=margins)

    return Panel([of(range(count), 0), of(range(count, len(values)), 1)], "", SAVING, ticks=list(savings), lying=True)
