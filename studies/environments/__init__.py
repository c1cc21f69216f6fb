"""Real-time control as environments for reinforcement learning. They need the extra `learning`."""

from studies.environments.gym import BatchedControlEnv, ControlEnv
from studies.environments.zoo import ParallelControlEnv

__all__ = ["BatchedControlEnv", "ControlEnv", "ParallelControlEnv"]
