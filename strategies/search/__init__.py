"""What a solver talks to: a search, with its budget, its history and its scorer."""

from strategies.search.aim import BROKEN, Aim, Scores, finite, undominated
from strategies.search.budget import Limits, StopSearch
from strategies.search.errands import Errand, keep_going, side_by_side, without_waiting
from strategies.search.history import Evaluation, Progress, plan_of
from strategies.search.options import FIXED_PLAN_SEED, Options
from strategies.search.search import Search, report_through
