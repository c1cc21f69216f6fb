"""The PettingZoo environment."""

from typing import Any, ClassVar

from gymnasium.spaces import Box, Discrete
from pettingzoo import ParallelEnv

from blackbox.control.live import HOLD
from blackbox.errors import InputError
from studies.environments.features import LEAST_GREEN, MOST_COUNTED
from studies.environments.gym import ControlEnv
from studies.job import ScenarioLike

ByAgent = dict[str, Any]


class ParallelControlEnv(ParallelEnv):
    """`ControlEnv` with an agent for each signal, by its id. An agent's reward is minus the delay at its own signal."""

    metadata: ClassVar[dict[str, Any]] = {"name": "offsetlab_control_v0", "render_modes": []}
    render_mode = None

    def __init__(self, scenario: ScenarioLike, simulator: str = "offsetlab", **options: Any) -> None:
        self._whole = ControlEnv(scenario, simulator, **options)
        self.site, self.agents = self._whole.site, list[str]()
        self.possible_agents = [signal.id for signal in self.site.signals]
        shape = (4 * self.site.n_stages + 1,)
        self.observation_spaces = {id_: Box(LEAST_GREEN, MOST_COUNTED, shape) for id_ in self.possible_agents}
        self.action_spaces = {signal.id: Discrete(len(signal.stages)) for signal in self.site.signals}

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[ByAgent, ByAgent]:
        self.agents = list(self.possible_agents)
        return dict(zip(self.agents, self._whole.reset(seed=seed)[0])), {agent: {} for agent in self.agents}

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """An agent without an action holds its stage."""
        if unknown := [agent for agent in actions if agent not in self.action_spaces]:
            raise InputError(f"there is no agent {unknown[0]!r}; use the ids in possible_agents")
        rows, _, _, is_last, info = self._whole.step([actions.get(agent, HOLD) for agent in self.possible_agents])
        agents, self.agents = self.agents, [] if is_last else self.agents
        rewards = dict(zip(agents, (-info["delays_s"]).tolist()))
        ends = dict.fromkeys(agents, False), dict.fromkeys(agents, is_last)
        return dict(zip(agents, rows)), rewards, *ends, {agent: {} for agent in agents}

    def close(self) -> None:
        self._whole.close()
