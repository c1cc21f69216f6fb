"""What a comparison of controllers gives: a row for each controller and penetration, a conclusion and a report."""

import json
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

import numpy as np

from blackbox.formats.outputs import Outputs, write_outputs
from blackbox.formats.plan_json import plan_text
from blackbox.formats.sheet import for_excel, to_csv
from blackbox.network import lane_graph
from evaluators.realtime.outcome import Outcome
from strategies.controllers.names import ACTUATED, entry_of
from studies.estimates import Estimate
from studies.keywords import OF_CONTROL, settings_of
from studies.locks import alone_in
from studies.realtime.conclusion import conclude, saving
from studies.realtime.design import Cell, Design, Method
from studies.repeat import all_flag_words
from studies.shell import command_line

if TYPE_CHECKING:
    from strategies.controllers.setup import Baseline
    from studies.realtime.cells import Failure, Run

FORMAT_VERSION = 1
_MEANS = ("cost", "stops", "fuel_gal")


class ControlResult:
    """What `control` returns, and `resume` for such a study.

    Attributes:
        controllers: a row of means for each controller and penetration, as in the JSON.
        runs: a row for each run.
        movements: a row for each movement at a signal, with its delay under each controller.
        conclusion: a few sentences.
        failures: each with its `cell`, its `error` and its `traceback`.
        notes: what a reader should know.
    """

    def __init__(
        self,
        design: Design,
        baselines: "dict[str, Baseline]",
        runs: "dict[Cell, Run]",
        failures: "dict[Cell, Failure]",
        notes: list[str],
        study: str,
        storage: str,
    ) -> None:
        self.design, self.baselines, self.stored, self.study, self.storage = design, baselines, runs, study, storage
        self.scenario = baselines[ACTUATED].scenario
        self.failures = [{"cell": str(cell), **failures[cell]._asdict()} for cell in design.cells if cell in failures]
        # A failure may be the very jam that a controller makes, so its other samples cannot stand for it.
        cells = {method: [Cell(method.as_run, n) for n in range(design.samples)] for method in design.methods}
        self.outcomes = {m: [runs[cell].outcome for cell in of] for m, of in cells.items() if runs.keys() >= {*of}}
        self.controllers = [self._row(method, outcomes) for method, outcomes in self.outcomes.items()]
        self.conclusion, self.notes = conclude(design, self.outcomes), [*notes, *self._remarks()]

    @property
    def runs(self) -> list[dict[str, Any]]:
        names = "vehicles", "unfinished", "teleports", "late", "deferred", "first_deferred_s"
        return [
            method._asdict() | {"sample": number} | outcome.totals | {name: getattr(outcome, name) for name in names}
            for method, outcomes in self.outcomes.items()
            for number, outcome in enumerate(outcomes)
        ]

    @cached_property
    def movements(self) -> list[dict[str, Any]]:
        moves, rows = lane_graph(self.scenario).moves, []
        totals = {
            str(method): [
                np.sum([getattr(run, name) for run in runs], axis=0)
                for name in ("movement_delays_s", "movement_vehicles")
            ]
            for method, runs in self.outcomes.items()
        }
        for place, move in enumerate(moves):
            if (move.protected or move.permitted) and any(counts[place] for _, counts in totals.values()):
                delays_s = {
                    name: round(float(lost[place] / max(counts[place], 1)), 1)
                    for name, (lost, counts) in totals.items()
                }
                named = {"signal": self.scenario.nodes[move.link.junction].id, "movement": move.name}
                rows.append(named | {"volume_vph": round(move.volume_vph), "delay_s": delays_s})
        return rows

    @property
    def command(self) -> str:
        """It repeats the comparison, and is empty if the scenario was given as an object."""
        design = self.design
        changed = {
            name: getattr(design, name)
            for name, *_, usual in settings_of(*OF_CONTROL)
            if getattr(design, name) != usual
        }
        listed = {name: getattr(design, name) for name in ("controllers", "penetration", "update_every")}
        return (
            command_line(["offsetlab", "control", *design.source, *all_flag_words(listed | changed)])
            if design.source
            else ""
        )

    def document(self) -> dict[str, Any]:
        named = {"study": self.study, "storage": self.storage, "command": self.command, "scenario": self.scenario.name}
        settings = self.design.model_dump(mode="json", exclude={"scenario", "scenario_name", "source", "plan"})
        tables = {"controllers": self.controllers, "runs": self.runs, "movements": self.movements}
        ending = {"conclusion": self.conclusion, "notes": self.notes, "failures": self.failures}
        return {"format_version": FORMAT_VERSION, **named, "settings": settings, **tables, **ending}

    def save(self, folder: str | Path, *, force: bool = False) -> list[str]:
        """Write the report, the tables as CSV, everything as JSON, and the baselines' plans. Returns their names."""
        with alone_in(folder):
            write_outputs(outputs := control_outputs(self, Path(folder)), force=force)
        return [path.name for path, content in outputs.items() if content is not None]

    def _repr_html_(self) -> str:
        """The report, for a notebook."""
        from studies.report.pages import framed

        return framed(_page(self), "Comparison of controllers", self.conclusion)

    def _row(self, method: Method, outcomes: list[Outcome]) -> dict[str, Any]:
        delay, actuated = Estimate.of([outcome.delay_s for outcome in outcomes]), Method(ACTUATED, method.penetration)
        is_compared = actuated in self.outcomes and method != actuated
        gain = saving(self.outcomes, actuated, method) if is_compared else (None, None, None)
        times_s = [seconds for outcome in outcomes for seconds in outcome.decision_quantiles_s] or [0.0]
        return {
            **method._asdict(),
            "label": method.label,
            **dict(zip(("delay_s", "delay_low_s", "delay_high_s"), delay)),
            **dict(zip(("saving_percent", "saving_low", "saving_high"), gain)),
            **{name: fmean(getattr(outcome, name) for outcome in outcomes) for name in _MEANS},
            "worst_wait_s": max(outcome.worst_wait_s for outcome in outcomes),
            "decision_median_s": float(np.median(times_s)),
            "decision_p99_s": float(np.quantile(times_s, 0.99)),
            "slowest_decision_s": max(times_s),
        }

    def _remarks(self) -> list[str]:
        remarks = []
        for method, outcomes in self.outcomes.items():
            late, unfinished, teleports, deferred = (
                sum(getattr(run, name) for run in outcomes) for name in ("late", "unfinished", "teleports", "deferred")
            )
            if method.controller == "predictive" and not outcomes[0].decisions:
                remarks.append(f"{method}: it ran the actuated plan, as its model promises no sure gain over that.")
            if late:
                remarks.append(f"{method}: {late} decisions were late, so a faster machine would give other figures.")
            if unfinished or teleports:
                remarks.append(
                    f"{method}: {unfinished} trips did not end, and SUMO teleported {teleports} vehicles out of jams."
                )
            if deferred and entry_of(method.controller).is_users:
                number, second = next((n, run.first_deferred_s) for n, run in enumerate(outcomes) if run.deferred)
                remarks.append(
                    f"{method}: {deferred} decisions asked for a change that was not safe or in order at that moment, "
                    f"first at second {second} of sample {number}. The safety layer put those changes off."
                )
        return list(dict.fromkeys(remarks))


def control_outputs(result: ControlResult, folder: Path) -> Outputs:
    movements = [
        {key: value for key, value in row.items() if key != "delay_s"} | row["delay_s"] for row in result.movements
    ]
    tables = {"table.csv": result.controllers, "runs.csv": result.runs, "movements.csv": movements}
    contents: dict[str, str | bytes | None] = {
        name: for_excel(to_csv(rows)) if rows else None for name, rows in tables.items()
    }
    contents |= {"control.json": json.dumps(result.document()) + "\n", "report.html": _page(result)}
    for name in ("fixed", ACTUATED):
        contents[f"{name}-plan.json"] = (
            plan_text(result.baselines[name].plan) if name in result.design.controllers else None
        )
    return {folder / name: content for name, content in contents.items()}


def _page(result: ControlResult) -> str:
    from studies.realtime.page import report

    rows: dict[str, Any] = {"rows": result.controllers, "movements": result.movements, "conclusion": result.conclusion}
    said: dict[str, Any] = {"notes": result.notes, "failures": result.failures, "command": result.command}
    return report(result.scenario, result.design, result.outcomes, result.stored, **rows, **said)
