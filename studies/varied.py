"""What a search really varies, and how often its plan may change. Not every solver uses the whole space."""

from collections import Counter, defaultdict
from itertools import groupby
from typing import NamedTuple, get_args

from blackbox.features import Feature
from blackbox.scenario import Plan
from blackbox.space import ActuationKind
from studies.job import Job

_SETTING = {"offset": "offsets", "barrier": "splits", "split": "splits", "sequence": "sequence"}
_SETTING |= {"control": "control", "street": "control"} | dict.fromkeys(get_args(ActuationKind), "actuation")


class Varied(NamedTuple):
    words: str
    variables: int


class _Pace(NamedTuple):
    timings: int
    cycles_each: int

    @property
    def words(self) -> str:
        if self.timings == 1:
            return "unchanging"
        return "every cycle" if self.cycles_each == 1 else f"every {self.cycles_each} cycles"


def varied(job: Job) -> Varied:
    space, settings = job.space, job.settings
    if settings.penetration is not None:
        return Varied("live control", len(space))
    counts = Counter(_SETTING.get(variable.kind, "cycle") for variable in space.variables if variable.period == 0)
    paces = {setting: _pace(job, setting) for setting in sorted(counts) if setting in settings.entry.varies}
    alike = defaultdict(list)
    for setting, pace in paces.items():
        alike[pace.words].append(setting)
    words = "; ".join(f"{' and '.join(names)}, {pace}" for pace, names in alike.items())
    return Varied(words or "nothing", sum(counts[setting] * pace.timings for setting, pace in paces.items()))


def _pace(job: Job, setting: str) -> _Pace:
    space, settings = job.space, job.settings
    at_interval = _Pace(space.n_periods, space.update_every)
    if settings.entry.black_box:
        return at_interval
    if Feature.STATE not in settings.entry.needs:
        return _Pace(1, 1)
    from strategies.solvers.dp.cycles import decisions_for, every_cycle, plans_each_cycle
    from strategies.solvers.dp.solver import is_steady

    if is_steady(space, settings):
        return _Pace(1, 1)
    if setting == "splits" and plans_each_cycle(settings):
        decisions = decisions_for(space, settings, every_cycle(space, space.seed, settings.dp_cycle == "free"))
        return _Pace(len(decisions), decisions[0].stop)
    return at_interval


def count_timings(plan: Plan) -> int:
    """The most that any controller has, where a timing that is only repeated counts once."""
    return max(len(list(groupby(timings))) for timings in plan.timings.values())
