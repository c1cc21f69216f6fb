"""Plans drawn by chance: the floors that every other solver must beat."""

from collections.abc import Mapping
from typing import Any

from strategies.search import Errand, Search, keep_going
from strategies.solvers.options import refuse_unknown
from strategies.solvers.regions import Region, Style, search_regions, style_in

BATCH = 1024


def random_search(search: Search) -> None:
    def errand(is_one_of_many: bool) -> Errand:
        yield search.space.sample(search.rng, 1 if is_one_of_many else BATCH)

    keep_going(search, errand)


def random_regions(search: Search) -> None:
    """The control for the solvers that work in trust regions."""

    def propose(region: Region) -> Errand:
        yield search.rng.integers(region.low, region.high + 1, (region.sweep.plans, len(region.low)))

    search_regions(search, propose)


def check_options(options: Mapping[str, Any]) -> None:
    refuse_unknown("random-regions", options, Style.model_fields)
    style_in(options)
