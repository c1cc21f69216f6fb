"""The settings of a search, each stated once. The keywords, the flags, their help and the stored form come from here.

A setting is annotated with its type, its help and any bounds. This imports nothing heavy, so help is quick.
"""

from typing import Annotated, Any, Literal

from annotated_types import Ge, Gt, Le, Lt

MAX_SAMPLES = 10_000
MOST_DEMAND = 10
SOLVER_NAMES = (
    "auto (default), nomad, bayes, tpe, cmaes, nsga2, random-regions, random, dp, two-level, webster, maxband, or "
    "package.module:name"
)


class Method:
    """What a comparison has as its axes."""

    solver: Annotated[str, SOLVER_NAMES] = "auto"
    update_every: Annotated[int | None, "let the plan change after so many cycles, or none", Ge(1)] = None
    penetration: Annotated[float | None, "control live, seeing this share of the vehicles", Ge(0), Le(1)] = None
    demand: Annotated[float, "multiply all traffic by this (default: 1)", Gt(0), Le(MOST_DEMAND)] = 1.0


class Sampling:
    """What a plan is scored on."""

    seed: Annotated[int, "of the arrivals and the solver (default: 0)", Ge(0), Lt(2**63)] = 0
    samples: Annotated[int, "sets of random arrivals that score each plan", Ge(1), Le(MAX_SAMPLES)] = 1
    known_arrivals: Annotated[bool, "one set, known in advance, as in the paper"] = False
    objective: Annotated[
        str,
        "all (default), people, main-street, side-streets, time, fuel, delay, stops or package.module:name; several, "
        "with commas, give a front",
    ] = "all"
    constraints: Annotated[
        tuple[str, ...], "a limit on a measure, such as worst_delay_s<=90, or package.module:name; may be repeated"
    ] = ()


class Effort:
    """How long a search goes on. Without a budget or a time limit, auto stops once more search no longer pays."""

    budget: Annotated[int | None, "plans to score in all", Ge(1)] = None
    budget_in: Annotated[Literal["plans", "runs"], "what the budget counts: plans (default), or simulated runs"] = (
        "plans"
    )
    time_limit: Annotated[float | None, "seconds to search", Gt(0)] = None
    keep: Annotated[Literal["usual", "all"], "with all, every evaluation of any solver is stored"] = "usual"
    asynchronous: Annotated[bool, "let no dask worker wait for another; a seed then no longer repeats a result"] = False


class Scope:
    """What may change, and what scores the plans."""

    vary: Annotated[
        tuple[str, ...],
        "any of offsets, splits, sequence, cycle, actuation and control (default: the first two; for a .sumocfg also "
        "cycle, and the last two if it has actuated programs)",
    ] = ("offsets", "splits")
    max_changes: Annotated[int | None, "retime at most so many controllers", Ge(1)] = None
    simulator: Annotated[Literal["offsetlab", "sumo", "custom"], "what scores the plans (default: offsetlab)"] = (
        "offsetlab"
    )
    refine: Annotated[int, "SUMO runs to spend on the best plans after the search", Ge(0), Le(MAX_SAMPLES)] = 0


class CityLimits:
    """What a plan must keep to."""

    cycle: Annotated[str | None, "the cycles that a plan may have, in seconds, like 90:120 or 90,100,120"] = None
    max_delay: Annotated[float | None, "the longest mean delay of any movement, in seconds", Gt(0), Le(3600)] = None
    max_queue: Annotated[bool, "keep each movement's 95th-percentile queue within its bay or its road"] = False
    favour: Annotated[str | None, "a direction, such as EB, whose through traffic comes first"] = None
    free: Annotated[tuple[str, ...], "signals that must run free"] = ()
    unlock: Annotated[tuple[str, ...], "signals that may be retimed although their file locks them, or all"] = ()
    hold: Annotated[tuple[str, ...], "what must stay, like 38:splits, all:sequence, or 38:4 for one phase's split"] = ()


class Tuning:
    """Options of single solvers."""

    solver_options: Annotated[dict[str, Any], "an option of the solver's library, as NAME=VALUE; may be repeated"] = {}  # noqa: RUF012
    cold_start: Annotated[bool, "do not begin an update interval from the best unchanging plan"] = False
    plain: Annotated[bool, "let nomad, bayes or tpe search the whole space at once"] = False
    start_from: Annotated[Literal["baseline", "dp"], "begin a black-box solver from the DP's plan"] = "baseline"
    surrogate: Annotated[Literal["auto", "gp", "forest"], "the model that bayes fits"] = "auto"
    dp_cycle: Annotated[Literal["branch", "exact", "free"], "how the DP keeps the cycle, if at all"] = "branch"
    dp_splits: Annotated[Literal["cycle", "interval"] | None, "how often its splits change on known arrivals"] = None
    dp_tolerance_s: Annotated[int, "of the DP's end-stage cost, in seconds (default: 5)", Ge(0), Le(30)] = 5
    dp_weight: Annotated[float, "of that cost, in dollars a second squared (default: 1)", Ge(0)] = 1.0
    corridor_solver: Annotated[
        Literal["nomad", "bayes", "tpe", "cmaes", "random", "auto"], "for the offsets of two-level (default: nomad)"
    ] = "nomad"
    range_m: Annotated[float, "metres from a signal within which vehicles are seen (default: 400)", Gt(0)] = 400
