"""The groups of settings that each job takes, and their form as keywords and flags. This imports nothing heavy."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, get_args

from annotated_types import Ge, Gt, Le, Lt

from strategies.groups import CityLimits, Effort, Method, Sampling, Scope, Tuning

MOST_PLANS = 12

Function = TypeVar("Function", bound=Callable[..., Any])


class Checking:
    """The runs in SUMO that give the verdict on a .sumocfg."""

    check: Annotated[bool, "the runs in SUMO that give the verdict on a .sumocfg"] = True
    check_limit: Annotated[float, "seconds that those runs may take (default: 900)", Gt(0)] = 900


@dataclass(frozen=True)
class Hardware:
    """Where the work runs. It never changes a result."""

    threads: Annotated[int | None, "in this process (default: all cores), or on each dask worker (default: 1)"] = None
    workers: Annotated[int | None, "start so many dask workers on this machine"] = None
    cluster: Annotated[str | None, "start those as jobs of slurm, pbs, sge, lsf, htcondor, moab or oar"] = None
    scheduler: Annotated[str | None, "join the dask scheduler at this address"] = None
    client: Annotated[Any, "use this dask client"] = None


class Scheduling:
    """What a day's schedule may have, and how hard each of its plans is searched for."""

    plans: Annotated[int, "the most plans in the schedule (default: 4)", Ge(1), Le(MOST_PLANS)] = 4
    shortest_period: Annotated[int, "minutes for which a plan runs at least (default: 60)", Ge(15), Le(1440)] = 60
    switch_at: Annotated[tuple[str, ...], "fixed switching times, like 06:00,09:00, in place of a search for them"] = ()
    vary: Annotated[tuple[str, ...], "as in optimize (default: all that can vary)"] = ()
    budget: Annotated[int, "plans to score in each first search (default: 12000)", Ge(100)] = 12_000
    seed: Annotated[int, "of the arrivals and the searches (default: 0)", Ge(0), Lt(2**63)] = 0


class Observing:
    """What a real-time controller is told."""

    range_m: Annotated[float, "metres from a signal within which vehicles are seen (default: 400)", Gt(0)] = 400.0
    shared_turns: Annotated[bool, "connected vehicles also tell their turn at the next signal"] = False
    position_noise_m: Annotated[float, "standard deviation of a reported position, in metres", Ge(0), Le(100)] = 0.0
    latency_s: Annotated[int, "seconds that a vehicle's message takes to arrive", Ge(0), Le(60)] = 0
    lost_share: Annotated[float, "share of the messages that never arrive", Ge(0), Le(1)] = 0.0


class Ruling:
    """What every real-time controller must keep to."""

    any_order: Annotated[bool, "let stages follow each other in any order"] = False
    interval_s: Annotated[int, "seconds between a controller's decisions (default: 1)", Ge(1), Le(60)] = 1
    longest_wait_s: Annotated[
        int | None,
        "seconds after which a call overrules a controller (default: 120, or a longer cycle)",
        Ge(10),
        Le(600),
    ] = None


class Judging:
    """How real-time controllers are compared."""

    simulator: Annotated[
        Literal["offsetlab", "sumo"] | None, "what runs the street (default: sumo for a .sumocfg, else offsetlab)"
    ] = None
    samples: Annotated[int, "sets of arrivals that every controller meets (default: 5)", Ge(1), Le(1000)] = 5
    seed: Annotated[int, "of those arrivals (default: 0)", Ge(0), Lt(2**63)] = 0
    budget: Annotated[int | None, "plans to score in the search for fixed, and in that for actuated", Ge(1)] = None
    time_limit: Annotated[float | None, "seconds for each of those searches", Gt(0)] = None


OF_CONTROL = Judging, Observing, Ruling
OF_COMPARE = Sampling, Effort, Scope, Tuning
OF_OPTIMIZE = Method, *OF_COMPARE, CityLimits, Checking
OF_DAY = Scheduling, CityLimits
OF_RESUME = Effort, Checking


class Setting(NamedTuple):
    name: str
    kind: Any
    help: str
    default: Any


def settings_of(*groups: type) -> list[Setting]:
    return [
        Setting(name, get_args(annotation)[0], get_args(annotation)[1], getattr(group, name))
        for group in groups
        for name, annotation in inspect.get_annotations(group).items()
    ]


def stated(given: Mapping[str, Any], *groups: type) -> dict[str, Any]:
    """Those of some keywords that belong to these groups. None stands for one that was left out."""
    return {name: given[name] for name, *_ in settings_of(*groups) if given.get(name) is not None}


def flag_name(keyword: str) -> str:
    """A flag leaves out the unit. That of a setting which is on by default turns it off."""
    return "no-check" if keyword == "check" else keyword.removesuffix("_s").removesuffix("_m").replace("_", "-")


def takes(*groups: type) -> Callable[[Function], Function]:
    """For a function with `**keywords`: it takes those of these groups, and its signature and docstring list them."""

    def decorate(function: Any) -> Any:
        *named, _ = (signature := inspect.signature(function)).parameters.values()
        added = [setting for setting in settings_of(*groups) if setting.name not in signature.parameters]
        keyword = inspect.Parameter.KEYWORD_ONLY
        named += [inspect.Parameter(name, keyword, default=None, annotation=kind | None) for name, kind, *_ in added]

        @wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            signature.replace(parameters=named).bind(*arguments, **keywords)
            return function(*arguments, **keywords)

        vars(checked)["__signature__"] = signature.replace(parameters=named)
        checked.__doc__ = inspect.cleandoc(function.__doc__ or "") + "".join(
            f"\n    {s.name}: {s.help}." for s in added
        )
        return checked

    return decorate
