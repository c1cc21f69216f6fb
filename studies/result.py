"""A study's findings, with the means to look at them and to save them."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from blackbox.formats.outputs import Outputs, write_outputs
from blackbox.formats.plan_json import plan_text
from blackbox.formats.sumo.writer import PROGRAMS
from evaluators.sumo.folder import programs_file
from studies.experiment_text import EXPERIMENT
from studies.findings import Findings
from studies.locks import alone_in
from studies.repeat import study_experiment
from studies.report.signature import signed

PLAN, CANDIDATE, FEW_SIGNALS = "plan.json", "candidate.json", "few-signals.json"
RESULT, REPORT = "result.json", "report.html"
# Those that saving a result may write or remove.
RESULT_FILES = PLAN, CANDIDATE, FEW_SIGNALS, RESULT, REPORT, PROGRAMS, EXPERIMENT


@dataclass(frozen=True)
class Result(Findings):
    """What `optimize` and `resume` return. Costs are in dollars.

    `plan` is the best plan found that passes the gate, or else the best of all. Field `recommended_plan`, not `plan`.
    `start_cost` and `best_cost` are on the search's own arrivals, and the `held_out_` costs on others.
    `sumo` has any runs in SUMO: the start's, the plan's, and then those of rivals.
    `warnings` has reasons to look twice at the gain. A run of a comparison has none, as it is not examined.
    `simulated_runs` are those of the solver. With several objectives, each cost is their sum, and `front` has the
    plans that no other beats.
    """

    def trials(self) -> list[dict[str, Any]]:
        """The stored evaluations as a table, a row for each, which `pandas.DataFrame` takes as it is.

        The columns are `evaluation`, `seconds`, `cost`, `estimate` and the variables. `cost` is None where the
        objective failed, and where the solver only took an `estimate` on other samples than the study's. With several
        objectives or with constraints, a row also has `costs` or `constraints`.
        """
        return self.stored_trials.table()

    def save(self, folder: str | Path, command: str = "", *, force: bool = False) -> None:
        """Write plan.json, result.json, report.html and experiment.toml, and for a SUMO scenario programs.add.xml.

        plan.json and programs.add.xml hold the recommended timing, or else the plan of a study that is not meant for
        the street. A plan that is not recommended goes to candidate.json, and the plan for the few signals that matter
        to few-signals.json. `command` is shown as the way to repeat the run. Older files that differ are kept under
        numbered names, unless `force` is given.
        """
        with alone_in(folder):
            write_outputs(outputs_of(self, Path(folder), command), force=force)

    def _repr_html_(self) -> str:
        """The report, for a notebook."""
        from studies.report.page import report
        from studies.report.pages import framed

        return framed(report(self)[0], self.scenario.name, [f"{self.scenario.name}: {self.verdict}"])


def outputs_of(result: Result, folder: Path, command: str) -> Outputs:
    from studies.report.page import report

    kept = result.plan if result.decision.status == "research" else result.recommended_plan
    rejected = result.plan if result.plan != kept and result.changed else result.passed_over
    page, explanation = report(result, command)
    few_signals = explanation.few_signals if explanation and result.decision.recommends_plan else None
    document = {**result.document(), "command": command}
    if explanation:
        document["explanation"] = explanation.document()
    contents: dict[str, str | bytes | None] = {
        PLAN: plan_text(kept),
        CANDIDATE: plan_text(rejected) if rejected else None,
        FEW_SIGNALS: plan_text(few_signals) if few_signals else None,
        RESULT: json.dumps(document) + "\n",
        REPORT: signed(page),
    }
    if result.evaluations:  # a plan that was only verified has no study to repeat
        contents[EXPERIMENT] = study_experiment(result)
    # The programs of an earlier result must not pass for this one's.
    if (programs := programs_file(result.scenario, kept)) or (folder / RESULT).exists():
        contents[PROGRAMS] = programs
    return {folder / name: content for name, content in contents.items()}
