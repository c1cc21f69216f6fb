"""From a controller's name to what runs. A module is imported only when its controller does."""

import difflib
from typing import Any

from blackbox.control.live.interface import Control, LiveControl
from blackbox.errors import InputError
from blackbox.scenario import Scenario
from strategies.controllers.names import CONTROLLERS, FIXED, plan_run_by
from strategies.controllers.setup import Setup


def require_known(name: str) -> None:
    if name not in CONTROLLERS:
        close = difflib.get_close_matches(name, CONTROLLERS, n=1)
        remedy = f"did you mean {close[0]}?" if close else f"use {', '.join(CONTROLLERS)} or package.module:name"
        raise InputError(f"unknown controller {name!r}; {remedy}")


def control_of(name: str, setup: Setup, supplied: Any = None) -> tuple[Scenario, Control]:
    """With the scenario that it runs on. A user's own is `supplied`."""
    base = plan_run_by(name, setup.sensing.penetration)
    if base == FIXED:
        return setup.fixed[0].scenario, setup.fixed[1]
    controller = None if base else _built_in(name, setup) if supplied is None else supplied
    if controller is None:
        return setup.model.scenario, setup.plan
    live = LiveControl(name, controller, setup.models.site, setup.plan, setup.sensing, setup.rules)
    return setup.model.scenario, live


def _built_in(name: str, setup: Setup) -> Any:
    """None stands for the actuated plan."""
    if name == "predictive":
        from strategies.controllers.predictive import predictive

        return predictive(setup)
    if name in ("dp", "two-level"):
        from strategies.controllers.planning import Planning

        return Planning(setup, moves_offsets=name == "two-level")
    from strategies.controllers.tuned import tuned_clearing, tuned_max_pressure

    return (tuned_clearing if name == "clearing" else tuned_max_pressure)(setup.sensing, setup.rules)
