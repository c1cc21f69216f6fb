"""What each use of the product needs of a scenario, a simulator and a solver. The docs' table is made from this."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from blackbox.features import Feature, Provider, require
from strategies.search import Options
from strategies.solvers.registry import SOLVERS


class Use(NamedTuple):
    name: str
    needs: Collection[Feature]
    is_wanted: Callable[[Options], bool] = lambda options: False


def _solving_with(name: str) -> Use:
    return Use(f"--solver {name}", SOLVERS[name].needs, lambda options: options.solver == name)


def _dp_plans_cycles(options: Options) -> bool:
    return options.known_arrivals and (options.solver in ("dp", "two-level") or options.start_from == "dp")


def _has_other_objective(options: Options) -> bool:
    return options.objective not in ("all", "custom") and options.simulator != "custom"


UTDF_EXPORT = Use("export --format utdf", [Feature.RINGS])
USES = [
    *(_solving_with(name) for name, solver in SOLVERS.items() if solver.needs),
    Use("--start-from dp", SOLVERS["dp"].needs, lambda options: options.start_from == "dp"),
    Use("the DP with --known-arrivals", [Feature.STATE, Feature.TIMETABLES], _dp_plans_cycles),
    Use(
        "optimize --penetration",
        [Feature.STATE, Feature.LIVE_CONTROL, Feature.CLOSED_LOOP],
        lambda options: options.penetration is not None,
    ),
    Use("control", [Feature.LIVE_CONTROL]),
    Use("--update-every", [Feature.TIMETABLES], lambda options: options.update_every is not None),
    Use("--vary sequence", [Feature.RINGS], lambda options: "sequence" in options.vary),
    Use("--objective, but for all", [Feature.MEASURES], _has_other_objective),
    Use("--constraints", [Feature.MEASURES], lambda options: bool(options.constraints)),
    Use("--max-changes", [Feature.BLACK_BOX], lambda options: options.max_changes is not None),
    Use("--refine", [Feature.STATE, Feature.BLACK_BOX], lambda options: options.refine > 0),
    UTDF_EXPORT,
]


def require_offered(options: Options, *providers: Provider) -> None:
    for use in USES:
        if use.is_wanted(options):
            require(use.name, use.needs, *providers)
