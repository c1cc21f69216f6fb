"""The settings of the two rules under each condition, as benchmarks/control_tuning.py finds them."""

from blackbox.control.live import LiveController, Rules, Sensing
from strategies.controllers.clearing import Clearing
from strategies.controllers.max_pressure import MaxPressure


def tuned_clearing(sensing: Sensing, rules: Rules) -> LiveController:
    if sensing.penetration < 1:
        return Clearing(sensing, rules, call_m=50, longest_green_s=35)
    if rules.interval_s > 1:
        return Clearing(sensing, rules, call_m=50, hold_s=1)
    if rules.any_order:
        return Clearing(sensing, rules, call_m=50, hold_s=4.5, hold_m=5, longest_green_s=35)
    return Clearing(sensing, rules, call_m=50, hold_s=2, hold_m=30)


def tuned_max_pressure(sensing: Sensing, rules: Rules) -> LiveController:
    if sensing.penetration < 1 or rules.interval_s > 1:
        return MaxPressure(sensing, rules, call_m=100, beyond_weight=0)
    if rules.any_order:
        return MaxPressure(sensing, rules, call_m=100, step_s=2, beyond_weight=0)
    return MaxPressure(sensing, rules, call_m=100, step_s=2)
