"""The DP as a solver: it sets the splits, and keeps the offsets of the best plan so far."""

import numpy as np

from blackbox.space import Space
from strategies.search import Options, Search
from strategies.solvers.dp.cycles import as_planned, plan_controllers, plans_each_cycle
from strategies.solvers.dp.steady import improve_splits, steady_space

# A plan that never changes has settled once a pass saves less than this share of its cost.
SETTLED = 1e-3


def is_steady(space: Space, options: Options) -> bool:
    """Whether the DP gives each controller one timing for all cycles."""
    return not (plans_each_cycle(options) or (options.known_arrivals and space.n_periods > 1))


def dp(search: Search) -> None:
    if is_steady(search.space, search.options):
        _until_settled(search)
    else:
        _controller_by_controller(search)


def _until_settled(search: Search) -> None:
    space, plan = steady_space(search.space), search.space.decode([search.best_vector]).respaced(1, 1)
    cost = search.evaluate_plans(plan)[0]
    while not search.state.get("dp_settled"):
        before = cost
        plan, cost = improve_splits(search, space, plan, cost)
        search.state["dp_settled"] = bool(before - cost <= SETTLED * before)


def _controller_by_controller(search: Search) -> None:
    space, options = search.space, search.options
    began = search.history.best_plan if search.state.get("dp_done") else space.decode([search.best_vector])
    plan = as_planned(space, options, began, free=options.dp_cycle == "free")
    cost = search.evaluate_plans(space.rings.commanding(began))[0]
    for j in np.flatnonzero(space.splittable).tolist():
        if j >= search.state.get("dp_done", 0):
            (planned,) = plan_controllers(search, plan, [j])
            if (new := search.evaluate_plans(planned)[0]) < cost:
                plan, cost = planned, new
            search.state["dp_done"] = j + 1
