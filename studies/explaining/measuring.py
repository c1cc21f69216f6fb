"""A result's two plans, measured once on the arrivals that its gain refers to."""

from typing import TYPE_CHECKING

from evaluators.measures.readings import Measures
from studies.findings import Findings

if TYPE_CHECKING:
    from evaluators.measures.measuring import Detail
    from evaluators.native.simulator import Simulator


def simulator_for(result: Findings) -> "Simulator":
    from evaluators.native.simulator import Simulator

    kept = result._simulated
    return kept.simulator or Simulator(result.scenario, kept.threads, result.settings.objective == "main-street")


def detailed(result: Findings, simulator: "Simulator | None" = None) -> tuple["Detail", "Detail"]:
    """The start, and then the plan."""
    from evaluators.measures.measuring import in_detail

    if result._simulated.details is None:
        simulator = simulator or simulator_for(result)
        before, after = (
            in_detail(simulator, simulator.rings.batch([plan]), result.settings.judging)
            for plan in (result.start_plan, result.plan)
        )
        result._simulated.details = before, after
    return result._simulated.details


def measured(result: Findings, threads: int | None = None) -> tuple[Measures, Measures]:
    """`threads` holds for all that is simulated for this result from now on."""
    result._simulated.threads = threads or result._simulated.threads
    before, after = detailed(result)
    return before.measures, after.measures
