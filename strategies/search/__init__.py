"""What a solver talks to: a search, with its budget, its history and its scorer."""

from strategies.search.budget import Limits, StopSearch
from strategies.search.history import Evaluation, Progress, plan_of
from strategies.search.options import FIXED_PLAN_SEED, Options
from strategies.search.scorer import finite
from strategies.search.search import Search, report_through
