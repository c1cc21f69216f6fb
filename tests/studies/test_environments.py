"""The environments for reinforcement learning, by their libraries' own checks."""

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from made_up_sumo import flows, write
from pettingzoo.test import parallel_api_test, parallel_seed_test
from streets import actuated, small

from blackbox import InputError
from studies.environments import BatchedControlEnv, ControlEnv, ParallelControlEnv

SIMULATORS = ["offsetlab", pytest.param("sumo", marks=pytest.mark.slow)]


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_gymnasiums_checks_pass(simulator):
    check_env(env := ControlEnv(small(), simulator), skip_render_check=True)
    env.close()


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_pettingzoos_checks_pass(simulator):
    scenario = write(demand=flows(end=60)) if simulator == "sumo" else small()
    parallel_api_test(ParallelControlEnv(scenario, simulator), num_cycles=70)
    parallel_seed_test(lambda: ParallelControlEnv(scenario, simulator), num_cycles=5)


@pytest.mark.parametrize("penetration", [1, 0.4])
def test_each_run_of_a_batch_is_the_single_environments(penetration):
    scenario, options = actuated(3), {"penetration": penetration, "interval_s": 4}
    single, batch = ControlEnv(scenario, **options), BatchedControlEnv(scenario, 19, threads=2, **options)
    assert (single.reset(seed=5)[0] == batch.reset(seed=5)[0][0]).all()
    batch.action_space.seed(0)
    is_last, rewards = False, []
    while not is_last:
        features, reward, _, truncated, _ = batch.step(actions := batch.action_space.sample())
        alone, own_reward, _, is_last, _ = single.step(actions[0])
        assert alone == pytest.approx(features[0], abs=1e-4) and own_reward == pytest.approx(
            reward[0], rel=1e-3, abs=1e-3
        )
        assert batch.observation_space.contains(features) and (truncated == is_last).all()
        rewards.append(reward)
    assert len(set(np.sum(rewards, axis=0))) == 19 and np.sum(rewards) < 0
    assert not batch.step(actions)[1].any() and not batch.step(actions)[3].any()


def test_bad_options_and_actions_are_refused():
    with pytest.raises(InputError, match="did you mean 'penetration'"):
        ControlEnv(small(), penetraton=1)
    with pytest.raises(InputError, match="no latency_s"):
        BatchedControlEnv(small(), latency_s=1)
    for env, action in ((ControlEnv(small()), [0, 0, 5]), (BatchedControlEnv(small(), 2), [[0, 0, 5]] * 2)):
        env.reset()
        with pytest.raises(InputError, match="action"):
            env.step(action)
