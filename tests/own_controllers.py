"""Controllers as users write them, and some that mean harm."""

import numpy as np

from blackbox import HOLD


class Longest:
    """Serves the stage with the most standing vehicles."""

    def decide(self, observation):
        wishes = []
        for signal, allowed in enumerate(observation.allowed):
            standing = (observation.signal == signal) & (observation.speed_mps < 1)
            queues = observation.serves[standing].sum(axis=0) * allowed
            wishes.append(queues.argmax() if queues.any() else HOLD)
        return wishes


class Hostile:
    """For a while it asks for anything in every second, then goes backwards, and then never lets go of a stage."""

    def __init__(self, seed=0):
        self.rng = np.random.default_rng(seed)

    def start(self, site):
        self.counts = np.array([len(signal.stages) for signal in site.signals])

    def decide(self, observation):
        if observation.time_s % 70 == 0:
            self.mood, self.favourite = self.rng.integers(4, size=len(self.counts)), self.rng.integers(self.counts)
        moods = self.rng.integers(self.counts), (observation.stage - 1) % self.counts, self.favourite, HOLD
        return np.choose(self.mood, moods)


class Stubborn:
    def decide(self, observation):
        return [0] * len(observation.stage)


class Raising:
    def decide(self, observation):
        return [HOLD // (observation.time_s != 40)] * len(observation.stage)


class Answering:
    def __init__(self, answer):
        self.answer = answer

    def decide(self, observation):
        return self.answer if observation.time_s == 7 else [HOLD] * len(observation.stage)


class Spying:
    """Keeps what passes between the street and another controller, in a list that copies share."""

    def __init__(self, controller):
        self.controller, self.log = controller, []

    def __deepcopy__(self, memo):
        return self

    def start(self, site):
        if hasattr(self.controller, "start"):
            self.controller.start(site)

    def decide(self, observation):
        self.log.append((observation, np.array(self.controller.decide(observation))))
        return self.log[-1][1]
