"""Opposite days are fair samples, vary less as a pair, and give intervals that cover."""

import numpy as np
import pytest
from scipy.stats import poisson
from streets import one_way, space_of

from blackbox.demand.counts import demand_of
from blackbox.demand.days import poisson_quantiles
from blackbox.demand.samples import Stream, samples
from evaluators.native.simulator import Simulator
from studies.estimates import Estimate, Gain

UNCERTAIN = {"warm_up_s": 60, "duration_s": 540, "count_spread": 0.1, "saturation_spread": 0.05}


def test_poisson_quantiles_are_scipys():
    rng = np.random.default_rng(0)
    shares, means = rng.random(5000), 10 ** rng.uniform(-3, 4, 5000)
    assert (poisson_quantiles(shares, means) == poisson.ppf(shares, means)).all()
    assert poisson_quantiles(np.array([0.0, 1.0]), np.zeros(2)).tolist() == [0, 0]


@pytest.mark.parametrize(("stream", "correlation"), [(Stream.HELD_OUT, -1), (Stream.FRESH, -1), (Stream.SUMO, 0)])
def test_each_day_has_the_stated_traffic_and_only_a_pair_is_opposite(stream, correlation):
    demand = demand_of(one_way(vph=900, simulation=UNCERTAIN))
    counts = np.array([len(demand.sample(sample)) for sample in samples(0, stream, 600)])
    for side in (counts[::2], counts[1::2]):
        assert side.mean() == pytest.approx(150, rel=0.025)
        assert side.std() == pytest.approx(np.sqrt(150 + (0.96 * 15) ** 2), rel=0.12)  # 0.96, as the normal is cut off
    assert np.corrcoef(counts[::2], counts[1::2])[0, 1] == pytest.approx(correlation, abs=0.15)
    assert abs(np.corrcoef(counts[1:-1:2], counts[2::2])[0, 1]) < 0.15


def test_an_interval_rests_on_the_pairs():
    assert Estimate.on_days([0, 2, 1, 3, 2, 4]) == Estimate.of([1, 2, 3])
    assert Estimate.on_days([0, 2, 1]) == Estimate.of([0, 2, 1])


@pytest.mark.slow
def test_intervals_on_opposite_days_cover_the_gain_and_are_narrower():
    scenario = one_way(2, vph=700, cross=250, simulation=UNCERTAIN)
    space, simulator = space_of(scenario), Simulator(scenario)
    longer_green = space.encode(space.rings.batch([scenario.plan]))[0] + 4 * ~space.periodic
    plans = space.decode([space.start, longer_green])
    apart, paired = (
        simulator.costs(plans, samples(0, stream, 400 * 16)).sum(axis=2) for stream in (Stream.SEARCH, Stream.HELD_OUT)
    )
    saving = np.mean([apart[0] - apart[1], paired[0] - paired[1]])
    assert Gain.between(*apart).percent == pytest.approx(Gain.on_days(*paired).percent, abs=0.3)
    on_pairs = [Estimate.on_days(saved) for saved in (paired[0] - paired[1]).reshape(-1, 16)]
    on_others = [Estimate.of(saved) for saved in (apart[0] - apart[1]).reshape(-1, 16)]
    assert 0.91 < np.mean([found.low <= saving <= found.high for found in on_pairs]) < 0.985
    assert np.mean([found.margin for found in on_pairs]) < np.mean([found.margin for found in on_others])
