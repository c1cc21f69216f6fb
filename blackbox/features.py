"""What a scenario, a simulator or a solver may offer, and what another may need of it."""

from collections.abc import Collection
from enum import Enum
from itertools import product
from typing import NamedTuple

from blackbox.errors import InputError


class Feature(Enum):
    """Each has the kind of provider that may offer it, its description, and what to do where it is lacking."""

    COUNTS = "scenario", "turning counts", "use a UTDF or TOML scenario"
    RINGS = "scenario", "phases in rings, whose order may change", "use a UTDF or TOML scenario"
    TIMETABLES = "scenario", "signals that can change their timing during a run", "give --control pretimed"
    SUMO_FILES = "scenario", "SUMO files of its own", "use a .sumocfg"
    STATE = "simulator", "runs that can be stopped, copied and looked into", "use our own simulation"
    LIVE_CONTROL = "simulator", "runs under a live controller", "use our own simulation"
    MEASURES = "simulator", "other measures than one total cost", "use our own simulation"
    BLACK_BOX = "solver", "a black-box search", "use a solver such as auto"
    CLOSED_LOOP = "solver", "decisions in a closed loop", "use auto, dp or two-level"

    def __init__(self, provider: str, description: str, remedy: str) -> None:
        self.provider, self.description, self.remedy = provider, description, remedy


class Provider(NamedTuple):
    kind: str
    name: str
    offers: frozenset[Feature]


def require(use: str, needs: Collection[Feature], *providers: Provider) -> None:
    """Refuse what cannot be done. This checks those of the needs that fall to these providers."""
    for feature, provider in product(Feature, providers):
        if feature in needs and feature.provider == provider.kind and feature not in provider.offers:
            raise refusal(use, feature, provider.name)


def refusal(use: str, feature: Feature, provider: str) -> InputError:
    lacking = f"{use} needs {feature.description}, which the {feature.provider} {provider} does not offer"
    return InputError(f"{lacking}; leave it out, or {feature.remedy}")


# What each simulator offers. Of a user's own, nothing is known but a cost.
SIMULATORS = {
    "offsetlab": frozenset({Feature.STATE, Feature.LIVE_CONTROL, Feature.MEASURES}),
    "sumo": frozenset({Feature.LIVE_CONTROL}),
    "custom": frozenset[Feature](),
}
