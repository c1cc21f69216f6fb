"""The one verdict on a result. The terminal, result.json, the report and Python all show this one."""

from typing import Literal, NamedTuple

from blackbox.features import Feature
from blackbox.scenario import Scenario
from studies.estimates import Gain
from studies.evidence import Evidence, SumoResult
from studies.goals import needs_code
from studies.limits.stated import constraints_of
from studies.settings import Settings

Status = Literal["confirmed", "unconfirmed", "undecided", "rejected", "research"]
Basis = Literal["objective", "with_neighbours", "sumo"]
# SUMO moves a vehicle on that has stood for minutes, and the wait that it is spared flatters a plan.
MOST_ADDED_TELEPORTS = 0.01
_OBJECTIVES = {
    "main-street": "the main street's cost",
    "side-streets": "the side streets' cost",
    "people": "the cost of people's time and of fuel",
    "time": "the cost of travel time",
    "fuel": "the cost of fuel",
    "delay": "the delay",
    "stops": "the stops",
}


class Decision(NamedTuple):
    """Whether to field a plan, and what it gains.

    `status` is "confirmed" or "unconfirmed" for a plan that is recommended, with or without runs in SUMO. It is
    "undecided" while evidence is missing, "rejected" for a plan that is unsafe or no better, and "research" for one
    that is not meant for the street. `basis` says what `gain` is of: the search's "objective", the cost
    "with_neighbours", or the delay in "sumo".
    """

    status: Status
    headline: str
    reason: str
    gain: Gain
    basis: Basis

    @property
    def recommends_plan(self) -> bool:
        return self.status in ("confirmed", "unconfirmed")


def decide(
    scenario: Scenario, settings: Settings, evidence: Evidence, sumo: tuple[SumoResult, ...], is_changed: bool
) -> Decision:
    rows = _deciding_rows(scenario, sumo)
    basis: Basis = "objective"
    gain = evidence.objective
    if rows and Feature.SUMO_FILES in scenario.offers and settings.counts_all and settings.held_out:
        basis, gain = "sumo", rows[0].gain
    elif evidence.with_neighbours and settings.counts_all:
        basis, gain = "with_neighbours", evidence.with_neighbours
    status, headline = _status(settings, evidence, gain, rows, sumo, is_changed)
    sentences = [_saving(settings, evidence, gain, basis, sumo)]
    sentences += [check.message for check in evidence.gate if not check.passed]
    implied = constraints_of(settings).values() if evidence.limits else ()
    sentences += [check.message for check in evidence.constraints if check.constraint not in implied]
    sentences += [check.message for check in evidence.limits]
    if basis != "sumo" and rows:
        sentences.append(sumo_verdict(sumo))
    sentences += [evidence.unfinished, *_remarks(scenario, evidence)]
    if status in ("rejected", "undecided"):
        sentences.append("Keep the starting plan.")
    return Decision(status, headline, " ".join(filter(None, sentences)), gain, basis)


def _deciding_rows(scenario: Scenario, sumo: tuple[SumoResult, ...]) -> list[SumoResult]:
    """Runs with assumed actuation count only where signals are actuated in the street, and were not simulated so."""
    is_unseen = any(c.control != "pretimed" and not c.is_actuated for c in scenario.controllers)
    return [row for row in sumo if row.plan == "plan" and (is_unseen or not row.actuated)]


def _status(
    settings: Settings,
    evidence: Evidence,
    gain: Gain,
    rows: list[SumoResult],
    sumo: tuple[SumoResult, ...],
    is_changed: bool,
) -> tuple[Status, str]:
    if settings.penetration is not None:
        return "research", "This is a study of live control, not a plan to field"
    if settings.known_arrivals:
        return "research", "Do not field this plan: it is made for arrivals that are known in advance"
    if unmet := [check.limit for check in evidence.limits if not check.met]:
        return "rejected", f"Do not field this plan: it is the nearest found, but {' and '.join(unmet)} is out of reach"
    if not all(check.met for check in evidence.constraints):
        if not evidence.constraints[0].met_in_search:
            return "rejected", "No plan that the search found meets the constraints, and this is the nearest"
        return "rejected", "Do not field this plan: it breaks a constraint on arrivals that the search did not see"
    if not is_changed:
        return "rejected", "The search found no better plan"
    if not all(check.passed for check in evidence.gate):
        return "rejected", "Do not field this plan: it fails the safety gate"
    if evidence.unfinished:
        return "undecided", "Do not field this plan yet: it has not been judged in full"
    if any(row.gain.low is None for row in rows):
        return "undecided", "Do not field this plan yet: one run in SUMO proves nothing"
    if evidence.needs_gain and any(row.gain.is_loss for row in rows):
        return "rejected", "Do not field this plan: SUMO finds more delay with it"
    if rows and added_teleports(sumo) > MOST_ADDED_TELEPORTS:
        return "rejected", "Do not field this plan: SUMO teleports more vehicles out of jams with it"
    if not evidence.needs_gain and settings.gate:
        rules = "limits" if evidence.limits else "constraints"
        return "unconfirmed", f"Worth fielding if the {rules} come first: it meets them, and the start does not"
    if not all(row.gain.is_shown for row in rows):
        return "undecided", "Do not field this plan yet: SUMO does not confirm a gain"
    if not gain.is_shown:
        return "rejected", "Do not field this plan"
    if not settings.gate:
        return "undecided", "Do not field this plan yet: a comparison does not put its plans through the safety gate"
    if rows or settings.simulator == "sumo":
        return "confirmed", "Field this plan"
    return "unconfirmed", "Worth fielding, if SUMO confirms it"


def added_teleports(rows: tuple[SumoResult, ...]) -> float:
    """As a share of the vehicles."""
    start, plan = rows[:2]
    return (plan.teleports - start.teleports) / max(plan.vehicles * len(plan.delays_s), 1)


def _saving(settings: Settings, evidence: Evidence, gain: Gain, basis: Basis, sumo: tuple[SumoResult, ...]) -> str:
    if settings.penetration is not None:
        rivals = {"the fixed plan": gain, "actuated control": evidence.over_actuated}
        against = " and ".join(
            f"{abs(saving.percent):.1f}% {'less' if saving.percent >= 0 else 'more'} than {name}"
            for name, saving in rivals.items()
            if saving
        )
        connected = f"With {settings.penetration:.0%} of vehicles connected"
        return f"{connected}, live control costs {against}, on the same arrivals."
    if basis == "sumo":
        where = f"of the delay in SUMO, on {len(sumo[0].delays_s)} paired runs of the scenario's own files"
    elif basis == "with_neighbours":
        where = "with the neighbouring signals counted, on arrivals that the search did not see"
    elif settings.known_arrivals:
        where = "with the arrivals known in advance"
    elif gain.low is None:
        where = "on the search's own arrivals"
    elif settings.simulator == "sumo":
        where = "of the delay in SUMO, on seeds that the search did not see"
    else:
        whose = "" if settings.counts_all else f"of {objective_words(settings)}, "
        where = f"{whose}on arrivals that the search did not see"
    return f"The plan saves {gain} {where}." if gain.is_shown else f"No gain is shown: {gain} {where}."


def objective_words(settings: Settings) -> str:
    if len(settings.objectives) > 1:
        return "the sum of the objectives"
    if settings.scored_by == "custom" or needs_code(settings.objective):
        return "your own objective"
    return _OBJECTIVES.get(settings.objective, f"the measure {settings.objective}")


def _remarks(scenario: Scenario, evidence: Evidence) -> list[str]:
    remarks = []
    if other := evidence.other_arrivals:
        remarks.append(f"On other arrivals it {_outcome(other)}.")
    if everybody := evidence.everybody:
        remarks.append(f"For everybody, side streets included, it {_outcome(everybody)}.")
    if evidence.passed_over:
        rules = " and ".join(check.rule for check in evidence.passed_over)
        remarks.append(
            f"The search's best plan failed the safety gate ({rules}), and this is the best found that passes."
        )
    outer = {signal.id for signal in scenario.neighbours.signals} if scenario.neighbours else set()
    selected = [c for c in scenario.controllers if not outer.issuperset(c.signal_ids)]
    if 2 * (locked := sum(c.locked for c in selected)) > len(selected):
        remarks.append(
            f"Any gain is small because {locked} of the {len(selected)} controllers are locked, and keep their timing."
        )
    return remarks


def _outcome(gain: Gain) -> str:
    if gain.percent >= 0:
        return f"saves {gain}"
    return f"costs {-gain.percent:.1f}% more than the start"


def sumo_verdict(rows: tuple[SumoResult, ...]) -> str:
    sentences = []
    for row in (other for other in rows if other.plan == "plan"):
        where = "Under actuated control" if row.actuated else "In SUMO"
        if row.gain.low is None:
            outcome = f"one run has a saving in delay of {row.gain}, which may be chance; give --samples 5 or more"
        else:
            outcome = f"delay falls by {row.gain}" if row.gain.is_shown else f"no gain in delay is shown: {row.gain}"
        sentences.append(f"{where}, {outcome}.")
    return " ".join(sentences)
