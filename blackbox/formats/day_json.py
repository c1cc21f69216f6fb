"""A day's schedule as JSON, with its plans."""

import json
from pathlib import Path
from typing import Any

from blackbox.clock import clock, time_of_day
from blackbox.errors import InputError
from blackbox.formats.files import without_version
from blackbox.formats.plan_json import parse_plan, plan_document, read_json
from blackbox.record import parse
from blackbox.scenario import Plan
from blackbox.scenario.day import DaySchedule

FORMAT_VERSION = 1


def period_rows(day: DaySchedule) -> list[dict[str, str]]:
    return [{"from": clock(period.from_s), "to": clock(period.to_s), "plan": period.plan} for period in day.periods]


def day_document(day: DaySchedule) -> dict[str, Any]:
    plans = {name: plan_document(plan) for name, plan in day.plans.items()}
    return {"format_version": FORMAT_VERSION, "schedule": period_rows(day), "plans": plans}


def day_text(day: DaySchedule) -> str:
    return json.dumps(day_document(day), indent=1) + "\n"


def parse_day(data: Any, source: str) -> DaySchedule:
    content = without_version(data, FORMAT_VERSION, source)
    rows, plans = content.get("schedule"), content.get("plans")
    has_rows = isinstance(rows, list) and all(isinstance(r, dict) and set(r) == {"from", "to", "plan"} for r in rows)
    if not (rows and has_rows and isinstance(plans, dict) and len(content) == 2):
        raise InputError(
            f"{source}: needs only plans by name, and a schedule whose rows have from, to and plan; mend it"
        )
    periods = [
        {f"{end}_s": time_of_day(row[end], f"{source}: schedule[{place}].{end}") for end in ("from", "to")}
        | {"plan": row["plan"]}
        for place, row in enumerate(rows, 1)
    ]
    parsed = {name: parse_plan(plan, f"{source}, {name}") for name, plan in plans.items()}
    return parse(DaySchedule, {"plans": parsed, "periods": periods}, source)


def parse_timed(data: Any, source: str) -> Plan | DaySchedule:
    return parse_day(data, source) if isinstance(data, dict) and "schedule" in data else parse_plan(data, source)


def timed_document(timed: Plan | DaySchedule) -> dict[str, Any]:
    return plan_document(timed) if isinstance(timed, Plan) else day_document(timed)


def load_timed(path: str | Path) -> Plan | DaySchedule:
    return parse_timed(read_json(path), str(path))
