"""The settings of a search as one checked record."""

from typing import TYPE_CHECKING, Any

from blackbox.record import Record
from strategies.groups import Effort, Method, Sampling, Scope, Tuning

# A closed loop's fixed plan has a seed of its own, so it has never met the arrivals that it is compared on.
FIXED_PLAN_SEED = 2**52


class Options(Record, Method, Sampling, Effort, Scope, Tuning):
    stops_early: bool = False  # whether `auto` may leave some of its limits unspent

    if TYPE_CHECKING:  # a type checker sees no fields in plain classes

        def __init__(self, **settings: Any) -> None: ...
