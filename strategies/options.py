"""What solvers need to know beyond the space and the limits."""

from typing import Literal

from pydantic import Field

from blackbox.record import Record

# A closed loop's fixed plan has a seed of its own, so it has never met the arrivals that it is compared on.
FIXED_PLAN_SEED = 2**52


class Options(Record):
    seed: int = Field(default=0, ge=0, lt=2**63)
    known_arrivals: bool = False
    update_every: int | None = Field(default=None, ge=1)
    max_changes: int | None = Field(default=None, ge=1)  # controllers whose timing may differ from the start
    stops_early: bool = False  # whether `auto` may leave some of its limits unspent
    keep: Literal["usual", "all"] = "usual"  # with "all", a fast solver stores every evaluation too
    cold_start: bool = False
    plain: bool = False
    start_from: Literal["baseline", "dp"] = "baseline"
    surrogate: Literal["auto", "gp", "forest"] = "auto"
    dp_cycle: Literal["branch", "exact", "free"] = "branch"
    # Whether the DP's splits change every cycle, or at the update interval. By default, every cycle only without one.
    dp_splits: Literal["cycle", "interval"] | None = None
    dp_tolerance_s: int = Field(default=5, ge=0, le=30)
    dp_weight: float = Field(default=1.0, ge=0)
    corridor_solver: Literal["nomad", "bayes", "tpe", "cmaes", "random", "auto"] = "nomad"
    penetration: float | None = Field(default=None, ge=0, le=1)
    range_m: float = Field(default=400, gt=0)
