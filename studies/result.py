"""A study's findings, with the means to look at them and to save them."""

import json
from dataclasses import dataclass
from pathlib import Path

from blackbox.formats.files import make_folder, write_file
from blackbox.formats.plan_json import save_plan
from blackbox.formats.sumo.elements import write_xml
from blackbox.formats.sumo.writer import PROGRAMS, programs_of
from blackbox.scenario import Scenario
from blackbox.scenario.controllers import Plan
from blackbox.scenario.sumo import SumoScenario
from studies.explaining.measuring import measured
from studies.findings import Findings
from studies.report.doubts import doubts
from studies.report.signature import signed

PLAN, CANDIDATE, FEW_SIGNALS, RESULT, REPORT = (
    "plan.json",
    "candidate.json",
    "few-signals.json",
    "result.json",
    "report.html",
)


def result_files(scenario: Scenario) -> tuple[str, ...]:
    """Those that saving a result may write or remove."""
    return (PLAN, CANDIDATE, FEW_SIGNALS, RESULT, REPORT, *[PROGRAMS] * isinstance(scenario, SumoScenario))


@dataclass(frozen=True)
class Result(Findings):
    """What `optimize` and `resume` return. Costs are in dollars.

    `plan` is the best plan found that passes the gate, or else the best of all. Field `recommended_plan`, not `plan`.
    `start_cost` and `best_cost` are on the search's own arrivals, and the `held_out_` costs on others.
    `sumo` has any runs in SUMO: the start's, the plan's, and then those of rivals.
    """

    @property
    def warnings(self) -> list[str]:
        """Reasons to look twice at the gain. This simulates both plans."""
        return doubts(self.scenario, *measured(self))

    def save(self, folder: str | Path, command: str = "") -> None:
        """Write plan.json, result.json and report.html, and for a SUMO scenario programs.add.xml.

        plan.json and programs.add.xml hold the recommended timing, or else the plan of a study that is not meant for
        the street. A plan that is not recommended goes to candidate.json, and the plan for the few signals that matter
        to few-signals.json. `command` is shown as the way to repeat the run.
        """
        from studies.report.page import report

        out = make_folder(folder)
        kept = self.plan if self.decision.status == "research" else self.recommended_plan
        rejected = self.plan if self.plan != kept and self.changed else self.passed_over
        _save_or_remove(rejected, out / CANDIDATE)
        save_plan(kept, out / PLAN)
        if isinstance(self.scenario, SumoScenario):
            write_xml(out / PROGRAMS, programs_of(self.scenario, kept))
        document = {**self.document(), "command": command}
        write_file(out / RESULT, json.dumps(document) + "\n")  # now, as a city's report takes a while
        page, explanation = report(self, command)
        few_signals = explanation.few_signals if explanation and self.decision.recommends_plan else None
        _save_or_remove(few_signals, out / FEW_SIGNALS)
        if explanation:
            write_file(out / RESULT, json.dumps(document | {"explanation": explanation.document()}) + "\n")
        write_file(out / REPORT, signed(page))

    def _repr_html_(self) -> str:
        """The report, for a notebook."""
        from studies.report.page import report
        from studies.report.pages import framed

        return framed(report(self)[0], self.scenario.name, [f"{self.scenario.name}: {self.verdict}"])


def _save_or_remove(plan: Plan | None, path: Path) -> None:
    """One from an earlier result must not pass for this one's."""
    if plan is not None:
        save_plan(plan, path)
    elif path.is_file():
        path.unlink()
