"""The Highway Capacity Manual's delay and level of service."""

import pytest
from hazardous import eight_phases

from blackbox.network import lane_graph
from blackbox.network.hcm import Greens, all_loads, level_of_service, ratio_and_delay


def test_a_left_turn_that_yields_waits_as_its_gaps_allow():
    links = lane_graph(eight_phases(volumes={"EB": (130, 100), "WB": (60, 600)})).links
    left = next(move for link in links for move in link.moves if (link.heading, move.turn) == ("EB", "L"))
    ratio, delay_s = ratio_and_delay(left, Greens(100, 0, 40, 1), all_loads(links))
    # The manual's uniform and overflow delays, over a quarter of an hour, at the capacity that the ratio implies.
    capacity_vph = 130 / ratio
    uniform_s = 50 * 0.6**2 / (1 - 0.4 * min(ratio, 1))
    overflow_s = 225 * (ratio - 1 + ((ratio - 1) ** 2 + 16 * ratio / capacity_vph) ** 0.5)
    assert capacity_vph < 200 and delay_s == pytest.approx(uniform_s + overflow_s, rel=0.02)


@pytest.mark.parametrize(
    ("delay_s", "ratio", "has_signal", "level"),
    [(55, 0.9, True, "D"), (55, 1.01, True, "F"), (30, 0.5, True, "C"), (30, 0.5, False, "D"), (51, 0.9, False, "F")],
)
def test_the_level_of_service(delay_s, ratio, has_signal, level):
    assert level_of_service(delay_s, ratio, has_signal) == level
