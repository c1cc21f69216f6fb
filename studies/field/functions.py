"""The public function that holds the model against a street's logs."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from blackbox.clock import DAY_S, clock, span, time_of_day
from blackbox.errors import InputError
from blackbox.formats.counts.counts import Paths
from blackbox.formats.counts.volumes import Between
from blackbox.formats.dates import DateOrder
from blackbox.formats.logs.events import Log, read_detectors, read_log
from blackbox.formats.logs.phases import LoggedPhase, Period
from blackbox.scenario import Scenario, named
from blackbox.scenario.checked import StreetCheck
from evaluators.measures.figures import PhaseMeasures
from studies.field.differences import differences, offsets_s
from studies.field.findings import FitResult
from studies.field.fitting import Key, Model, fitted, green_error_s
from studies.field.street import Signal, Street, street_in
from studies.job import ScenarioLike, as_plan, as_scenario
from studies.machines import Machines


def fit(
    scenario: ScenarioLike | None,
    log: Paths,
    *,
    between: Between = None,
    detectors: str | Path | None = None,
    ids: Mapping[str, str] | None = None,
    begins: str | None = None,
    date_order: DateOrder | None = None,
    threads: int | None = None,
) -> FitResult:
    """Find what a street's controllers really ran, compare the model with that, and fit the scenario to it.

    Args:
        scenario: a `Scenario`, a built-in name, a TOML file or a .sumocfg. With None, only the log is read.
        log: one file or several, of high-resolution events as CSV or Parquet.
        between: the period, such as ("06:30", "07:15") (default: all of the log).
        detectors: a table of signal, phase, detector and function, for volumes and arrivals on green.
        ids: the scenario's signal for each of the log's ids, where they differ.
        begins: the time of day at which the scenario's traffic begins, if it varies and its own clock does not tell.
        date_order: "mdy" or "dmy", where a date such as 3/4/2024 could be either.
        threads: to simulate with (default: all cores).
    """
    ends = zip(between or (None, None), ("--from", "--to"), (0, DAY_S))
    period = Period(*(usual if text is None else time_of_day(text, flag) for text, flag, usual in ends))
    if period.from_s >= period.to_s:
        raise InputError(f"the period from {span(*period)} is empty; end it later")
    stated, paths = scenario and as_scenario(scenario), [log] if isinstance(log, str | Path) else list(log)
    read = read_log(paths, date_order)
    matched = _matched(read, stated, ids or {}) if isinstance(stated, Scenario) else {id_: id_ for id_ in read.signals}
    wanted = read._replace(signals={id_: read.signals[id_] for id_ in matched})
    street = street_in(wanted, period, read_detectors(detectors) if detectors else ())
    signals = {matched[id_]: signal for id_, signal in street.signals.items()}
    result = _of_the_log(read, street._replace(signals=signals))
    if not isinstance(stated, Scenario):
        return result
    span_s, note = _span_s(stated, period, begins)
    result.notes.append(note)
    if unused := [id_ for id_ in read.signals if id_ not in street.signals]:
        result.notes.append(f"The log's signal {named(unused)} is not the scenario's, or has no greens in the period.")
    check = {"log": ", ".join(Path(path).name for path in paths), "period": span(*period)}
    return _with_model(result, stated, signals, Model(span_s, Machines(threads).threads), check)


def _matched(log: Log, scenario: Scenario, ids: Mapping[str, str]) -> dict[str, str]:
    """The controller for each of the log's ids that has one."""
    known = {
        id_: controller.id for controller in scenario.controllers for id_ in (controller.id, *controller.signal_ids)
    }
    for theirs, ours in ids.items():
        if str(theirs) not in log.signals or str(ours) not in known:
            raise InputError(
                f"--ids has {theirs}={ours}, but {log.name} has {named(log.signals)} and the scenario has "
                f"{named(known)}; give the log's id first"
            )
    renamed = {id_: id_ for id_ in log.signals} | {str(theirs): str(ours) for theirs, ours in ids.items()}
    if not (found := {theirs: known[ours] for theirs, ours in renamed.items() if ours in known}):
        raise InputError(
            f"{log.name}: has events of signal {named(log.signals)}, but the scenario's are {named(known)}; say "
            "which is which with --ids LOG=SIGNAL"
        )
    return found


def _span_s(scenario: Scenario, period: Period, begins: str | None) -> tuple[tuple[int, int] | None, str]:
    """The part of a run that stands for the period, and words for that."""
    begins_s, simulation = scenario.begins_s if begins is None else time_of_day(begins, "--begins"), scenario.simulation
    if begins_s is not None and begins_s <= period.from_s and period.to_s <= begins_s + simulation.duration_s:
        from_s, to_s = (int(time_s) - begins_s + simulation.warm_up_s for time_s in period)
        return (from_s, to_s), f"The scenario's traffic is taken to begin at {clock(begins_s)}."
    if begins is not None:
        raise InputError(
            f"with --begins {begins}, the scenario's {simulation.duration_s / 60:g} minutes do not cover "
            f"{span(*period)}; change one, or leave --begins out"
        )
    remedy = "" if scenario.is_steady else " If only a part of it does, give --begins."
    return None, f"All of the scenario's traffic stands for that from {span(*period)}.{remedy}"


def _of_the_log(log: Log, street: Street) -> FitResult:
    phases = [
        {"signal": id_, "phase": number}
        | {f"log_{k}": v for k, v in asdict(seen).items() if k not in ("signal", "phase")}
        for id_, signal in street.signals.items()
        for number, seen in signal.phases.items()
    ]
    signals = [
        {"signal": id_, "log_cycle_s": signal.pattern and signal.pattern.cycle_s, "cycles": round(signal.cycles, 1)}
        for id_, signal in street.signals.items()
    ]
    timings = [
        {
            "signal": id_,
            "date": str(log.first_day + timedelta(from_s // DAY_S)),
            "from": clock(from_s % DAY_S),
            "to": clock(to_s % DAY_S or DAY_S),
            **{name: pattern and getattr(pattern, name) for name in ("cycle_s", "phase", "yellow_s")},
        }
        for id_, signal in street.signals.items()
        for from_s, to_s, pattern in signal.timings
    ]
    days = int(max(events.time_s[-1] for events in log.signals.values()) // DAY_S)
    last = f" to {log.first_day + timedelta(days)}, and the period counts on each day" if days else ""
    return FitResult(
        None, phases, signals, timings, dict(street.skipped), notes=[f"The log is of {log.first_day}{last}."]
    )


def _with_model(
    result: FitResult, scenario: Scenario, signals: Mapping[str, Signal], model: Model, check: dict[str, Any]
) -> FitResult:
    plan, before = as_plan(scenario, None), model.phases(scenario)
    logged: dict[Key, LoggedPhase] = {
        (id_, number): seen
        for id_, signal in signals.items()
        for number, seen in signal.phases.items()
        if (id_, number) in before
    }
    if not logged:
        raise InputError(f"{check['log']}: has none of the scenario's phases; number those as the controllers do")
    new, changes = fitted(scenario, signals, logged, model)
    after = model.phases(new)
    errors_s: dict[str, Any] = {
        "unfitted_s": round(green_error_s(before, logged), 2),
        "fitted_s": round(green_error_s(after, logged), 2),
    }
    notes = [*new.notes, f"It was fitted to {check['log']} from {check['period']}.", *changes]
    new = new.replace(street_check=StreetCheck(**check, n_phases=len(logged), **errors_s), notes=notes)
    offsets, stated = offsets_s(scenario, plan, signals), {id_: timings[0] for id_, timings in plan.timings.items()}
    return replace(
        result,
        scenario=new,
        phases=[row | _ours(before, after, (row["signal"], row["phase"])) for row in result.phases],
        signals=[
            row
            | {
                "log_offset_s": offsets.get(id_ := row["signal"]),
                "cycle_s": stated[id_].cycle_s,
                "offset_s": stated[id_].offset_s,
            }
            for row in result.signals
        ],
        differences=differences(scenario, plan, signals),
        changes=changes,
    )


def _ours(before: Mapping[Key, PhaseMeasures], after: Mapping[Key, PhaseMeasures], key: Key) -> dict[str, Any]:
    if key not in before:
        return {}
    names: Sequence[str] = "green_s", "gap_out", "force_off", "skipped"
    return {f"unfitted_{name}": getattr(before[key], name) for name in names} | asdict(after[key])
