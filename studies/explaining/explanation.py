"""All that explains a result. Savings are in dollars for the period, on the arrivals that its gain refers to."""

from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from blackbox.arrays import Floats
from blackbox.control import PlanBatch
from blackbox.demand.samples import Stream, samples
from blackbox.scenario import Plan
from evaluators.measures.measuring import Detail
from evaluators.native.simulator import Simulator
from strategies.search.stretches import FULL, HALF, rough_costs
from strategies.solvers.few.selection import MOST_ALONE, Pick, Picker
from studies.estimates import Estimate, Gain
from studies.evidence import savings
from studies.examination import Examination
from studies.explaining.demand import gains_by_demand
from studies.explaining.losers import Loser, losers
from studies.explaining.parts import plans_apart
from studies.findings import Findings

# The key signals are the fewest that give this share of the saving. Picking goes on until it seems to have the second.
MOST_OF_IT, NEARLY_ALL = 0.75, 0.9
# It also ends once no change adds this share of what an average controller saves.
SLIGHT = 0.2
DEMAND_PERCENT = (-20, -10, 0, 10, 20)


class Effort(NamedTuple):
    """`steps` says after how many changes the saving is measured. Each kind of run has its number of samples."""

    steps: tuple[int, ...]
    step_samples: int
    part_samples: int
    demand_samples: int
    picking_samples: int


# The cost of a large network varies less, and takes longer to find.
ON_STREET, ON_NETWORK = Effort((1, 2, 3, 4, 5), 32, 64, 16, 16), Effort((1, 2, 4, 8, 16, 32), 16, 16, 8, 8)


class Step(NamedTuple):
    """The saving from retiming these controllers and no others. Each step adds to the one before."""

    controllers: tuple[str, ...]
    saving: Estimate
    plan: Plan


class Explanation(NamedTuple):
    """The means of `parts` add up to the saving in dollars, and so do those of `junctions`.

    `few_faults` has the rules of the gate that the plan of the key step fails.
    """

    savings: dict[str, Estimate]
    parts: dict[str, Estimate]
    junctions: dict[str, Estimate]
    steps: list[Step]
    losers: list[Loser]
    demand: dict[int, Gain]
    few_faults: tuple[str, ...] = ()

    @property
    def few_signals(self) -> Plan | None:
        """The plan of the key step, if it gains and passes the gate."""
        step = self.key_step
        return step.plan if step and step.saving.mean > step.saving.margin and not self.few_faults else None

    @property
    def key_step(self) -> Step | None:
        """The first that gives most of the saving, or else the best."""
        enough = [step for step in self.steps if step.saving.mean >= MOST_OF_IT * self.savings["dollars"].mean]
        return enough[0] if enough else max(self.steps, key=lambda step: step.saving.mean, default=None)

    def document(self) -> dict[str, Any]:
        named = {"savings": self.savings, "parts": self.parts, "junctions": self.junctions}
        return {
            **{name: {key: saving._asdict() for key, saving in table.items()} for name, table in named.items()},
            "steps": [{"controllers": step.controllers, "saving": step.saving._asdict()} for step in self.steps],
            "losers": [
                {"signal": loser.before.signal, "movement": loser.before.movement, "added_s": loser.added_s._asdict()}
                for loser in self.losers
            ],
            "demand": [{"change_percent": percent, "gain": gain._asdict()} for percent, gain in self.demand.items()],
        }


def explained(result: Findings, examination: Examination) -> Explanation:
    before, after = examination.details(result.plan)
    saved = before.junction_costs - after.junction_costs
    parts = _parts(result, examination, saved.sum(axis=1))
    is_live = result.settings.penetration is not None
    # A step is chosen by its dollars alone, and might break a constraint.
    has_steps = result.evidence.objective.is_shown and not (is_live or result.settings.has_goals)
    explanation = Explanation(
        _savings(before, after),
        parts,
        {node.id: Estimate.on_days(by_sample) for node, by_sample in zip(result.scenario.nodes, saved.T)},
        _steps(result, examination, saved.sum(axis=1)) if has_steps else [],
        losers(before, after),
        _demand(result, examination) if parts and not is_live else {},
    )
    if (step := explanation.key_step) is None or step.plan == result.plan:
        return explanation
    faults = (check.rule for check, _ in examination.gate.outcomes(step.plan) if not check.passed)
    return explanation._replace(few_faults=tuple(faults))


def _savings(before: Detail, after: Detail) -> dict[str, Estimate]:
    dollars = (before.junction_costs - after.junction_costs).sum(axis=1)
    hours, stops = before.travel_time_h - after.travel_time_h, before.stops - after.stops
    return savings(dollars, hours, stops, before.fuel_gal - after.fuel_gal)


def _parts(result: Findings, examination: Examination, whole: Floats) -> dict[str, Estimate]:
    apart = plans_apart(examination.simulator.rings, result.start_plan, result.plan)
    if len(apart) < 2:
        return dict.fromkeys(apart, Estimate.on_days(whole))
    batches = [examination.simulator.rings.batch([plan]) for plan in apart.values()]
    count = min(len(whole), _effort(result).part_samples)
    saved = _saved(result, examination, batches, count)
    # The whole saving is known on more samples than its parts may be, and they must add up to it.
    interaction = whole[:count] - saved.sum(axis=0) + whole.mean() - whole[:count].mean()
    return dict(zip([*apart, "interaction"], map(Estimate.on_days, [*saved, interaction])))


def _steps(result: Findings, examination: Examination, whole: Floats) -> list[Step]:
    controllers, plans = result.scenario.controllers, (result.start_plan, result.plan)
    is_steady = not any(plan.commanded or len(timings) > 1 for plan in plans for timings in plan.timings.values())
    if len(controllers) == 1 or not is_steady or whole.sum() <= 0:
        return []
    picks = _picks(result, examination.simulator, float(whole.mean()))
    counts = [n for n in _effort(result).steps if n < len(picks)] + ([len(picks)] if picks else [])
    saved = _saved(
        result, examination, [picks[n - 1].plan for n in counts], min(len(whole), _effort(result).step_samples)
    )
    ids = [controllers[pick.controller].id for pick in picks]
    return [
        Step(tuple(ids[:n]), Estimate.on_days(by_sample), examination.simulator.rings.plan(picks[n - 1].plan))
        for n, by_sample in zip(counts, saved)
    ]


def _picks(result: Findings, simulator: Simulator, whole: float) -> list[Pick]:
    """They are picked on other arrivals than those that they are measured on, unless there is only one set."""
    settings, picks = result.settings, list[Pick]()

    def score(plans: PlanBatch, count: int) -> Floats:
        arrivals = samples(settings.seed, Stream.SEARCH, count if settings.held_out else 1)
        return rough_costs(simulator, plans, arrivals, HALF if settings.held_out else FULL).mean(axis=1)

    picker = Picker(result.scenario, result.start_plan, result.plan, "offsets" in settings.vary)
    effort, least = _effort(result), SLIGHT * whole / len(result.scenario.controllers)
    for pick in islice(picker.picks(score, effort.picking_samples, least), effort.steps[-1]):
        picks.append(pick)
        if sum(picked.saving for picked in picks) >= NEARLY_ALL * whole:
            break
    return picks


def _demand(result: Findings, examination: Examination) -> dict[int, Gain]:
    """The traffic as counted has been simulated, unless the arrivals were known."""
    before, after = (side.measures.sample_costs for side in examination.details(result.plan))
    known = {0: Gain.on_days(before, after)} if result.settings.held_out else {}
    wanted = [percent for percent in DEMAND_PERCENT if percent not in known]
    arrivals = samples(result.settings.seed, Stream.HELD_OUT, _effort(result).demand_samples)
    others = gains_by_demand(examination.simulator, result.start_plan, result.plan, arrivals, wanted)
    return dict(sorted((known | others).items()))


def _effort(result: Findings) -> Effort:
    return ON_NETWORK if len(result.scenario.controllers) > MOST_ALONE else ON_STREET


def _saved(result: Findings, examination: Examination, plans: list[PlanBatch], count: int) -> Floats:
    """[plan, sample] on the first so many. Plans share a batch where they can, so that each sample is drawn once."""
    arrivals, costs = result.settings.judging[:count], np.zeros((len(plans), count))
    for commanded in {plan.commanded for plan in plans}:
        rows = [row for row, plan in enumerate(plans) if plan.commanded == commanded]
        costs[rows] = examination.simulator.costs(PlanBatch.join([plans[row] for row in rows]), arrivals).sum(axis=2)
    return examination.details(result.plan)[0].junction_costs[:count].sum(axis=1) - costs
