"""Uniformly random plans: the floor for every other solver."""

from strategies.search import Search

BATCH = 1024


def random_search(search: Search) -> None:
    while True:
        search.evaluate(search.space.sample(search.rng, BATCH))
