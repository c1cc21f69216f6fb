"""Solvers and functions as a user would write them."""

import sys
import time

import numpy as np


def hill_climb(search, step=0.05):
    while True:
        search.evaluate(search.best_vector + search.rng.normal(0, step, (8, len(search.space))) * search.space.sizes)


class OnePlusOne:
    def __init__(self, search, step=0.05):
        self.rng, self.steps = search.rng, step * search.space.sizes
        self.best, self.cost = search.best_vector, search.best_cost

    def ask(self):
        return self.best + self.rng.normal(0, self.steps)

    def tell(self, vector, cost):
        if cost < self.cost:
            self.best, self.cost = vector, cost


class Batches:
    """An object with a seed of its own."""

    def __init__(self, size):
        self.size, self.rng, self.told = size, np.random.default_rng(5), 0

    def ask(self):
        return self.rng.uniform(0, 40, (3, self.size))

    def tell(self, vectors, costs):
        assert costs.shape == (len(vectors),)
        self.told += 1


def raises(search):
    raise KeyError("my own fault")


def exits(search):
    sys.exit(3)


def proposes_nan(search):
    search.evaluate([[np.nan] * len(search.space)])


def proposes_a_column(search):
    search.evaluate(np.zeros((len(search.space), 1)))


def sleeps(search):
    time.sleep(600)


def spins(search):
    while True:
        pass


def stops(measures):
    return measures.stops


def simulator(plan, seed):
    return abs(plan.timings["2"][0].offset_s - 30)
