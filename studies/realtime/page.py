"""The report of a comparison of controllers."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from blackbox.network import lane_graph
from blackbox.scenario import UNSIGNALIZED, Scenario
from strategies.controllers.names import ACTUATED, entry_of
from studies.realtime.conclusion import Outcomes, ranked
from studies.realtime.design import Cell, Design, Method
from studies.report.charts import Chart, Panel, Series, as_text
from studies.report.comparison import versions
from studies.report.live import rows_in_words
from studies.report.pages import render
from studies.report.recording import span_for_control
from studies.report.scene import streets

MOST_MOVEMENTS = 300
Rows = list[dict[str, Any]]


def report(
    scenario: Scenario,
    design: Design,
    outcomes: Outcomes,
    runs: Mapping[Cell, Any],
    rows: Rows,
    movements: Rows,
    **said: Any,
) -> str:
    charts = {"penetration": _by_penetration(rows), "others": _others(rows)} if rows else {}
    if live := [method for method in ranked(outcomes) if outcomes[method][0].decisions]:
        charts["decisions"] = _decision_times({method: outcomes[method] for method in live})
    worst = sorted(movements, key=lambda row: -max(row["delay_s"].values()))[:MOST_MOVEMENTS]
    named = [{"Signal": r["signal"], "Movement": r["movement"], "Veh/h": r["volume_vph"]} | r["delay_s"] for r in worst]
    scene = _scene(scenario, outcomes, runs) if outcomes else None
    return render(
        "control.html",
        charts,
        ("roads", "recording", "replay", "opening") if scene else (),
        scene,
        scenario=scenario,
        design=design,
        rows=rows_in_words(rows),
        movements=named,
        n_movements=len(movements),
        versions=versions(),
        **said,
    )


def _by_penetration(rows: Rows) -> Chart:
    series = []
    for look, label in enumerate(dict.fromkeys(row["label"] for row in rows)):
        listed = sorted((row for row in rows if row["label"] == label), key=lambda row: row["penetration"])
        shares, delays_s = [100 * row["penetration"] for row in listed], [row["delay_s"] for row in listed]
        margins = [row["delay_high_s"] - row["delay_s"] for row in listed if row["delay_high_s"] is not None]
        if entry_of(listed[0]["controller"]).is_live:
            series.append(Series("line", shares, delays_s, label, look, margins=margins))
        else:
            series.append(Series("line", [0, 100], delays_s[:1] * 2, label, look, dash=1))
    return Chart([Panel(series, "Connected vehicles (%)", "Delay a vehicle (s)")])


def _others(rows: Rows) -> Chart:
    rows = [row for row in rows if row["penetration"] == max(other["penetration"] for other in rows)]
    titles = {"worst_wait_s": "Worst wait (s)", "stops": "Stops a vehicle", "fuel_gal": "Fuel (gal)"}
    ticks, places = [row["label"] for row in rows], list(range(len(rows)))
    bars = {title: Series("bars", places, [row[name] for row in rows]) for name, title in titles.items()}
    return Chart([Panel([series], "", title, ticks=ticks, lying=True) for title, series in bars.items()])


def _decision_times(outcomes: Outcomes) -> Chart:
    shares, series = np.linspace(0, 100, 101), []
    for look, (method, runs) in enumerate(outcomes.items()):
        times_ms = 1000 * np.percentile(np.concatenate([run.decision_quantiles_s for run in runs]), shares)
        series.append(Series("line", np.maximum(times_ms, 0.01), shares, method.label, look))
    return Chart([Panel(series, "Time for a decision of all signals (ms)", "Decisions within that time (%)", log=True)])


def _scene(scenario: Scenario, outcomes: Outcomes, runs: Mapping[Cell, Any]) -> dict[str, Any]:
    """The best controller, beside actuated control or else the next best."""
    best, *others = ranked(outcomes)
    actuated = Method(ACTUATED, best.penetration)
    pair = actuated if actuated in others else next(iter(others), best), best
    graph = lane_graph(scenario)
    delays_s = zip(graph.moves, outcomes[pair[0]][0].movement_delays_s)
    worst = max((pair for pair in delays_s if pair[0].link.controller != UNSIGNALIZED), key=lambda pair: pair[1])[0]
    return streets(scenario, graph, span_for_control(scenario), worst.link.controller, {}, {}) | {
        "titles": [as_text(str(method)) for method in pair],
        "recordings": [runs[Cell(method.as_run, 0)].recording for method in pair],
    }
