"""All that is simulated in order to judge a study's findings and to show them."""

from collections import deque

from evaluators.measures.measuring import Details
from evaluators.native.simulator import Simulator
from studies.findings import Findings
from studies.gate.rules import Gate


class Examination:
    def __init__(self, findings: Findings, simulator: Simulator) -> None:
        self.simulator = simulator
        self.gate = Gate(findings.scenario, findings.settings, findings.start_plan, simulator)
        arrivals = findings.settings.judging
        is_as_gate = arrivals == self.gate.arrivals
        # Those of the start and of a plan, on the arrivals that the gain refers to.
        self.details = self.gate.details if is_as_gate else Details(simulator, findings.start_plan, arrivals)

    def is_of(self, findings: Findings) -> bool:
        gate = self.gate
        is_same_job = gate.settings == findings.settings and gate.start == findings.start_plan
        return gate.scenario is findings.scenario and is_same_job


# A report usually follows its study at once, and need not simulate again what judged that. This changes no result.
_latest: deque[Examination] = deque(maxlen=1)


def examination_of(findings: Findings, threads: int | None = None, simulator: Simulator | None = None) -> Examination:
    """`simulator` is one that has drawn some of the arrivals already."""
    examination = next((kept for kept in tuple(_latest) if kept.is_of(findings)), None)
    if examination is None:
        _latest.clear()
        scenario = findings.scenario
        simulator = simulator or Simulator(scenario, threads, findings.settings.travel_cost(scenario))
        examination = Examination(findings, simulator)
        _latest.append(examination)
    elif threads:
        examination.simulator.use_threads(threads)
    return examination
