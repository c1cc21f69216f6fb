"""What a comparison of controllers shows, from paired intervals over its samples."""

from collections.abc import Mapping

from evaluators.realtime.outcome import Outcome
from strategies.controllers.names import ACTUATED, entry_of
from studies.estimates import Gain
from studies.realtime.design import Design, Method

Outcomes = Mapping[Method, list[Outcome]]  # by sample, of the methods whose runs all ended


def saving(outcomes: Outcomes, before: Method, after: Method) -> Gain:
    """Of delay."""
    return Gain.between(*([outcome.delay_s for outcome in outcomes[method]] for method in (before, after)))


def mean_delay_s(outcomes: list[Outcome]) -> float:
    return sum(outcome.delay_s for outcome in outcomes) / len(outcomes)


def ranked(outcomes: Outcomes) -> list[Method]:
    """Those of the highest penetration, the least delay first."""
    highest = max((method.penetration for method in outcomes), default=0)
    return sorted((m for m in outcomes if m.penetration == highest), key=lambda method: mean_delay_s(outcomes[method]))


def conclude(design: Design, outcomes: Outcomes) -> list[str]:
    lines, order = [], ranked(outcomes)
    if len(order) > 1:
        best, second = order[:2]
        gain, share = saving(outcomes, second, best), f"With {100 * best.penetration:g}% of vehicles connected"
        if gain.low is not None and gain.is_shown:
            lines.append(f"{share}, {best.label} has the least delay: {gain} less than {second.label}, the next best.")
        else:
            lines.append(
                f"{share}, {best.label} and {second.label} have the least delay, and are not told apart: {gain}."
            )
    live = dict.fromkeys(method.label for method in outcomes if entry_of(method.controller).is_live)
    if any(method.controller == ACTUATED for method in outcomes):
        lines += [_against_detectors(outcomes, [m for m in outcomes if m.label == label]) for label in live]
    elif live and ACTUATED not in design.controllers:
        lines.append("Add actuated to the controllers to learn from which share they beat ordinary detectors.")
    if design.samples == 1:
        lines.append("One sample gives no interval, and so proves nothing.")
    if design.simulator != "sumo" and any(entry_of(m.controller).base and m.label in live for m in outcomes):
        lines.append(
            "Our simulation is the judge, and also the model that predicts. Judge in SUMO before you rely on that."
        )
    return lines


def _against_detectors(outcomes: Outcomes, methods: list[Method]) -> str:
    """It beats them from the lowest share at which, and above which, its whole interval shows a saving."""
    methods = sorted(methods, key=lambda method: -method.penetration)
    gains = [saving(outcomes, Method(ACTUATED, method.penetration), method) for method in methods]
    count = next((place for place, gain in enumerate(gains) if gain.low is None or not gain.is_shown), len(gains))
    label, highest = methods[0].label, f"{100 * methods[0].penetration:g}%"
    if not count:
        return f"{label} is not shown to beat actuated control, even with {highest} connected: it saves {gains[0]}."
    lowest = ", the lowest share tried" if count == len(gains) else ""
    since = f"from {100 * methods[count - 1].penetration:g}% connected{lowest}"
    return f"{label} beats actuated control {since}. There it saves {gains[count - 1]} of the delay."
