"""The Gymnasium environments."""

from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.spaces import Box, MultiDiscrete
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from blackbox.arrays import Floats
from blackbox.demand.samples import Sample, Stream
from blackbox.errors import InputError
from evaluators.realtime.loop import ControllerError, checked
from evaluators.realtime.world import Worlds
from studies.environments.episodes import Episode, Episodes, Street
from studies.environments.features import LEAST_GREEN, MOST_COUNTED
from studies.job import ScenarioLike

MOST_ENVS = 65_536
_EXACT = "shared_turns", "position_noise_m", "latency_s", "lost_share"


def _spaces(street: Street) -> tuple[Box, MultiDiscrete]:
    return Box(LEAST_GREEN, MOST_COUNTED, street.features.shape), MultiDiscrete(street.site.has_stage.sum(axis=1))


def _sample(rng: np.random.Generator) -> Sample:
    """Of another stream than the samples of `control`, so that no learner trains on those that judge it."""
    return int(rng.integers(2**63)), int(Stream.FRESH), 0


class ControlEnv(gymnasium.Env[Any, Any]):
    """All of a scenario's signals as one agent. An episode lasts as long as its demand.

    An action has a stage for each signal, and passes through the safety layer. An observation has a row for each
    signal. The reward is minus the seconds of delay of all vehicles. `info["delays_s"]` has that delay by signal.

    Args:
        scenario: a `Scenario`, a built-in name, a TOML file or a .sumocfg.
        simulator: "offsetlab" or "sumo".
        options: `penetration`, `range_m`, `position_noise_m`, `latency_s`, `lost_share`, `any_order`, `longest_wait_s`
            and `interval_s` as in `control`. A step lasts `interval_s`, which is 5 unless it is given.
    """

    def __init__(self, scenario: ScenarioLike, simulator: str = "offsetlab", **options: Any) -> None:
        if simulator not in ("offsetlab", "sumo"):
            raise InputError(f"unknown simulator {simulator!r}; use offsetlab or sumo")
        self._street = Street(scenario, options)
        self._episode: Episode | None = None
        if self._street.sensing.shared_turns:
            raise InputError("an environment's observations count vehicles by lane; leave out shared_turns")
        self.site, self._simulator = self._street.site, self._simulator_of(simulator)
        self.observation_space, self.action_space = _spaces(self._street)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Floats, dict[str, Any]]:
        super().reset(seed=seed)
        self.close()
        self._episode = Episode(self._street, self._simulator, _sample(self.np_random))
        return self._episode.step(None).features[0], {}

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        if self._episode is None:
            raise InputError("the episode has not begun, or has ended; call reset")
        try:
            wishes = checked(action, self.site)
        except ControllerError as error:
            raise InputError(f"the action at second {self._episode.world.time_s} is none: {error}") from None
        features, delays_s, is_last = self._episode.step(wishes)
        if is_last:
            self.close()
        return features[0], -float(delays_s.sum()), False, is_last, {"delays_s": delays_s[0]}

    def close(self) -> None:
        if self._episode:
            self._episode.world.close()
        self._episode = None

    def _simulator_of(self, name: str) -> Worlds:
        if name == "offsetlab":
            return self._street.model
        from evaluators.sumo.simulator import SumoSimulator

        return SumoSimulator(self._street.scenario, 1)


class BatchedControlEnv(VectorEnv[Floats, Any, Any]):
    """Many of `ControlEnv` at once, in our kernel, each with its own arrivals. It is quickest in multiples of sixteen.

    All episodes end together, and the step after that begins new ones. Its messages are exact, so it takes no options
    for noise, latency or loss.
    """

    metadata: ClassVar[dict[str, Any]] = {"autoreset_mode": AutoresetMode.NEXT_STEP}  # type: ignore[misc]

    def __init__(self, scenario: ScenarioLike, num_envs: int = 64, threads: int = 1, **options: Any) -> None:
        if inexact := [name for name in _EXACT if options.get(name)]:
            raise InputError(f"the batched environment has no {inexact[0]}; use ControlEnv")
        if not (1 <= num_envs <= MOST_ENVS and threads >= 1):
            raise InputError(f"num_envs is {num_envs} and threads {threads}; give 1 to {MOST_ENVS:,}, and 1 or more")
        street = Street(scenario, options)
        self.site, self.num_envs, self._episodes = street.site, num_envs, Episodes(street, num_envs, threads)
        self.single_observation_space, self.single_action_space = _spaces(street)
        self.observation_space, self.action_space = (batch_space(space, num_envs) for space in _spaces(street))
        self._counts, self._has_ended = street.site.has_stage.sum(axis=1), True

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Floats, dict[str, Any]]:
        super().reset(seed=seed)
        self._has_ended = False
        return self._episodes.start([_sample(self.np_random) for _ in range(self.num_envs)]).features, {}

    def step(self, actions: Any) -> tuple[Floats, Any, Any, Any, dict[str, Any]]:
        none, actions = np.zeros(self.num_envs, dtype=bool), np.asarray(actions)
        if self._has_ended:
            return self.reset()[0], np.zeros(self.num_envs), none, none.copy(), {}
        has_shape = actions.shape == (self.num_envs, len(self._counts)) and actions.dtype.kind in "iu"
        if not (has_shape and ((actions >= -1) & (actions < self._counts)).all()):
            raise InputError(
                f"the actions are not of the space; give a stage for each of {self.num_envs} runs and each signal"
            )
        features, delays_s, self._has_ended = self._episodes.step(actions)
        info = {"delays_s": delays_s, "_delays_s": ~none}
        return features, -delays_s.sum(axis=1, dtype=float), none, np.full(self.num_envs, self._has_ended), info

    def close_extras(self, **unused: Any) -> None:
        self._episodes.close()
