"""Writes api.md from the docstrings, and features.md from the declarations. Run it with: python docs/make_api.py"""

import dataclasses
import importlib
import inspect
import re
from pathlib import Path
from typing import Any

from blackbox import load_scenario
from blackbox.features import SIMULATORS, Feature
from blackbox.formats.sumo.scenario import SumoScenario
from blackbox.scenario import with_control
from strategies.solvers.registry import SOLVERS
from studies.capabilities import USES

PACKAGES = ("studies", "blackbox", "evaluators", "strategies", "studies.plots", "studies.environments")
# The methods and properties that are public. A class's fields all are.
MEMBERS = {
    "Result": "verdict decision gain recommended recommended_plan audit gate constraints changed trials save",
    "Comparison": "save",
    "ControlResult": "save",
    "Scenario": "plan lock with_neighbours scaled check replace",
    "Search": "evaluate scores",
    "Problem": "bounds x0 names periodic neighbours links scores constraints held_out measures trajectories plan "
    "encode close",
}
INTRODUCTION = """# API reference

These names are public, and keep working in later releases. [Python](python.md) has examples. This page is made from the
docstrings by `python docs/make_api.py`.
"""
FEATURES = """# What works with what

Scenarios, simulators, solvers and controllers declare what they offer and need. The table lists each use that needs
something. Any other use works on every scenario, with every simulator and solver. A study that asks for what is not
offered is refused before it starts. The simulator `custom` is [one of your own](framework.md#your-own-simulator).
`python docs/make_api.py` makes this page from the declarations.
"""


def signature(function: Any) -> str:
    """Without the annotations, which would bury the names."""
    parameters = inspect.signature(function).parameters.values()
    plain = [parameter.replace(annotation=parameter.empty) for parameter in parameters if parameter.name != "self"]
    return str(inspect.Signature(plain))


def docstring(value: Any) -> str:
    """A list of arguments becomes a Markdown list."""
    text = inspect.cleandoc(value.__doc__).replace("Args:\n", "").replace("Attributes:\n", "")
    return re.sub(r"(?m)^    (\w+): ", r"- `\1`: ", text)


def field_names(kind: type) -> list[str]:
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind) if field.compare]
    return list(getattr(kind, "model_fields", None) or getattr(kind, "_fields", ()))


def entry(name: str, value: Any) -> list[str]:
    """The paragraphs for one function or class."""
    if inspect.isfunction(value):
        return [f"### `{name}`", f"`{name}{signature(value)}`", docstring(value)]
    if not inspect.isclass(value):
        return [f"### `{name}`", f"`{value}`"]
    paragraphs = [f"### `{name}`", docstring(value)]
    if name == "Problem" or name.endswith("Env"):
        paragraphs.insert(1, f"`{name}{signature(value.__init__)}`")
    if fields := field_names(value):
        paragraphs.append(f"Fields: {', '.join(f'`{field}`' for field in fields)}.")
    for member_name in MEMBERS.get(name, "").split():
        member = getattr(value, member_name)
        call = signature(member) if inspect.isfunction(member) else ""
        paragraphs.append(f"**`{name}.{member_name}{call}`**: {docstring(member)}")
    return paragraphs


def page() -> str:
    paragraphs = [INTRODUCTION.strip()]
    for package_name in PACKAGES:
        package = importlib.import_module(package_name)
        paragraphs.append(f"## `{package_name}`")
        for name in sorted(package.__all__, key=lambda name: (name[0].isupper(), name)):
            paragraphs += entry(name, getattr(package, name))
    return "\n\n".join(paragraphs) + "\n"


def features() -> str:
    """Each use, beside what can serve it."""
    providers = {"scenario": scenario_kinds(), "simulator": SIMULATORS}
    providers["solver"] = {name: solver.offers for name, solver in SOLVERS.items()}
    lines = [FEATURES, "| Use | Needs | Scenarios | Simulators | Solvers |", "| --- | --- | --- | --- | --- |"]
    for use in USES:
        cells = [use.name, "; ".join(feature.description for feature in Feature if feature in use.needs)]
        for kind, offers in providers.items():
            needs = {feature for feature in use.needs if feature.provider == kind}
            cells.append(", ".join(name for name in offers if needs <= offers[name]) if needs else "any")
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def scenario_kinds() -> dict[str, frozenset[Feature]]:
    """What a scenario offers depends on its format, and on its signals' control."""
    street = load_scenario("intersection-1")
    signals = {"fixed": street.controllers, "actuated": with_control(street, "actuated").controllers}
    of_sumo = {
        f"{name} SUMO programs": SumoScenario.model_construct(controllers=signals[name]).offers for name in signals
    }
    return {"UTDF, TOML": street.offers, **of_sumo}


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), "utf-8")
    Path(__file__).with_name("features.md").write_text(features(), "utf-8")
