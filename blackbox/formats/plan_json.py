"""Plans as JSON."""

import json
from pathlib import Path
from typing import Any

from blackbox.errors import InputError
from blackbox.formats.files import line_of_huge_number, read_text, without_version
from blackbox.formats.outputs import write_outputs
from blackbox.record import parse
from blackbox.scenario import Plan

FORMAT_VERSION = 4


def plan_document(plan: Plan) -> dict[str, Any]:
    """In the oldest format that holds it, so that every release can read as many plans as possible."""
    document = plan.model_dump(mode="json", exclude=set() if plan.commanded else {"commanded"})
    version = 2 if plan.commanded else 1
    for id_, timings in plan.timings.items():
        for timing, written in zip(timings, document["timings"][id_]):
            del written["actuation"]
            if timing.actuation:
                written["actuation"] = timing.actuation.model_dump(mode="json", exclude_defaults=True)
                version = max(version, 4 if timing.actuation.coordinated_phases else 3)
    return {"format_version": version, **document}


def parse_plan(data: Any, source: str) -> Plan:
    return parse(Plan, without_version(data, FORMAT_VERSION, source), source)


def save_plan(plan: Plan, path: str | Path, *, force: bool = False) -> None:
    """Write a plan as JSON. An older file that differs is kept under a numbered name, unless `force` is given."""
    write_outputs({Path(path): plan_text(plan)}, force=force)


def plan_text(plan: Plan) -> str:
    """With one timing a line."""
    document = plan_document(plan)
    timings = ",\n".join(
        f"    {json.dumps(id_)}: [\n" + ",\n".join(f"      {json.dumps(timing)}" for timing in timings) + "\n    ]"
        for id_, timings in document.pop("timings").items()
    )
    head = "".join(f'  "{key}": {json.dumps(value)},\n' for key, value in document.items())
    return f'{{\n{head}  "timings": {{\n{timings}\n  }}\n}}\n'


def load_plan(path: str | Path) -> Plan:
    """Read a plan. `Scenario.check` tells whether it is legal on a corridor."""
    if isinstance(data := read_json(path), dict) and "schedule" in data:
        raise InputError(f"{path}: holds a day's schedule; give one of its plans, such as plan-1.json")
    return parse_plan(data, str(path))


def read_json(path: str | Path) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        seen: dict[str, Any] = {}
        for key, value in pairs:
            if key in seen:
                raise InputError(f"{path}: the key {key!r} is given twice; keep one")
            seen[key] = value
        return seen

    text = read_text(path).text
    try:
        return json.loads(text, object_pairs_hook=unique)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: is not valid JSON ({error.msg}); mend it, or use the plan.json of a run"
        ) from None
    except ValueError:
        raise InputError(
            f"{path}{line_of_huge_number(text)}: has a number of thousands of digits; correct it"
        ) from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply to be a plan; use the plan.json of a run") from None
