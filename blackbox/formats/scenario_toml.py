"""Scenarios as TOML that a person can read and edit."""

import json
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from blackbox.errors import InputError
from blackbox.formats.files import line_of_huge_number, without_version
from blackbox.formats.outputs import write_outputs
from blackbox.formats.sumo.scenario import SumoScenario
from blackbox.record import Record, parse
from blackbox.scenario import USUAL_MARGINS, Scenario
from blackbox.scenario.controllers import Controller
from blackbox.scenario.junctions import Junction

FORMAT_VERSION = 3
# In these versions, a file that states no margins on its counts has none.
_EXACT_VERSIONS = ("1", "2")

_HEADER = """\
# An offsetlab scenario. Every key states its unit. Lengths may also be given in _ft, and speeds in
# _mph or _kmh. A key that is left out takes its default."""
_COMMENTS = {
    "simulation": "Vehicles arrive during the warm-up and the duration; only the latter are charged.\n"
    "# The spreads vary counts and saturation flows between samples. Set them to 0 for exact ones.\n"
    "# turn_margin keeps room in left arrows, in standard deviations of their arrivals.",
    "drivers": "The Intelligent Driver Model. Without headway_s, it is fitted to each lane's saturation flow.",
    "prices": "These turn travel time and fuel into one cost.",
    "signals": "`forward` is an approach of the main street. With distance_m, it comes from the signal listed before.\n"
    "# Lanes run from left to right. A movement goes on its protected phases and yields on its permitted ones.",
    "controllers": "`sequence` lists phases by barrier, then ring. Splits include yellow and all-red.\n"
    "# The offset is the clock time of the `reference` event. Set locked = true to keep a timing.\n"
    '# `control` is "pretimed", "actuated" (and coordinated) or "free". Detectors are listed in their lanes.',
    "junctions": "Junctions without a signal. The other approaches give way to `forward` and `backward`.",
    "links": "Traffic from the first junction arrives at the second on `heading`, and left the first on `leaving`.",
    "neighbours": "The signals one step away. A result says how they fare, and --neighbours searches with them.",
}
# These are left out where they have their defaults, so that a study keeps its digest when a release adds a key.
_OPTIONAL = {"x_m", "y_m", "road_m", "apart", "junctions", "links", "separate_groups", "neighbours", "headway_shares"}


def scenario_document(scenario: Scenario) -> dict[str, Any]:
    return {"format_version": FORMAT_VERSION, **_without_unused(scenario.model_dump(mode="json"))}


def _without_unused(data: Any) -> Any:
    if isinstance(data, dict):
        used = {k: v for k, v in data.items() if k not in _OPTIONAL or v or type(v) is float}
        return {k: _without_unused(v) for k, v in used.items() if (k, v) != ("actuation", "stated")}
    return [_without_unused(item) for item in data] if isinstance(data, list) else data


def parse_scenario(data: Any, source: str) -> Scenario:
    content = without_version(data, FORMAT_VERSION, source)
    return parse(SumoScenario if "fleet" in content else Scenario, content, source)


def read_toml(text: str, path: str | Path) -> Scenario:
    try:
        data = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: is not valid TOML: {error}; mend that line (a file that is cut off ends so)"
        ) from None
    except ValueError:
        raise InputError(
            f"{path}{line_of_huge_number(text)}: has a number of thousands of digits; correct it"
        ) from None
    stated = {key.lower(): value for key, value in data.items()}
    if "name" not in stated:
        data["name"] = Path(path).stem
    scenario = parse_scenario(data, str(path))
    if str(stated.get("format_version")).removesuffix(".0") in _EXACT_VERSIONS:
        return scenario
    margins = {key: value for key, value in USUAL_MARGINS.items() if key not in scenario.simulation.model_fields_set}
    return scenario.replace(simulation=scenario.simulation.replace(**margins)) if margins else scenario


def save_scenario(scenario: Scenario, path: str | Path, *, force: bool = False) -> None:
    """Write a scenario as TOML. An older file that differs is kept under a numbered name, unless `force` is given."""
    lines = [_HEADER, f"format_version = {FORMAT_VERSION}"]
    streets = ("edges", "connections", "fleet", "files") * isinstance(scenario, SumoScenario)
    lines += _pairs(scenario, *streets, *_COMMENTS, *["separate_groups"] * (not scenario.separate_groups))
    for name in ("simulation", "drivers", "prices"):
        lines += ["", f"# {_COMMENTS[name]}", f"[{name}]", *_pairs(getattr(scenario, name))]
    lines.append("")
    for name in ("signals", "junctions", "links", "controllers"):
        if records := getattr(scenario, name):
            lines += [f"# {_COMMENTS[name]}", *_tables(name, records)]
    if scenario.neighbours:
        lines += [f"# {_COMMENTS['neighbours']}"]
        lines += [line for name, records in scenario.neighbours for line in _tables(f"neighbours.{name}", records)]
    if isinstance(scenario, SumoScenario):
        lines += [
            "# The rest was read from SUMO's files, and SUMO runs the copies at the end. Edit those files instead."
        ]
        lines += ["[fleet]", *_pairs(scenario.fleet), ""]
        lines += [line for name in ("edges", "connections", "files") for line in _tables(name, getattr(scenario, name))]
    write_outputs({Path(path): "\n".join(lines)}, force=force)


def _tables(name: str, records: Sequence[Record]) -> list[str]:
    lines = []
    for record in records:
        usual = ["actuation"] * (getattr(record, "actuation", None) == "stated")
        lines += [f"[[{name}]]", *_pairs(record, "approaches", "phases", *usual)]
        if isinstance(record, Controller):
            lines += [f"phases.{number} = {_value(phase)}" for number, phase in record.phases.items()]
        if isinstance(record, Junction):
            lines += ["approaches = {}"] * (not record.approaches)
            for heading, approach in record.approaches.items():
                lines += ["", f"[{name}.approaches.{heading}]", *_pairs(approach, "movements")]
                lines += [f"movements.{turn} = {_value(movement)}" for turn, movement in approach.movements.items()]
        lines.append("")
    return lines


def _pairs(record: Record, *left_out: str) -> list[str]:
    return [f"{key} = {_value(value)}" for key, value in record if key not in left_out and value not in (None, ())]


def _value(value: Any) -> str:
    if isinstance(value, Record):
        fields = type(value).model_fields
        stated = {k: v for k, v in value if v != fields[k].default or (type(v) is float and v)}
        return _value(stated)
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, tuple):
        items = [_value(item) for item in value]
        long = sum(map(len, items)) > 80 and not isinstance(value[0], int)
        return "[\n" + "".join(f"  {item},\n" for item in items) + "]" if long else f"[{', '.join(items)}]"
    # JSON's strings, numbers and booleans are TOML's too, except that TOML forbids a raw DEL.
    return re.sub("\x7f", r"\\u007f", json.dumps(value, ensure_ascii=False))
