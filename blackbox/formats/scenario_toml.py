"""Scenarios as TOML that a person can read and edit."""

import tomllib
from pathlib import Path
from typing import Any

from blackbox.errors import InputError
from blackbox.formats.files import line_of_huge_number, without_version
from blackbox.formats.outputs import write_outputs
from blackbox.formats.sumo.edges import VehicleKind
from blackbox.formats.sumo.scenario import SumoScenario
from blackbox.record import Record, parse
from blackbox.scenario import USUAL_MARGINS, Lane, Movement, Phase, Scenario
from blackbox.scenario.buses import BusLeg
from blackbox.scenario.stages import Stage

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
    "bus_lines": "Each is one direction of a line. Its buses come beside the counted traffic.",
    "street_check": "What `offsetlab fit` found. Reports state it, so remove it if you change the street.",
    **dict.fromkeys(("edges", "connections", "fleet", "files"), "This was read from SUMO's files. Edit those instead."),
}
_SMALL = BusLeg | Lane | Movement | Phase | Stage | VehicleKind
_DOTTED = ("movements", "phases", "stages")
_RARE = ("actuation", "separate_groups", "draws_parts", "hold_sequence")
# These are left out where they have their defaults, so that a study keeps its digest when a release adds a key.
_OPTIONAL = {"x_m", "y_m", "road_m", "apart", "junctions", "links", "separate_groups", "neighbours"}
_OPTIONAL |= {"headway_shares", "demand_profile", "profile", "draws_parts", "bus_lines", "street_check", "occupants"}
_OPTIONAL |= {"clock_s", "leading_walk_s", "hold_split", "hold_sequence"}


def scenario_document(scenario: Scenario) -> dict[str, Any]:
    return {"format_version": FORMAT_VERSION, **_without_unused(scenario.model_dump(mode="json"))}


def _without_unused(data: Any) -> Any:
    if isinstance(data, dict):
        used = {k: v for k, v in data.items() if k not in _OPTIONAL or v or type(v) in (int, float)}
        return {k: _without_unused(v) for k, v in used.items() if (k, v) != ("actuation", "stated")}
    return [_without_unused(item) for item in data] if isinstance(data, list) else data


def parse_scenario(data: Any, source: str) -> Scenario:
    content = without_version(data, FORMAT_VERSION, source)
    return parse(SumoScenario if "fleet" in content else Scenario, content, source)


def parse_toml(text: str, path: str | Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: is not valid TOML: {error}; mend that line (a file that is cut off ends so)"
        ) from None
    except ValueError:
        raise InputError(
            f"{path}{line_of_huge_number(text)}: has a number of thousands of digits; correct it"
        ) from None


def read_toml(text: str, path: str | Path) -> Scenario:
    data = parse_toml(text, path)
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
    write_outputs({Path(path): scenario_text(scenario)}, force=force)


def scenario_text(scenario: Scenario) -> str:
    import tomlkit

    parts = [_HEADER, f"format_version = {FORMAT_VERSION}"]
    # TOML wants plain keys before any table.
    for key, value in sorted(_stated(scenario, False).items(), key=lambda pair: pair[0] in _COMMENTS):
        parts += [f"\n# {_COMMENTS[key]}"] if key in _COMMENTS else []
        parts.append(tomlkit.dumps({key: _as_toml(value)}).strip())
    return "\n".join(parts) + "\n"


def _as_toml(value: Any, is_inline: bool = False) -> Any:
    """A small record goes on one line, without its defaults."""
    import tomlkit.items

    if isinstance(value, tuple):
        items = [_as_toml(item, is_inline) for item in value]
        if not is_inline and any(isinstance(item, tomlkit.items.Table) for item in items):
            return tomlkit.items.AoT(items)
        (array := tomlkit.array()).extend(items)
        return array.multiline(not is_inline and len(array.as_string()) > 80 and not isinstance(value[0], int))
    if not isinstance(value, Record | dict):
        return value
    is_inline |= isinstance(value, _SMALL)
    table = tomlkit.inline_table() if is_inline else tomlkit.table()
    for key, item in _stated(value, is_inline).items():
        if key in _DOTTED and not is_inline:
            for name, record in item.items():
                table.append(tomlkit.key([key, str(name)]), _as_toml(record))
        else:
            table.append(key, _as_toml(item, is_inline or key == "vehicles"))
    return table


def _stated(value: Record | dict[Any, Any], is_brief: bool) -> dict[Any, Any]:
    if isinstance(value, dict):
        return value
    fields = type(value).model_fields
    stated = {key: item for key, item in value if item not in (None, ()) or fields[key].is_required()}
    usual = {key for key, item in stated.items() if item == fields[key].default and not (type(item) is float and item)}
    return {key: item for key, item in stated.items() if key not in usual or not (is_brief or key in _RARE)}
