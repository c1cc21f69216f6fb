"""The command that holds the model against controller logs."""

from argparse import Namespace
from typing import Any

import studies
from blackbox import InputError, save_scenario
from studies.cli import terminal
from studies.cli.given import picked, scenario_of
from studies.exporting import refuse_overwrite

# The headings of a row's keys.
_TIMINGS = {"signal": "Signal", "date": "Date", "from": "From", "to": "To", "cycle_s": "Cycle (s)"}
_TIMINGS |= {"phase": "Phase in step", "yellow_s": "Its yellow (s into the cycle)"}
_SIGNALS = {"signal": "Signal", "log_cycle_s": "Log's cycle (s)", "cycle_s": "Scenario's cycle (s)"}
_SIGNALS |= {"log_offset_s": "Log's offset (s)", "offset_s": "Scenario's offset (s)"}
_GREENS = {
    "signal": "Signal",
    "phase": "Phase",
    "programmed_s": "Programmed green (s)",
    "log_green_s": "Log's green (s)",
}
_GREENS |= {"unfitted_green_s": "Model's (s)", "green_s": "Fitted (s)", "log_split_s": "Log's split (s)"}
_GREENS |= {"log_volume_vph": "veh/h"}
_SHARES = {"log_gap_out": "Log's gap-out", "gap_out": "Fitted gap-out", "log_force_off": "Log's force-off"}
_SHARES |= {"force_off": "Fitted force-off", "log_skipped": "Log's skips", "skipped": "Fitted skips"}
_SHARES |= {"log_arrivals_on_green": "Log's arrivals on green"}


def fit_command(arguments: Namespace) -> tuple[Any, int]:
    if arguments.out and not arguments.scenario:
        raise InputError("-o writes a fitted scenario; give the scenario, or leave -o out")
    for given in filter(None, (arguments.scenario, arguments.detectors, *arguments.log, *(arguments.counts or ()))):
        if arguments.out:
            refuse_overwrite(given, arguments.out)
    if unpaired := [pair for pair in arguments.ids or () if pair.count("=") != 1]:
        raise InputError(f"--ids has {unpaired[0]!r:.40}; give the log's id and then the scenario's, like 7115=38")
    of_the_log = {} if arguments.counts else dict.fromkeys(("from", "to", "date_order"))
    scenario = scenario_of(Namespace(**vars(arguments) | of_the_log)) if arguments.scenario else None
    result = studies.fit(
        scenario,
        arguments.log,
        between=(vars(arguments)["from"], arguments.to),
        ids=dict(pair.split("=") for pair in arguments.ids or ()),
        **picked(arguments, "detectors", "begins", "date_order", "threads"),
    )
    terminal.notes([*result.notes, *(f"Skipped {count:,} {what}." for what, count in result.skipped.items())])
    if not arguments.json:
        for rows, headings in ((result.timings, _TIMINGS), (result.signals, _SIGNALS), (result.phases, _GREENS)):
            terminal.table(_in_words(rows, headings, "{:.1f}"))
        terminal.table(_in_words(result.phases, {"signal": "Signal", "phase": "Phase"} | _SHARES, "{:.0%}"))
        for title, lines in (
            ("Timing that differs from the scenario's:", result.differences),
            ("The fit:", result.changes),
        ):
            for line in [title, *(f"  {line}" for line in lines)] if lines else ():
                terminal.show(line)
        terminal.show(result.verdict)
    if arguments.out and result.scenario:
        save_scenario(result.scenario, arguments.out, force=arguments.force)
        terminal.say(f"Wrote the fitted scenario to {arguments.out}")
    return result.document(), 0


def _in_words(rows: list[dict[str, Any]], headings: dict[str, str], fraction: str) -> list[dict[str, str]]:
    """Without the columns that no row has a value for."""

    def written(value: Any) -> str:
        return "" if value is None else fraction.format(value) if isinstance(value, float) else str(value)

    shown = [key for key in headings if any(row.get(key) is not None for row in rows)]
    return [{headings[key]: written(row.get(key)) for key in shown} for row in rows]
