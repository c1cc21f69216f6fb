"""A study's findings, with the means to look at them and to save them."""

import json
from dataclasses import dataclass
from pathlib import Path

from blackbox.formats.files import make_folder, write_file
from blackbox.formats.plan_json import save_plan
from blackbox.formats.sumo.elements import write_xml
from blackbox.formats.sumo.writer import PROGRAMS, programs_of
from blackbox.scenario import Scenario
from blackbox.scenario.sumo import SumoScenario
from studies.explaining.measuring import measured
from studies.findings import Findings
from studies.report.doubts import doubts
from studies.report.signature import signed


def result_files(scenario: Scenario) -> tuple[str, ...]:
    return ("plan.json", "result.json", "report.html", *[PROGRAMS] * isinstance(scenario, SumoScenario))


@dataclass(frozen=True)
class Result(Findings):
    """What `optimize` and `resume` return. Costs are in dollars."""

    @property
    def warnings(self) -> list[str]:
        """Reasons to look twice at the gain. This simulates both plans."""
        return doubts(self.scenario, *measured(self))

    def save(self, folder: str | Path, command: str = "") -> None:
        """Write plan.json, result.json and report.html, and for a SUMO scenario programs.add.xml.

        `command` is shown as the way to repeat the run.
        """
        from studies.report.page import report

        out = make_folder(folder)
        save_plan(self.plan, out / "plan.json")
        if isinstance(self.scenario, SumoScenario):
            write_xml(out / PROGRAMS, programs_of(self.scenario, self.plan))
        document = {**self.document(), "command": command}
        write_file(out / "result.json", json.dumps(document) + "\n")  # now, as a city's report takes a while
        page, explanation = report(self, command)
        write_file(out / "result.json", json.dumps(document | {"explanation": explanation.document()}) + "\n")
        write_file(out / "report.html", signed(page))

    def _repr_html_(self) -> str:
        """The report, for a notebook."""
        from studies.report.page import report
        from studies.report.pages import framed

        return framed(report(self)[0], self.scenario.name, [f"{self.scenario.name}: {self.verdict}"])
