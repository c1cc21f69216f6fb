"""A study or a comparison from a TOML file, whose keys are the keywords of `optimize` and `compare`."""

import difflib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from blackbox.errors import InputError
from blackbox.formats.builtin import NAMES
from blackbox.formats.files import read_text, without_version
from blackbox.formats.load import load_scenario
from blackbox.formats.plan_json import parse_plan
from blackbox.formats.scenario_toml import parse_scenario, parse_toml
from blackbox.record import Record, parse
from blackbox.scenario import Scenario
from strategies.groups import MOST_DEMAND
from studies.api import optimize
from studies.comparison.entrants import entrants_of
from studies.comparison.functions import compare, reproduce
from studies.experiment_text import FORMAT_VERSION
from studies.goals import CALLED, CUSTOM, named
from studies.importing import looking_in
from studies.job import as_plan
from studies.keywords import OF_COMPARE, OF_OPTIMIZE, Hardware, settings_of, takes
from studies.limits.stated import as_stored
from studies.settings import Settings, settle
from studies.supplied import chosen_solver

_Listed = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
_WHERE = [setting.name for setting in settings_of(Hardware) if setting.name != "client"]


class _Picking(Record):
    """What chooses a part of a scenario's file."""

    signals: Annotated[list[str] | None, _Listed] = None
    street: Annotated[list[str] | None, _Listed] = None
    lock: Annotated[list[str] | None, _Listed] = None
    neighbours: bool = False


class _Source(_Picking):
    file: str


class _Common(_Picking):
    study: str | None = None
    storage: str | None = None
    out: str | None = None
    control: Literal["file", "pretimed", "actuated"] | None = None
    exact_counts: bool | None = None
    threads: int | None = None
    workers: int | None = None
    cluster: str | None = None
    scheduler: str | None = None


class _Grid(_Common):
    preset: str | None = None
    size: Literal["quick", "full"] | None = None
    update_every: Annotated[list[Annotated[int, Field(ge=1)] | None] | None, _Listed] = None
    penetration: Annotated[list[Annotated[float, Field(ge=0, le=1)]] | None, _Listed] = None
    demand: Annotated[list[Annotated[float, Field(gt=0, le=MOST_DEMAND)]] | None, _Listed] = None
    seeds: int | None = Field(default=None, ge=1)
    max_seeds: int | None = Field(default=None, ge=1)
    grown_from: list[tuple[int | float, int]] | None = None


_OF_PRESET = ("preset", "size", "seeds", "seed", "budget", "control", "study", "grown_from", "storage", "out", *_WHERE)
_OF_GRID_ALONE = ("scenarios", "solvers", "preset", "seeds", "max_seeds")


class Experiment:
    """It is read and checked at once. Paths and modules are looked for beside the file."""

    def __init__(self, path: str | Path) -> None:
        self.path, self._text = Path(path), read_text(path).text.replace("\r\n", "\n").replace("\r", "\n")
        written = without_version(parse_toml(self._text, path), FORMAT_VERSION, str(path))
        stated = {key.lower().replace("-", "_"): value for key, value in written.items()}
        if len(stated) < len(written):
            raise InputError(f"{path}: has a key twice, in two spellings; keep one")
        self._is_grid = any(key in stated for key in _OF_GRID_ALONE)
        self._is_grid |= any(isinstance(stated.get(key), list) for key in ("update_every", "penetration", "demand"))
        self._keywords = self._checked(stated)
        self.out: str | None = self._beside(self._keywords.pop("out", None))
        if (storage := self._keywords.get("storage")) and storage != "memory" and "://" not in storage:
            self._keywords["storage"] = self._beside(storage)
        self._check_names()
        self._start = self._prepared()

    def where(self, overrides: dict[str, Any]) -> dict[str, Any]:
        """The storage and the hardware. Workers of one kind take the place of the file's, of any kind."""
        stated = {name: self._keywords[name] for name in ("storage", *_WHERE) if name in self._keywords}
        if overrides.keys() & {"workers", "scheduler", "client"}:
            stated = {name: value for name, value in stated.items() if name in ("storage", "threads")}
        return stated | overrides

    def run(self, progress: Callable[[Any], None] | None = None, **overrides: Any) -> Any:
        with looking_in(self.path.parent), self._placed():
            return self._start(progress=progress, **self.where(overrides))

    def _checked(self, stated: dict[str, Any]) -> dict[str, Any]:
        """Each key alone, so that a fault has its line."""
        record = _Grid if self._is_grid else _Common
        settings = [setting.name for setting in settings_of(*(OF_COMPARE if self._is_grid else OF_OPTIMIZE))]
        others = ["scenario", *(["scenarios", "solvers", "solver"] if self._is_grid else ["plan"])]
        known = _OF_PRESET if "preset" in stated else [*record.model_fields, *settings, *others]
        checked = {}
        for key, value in stated.items():
            with self._placed(key):
                if key not in known:
                    kind = "a preset" if "preset" in stated else "a comparison" if self._is_grid else "a study"
                    close = difflib.get_close_matches(key, known, n=1)
                    raise InputError(
                        f"{kind} has no key {key}; " + (f"did you mean {close[0]}?" if close else "leave it out")
                    )
                _refuse_placeholder(key, value if key in ("solver", "solvers", "objective", "constraints") else None)
                if key == "update_every":
                    value = _none_as_none(value)
                if key in record.model_fields:
                    value = getattr(parse(record, {key: value}, "the options"), key)
                elif key in settings and key not in ("objective", "constraints", "vary"):
                    value = getattr(parse(Settings, {key: value} | as_stored({key: value}), "the options"), key)
                checked[key] = "none" if value is None else value
        return checked

    def _check_names(self) -> None:
        """Any code that the file names is imported here."""
        checks: dict[str, Callable[[Any], Any]] = {
            "solver": chosen_solver,
            "solvers": entrants_of,
            "objective": partial(named, constraints=None),
            "constraints": partial(named, None),
            "vary": lambda names: settle(vary=names),
        }
        for key, value in self._keywords.items():
            if key in checks:
                with looking_in(self.path.parent), self._placed(key):
                    if not isinstance(value, str | list | dict):
                        raise InputError(f"{key} is {value!r:.60}; give text in quotes")
                    checks[key](value)
        for single, several in (("scenario", "scenarios"), ("solver", "solvers")):
            if single in self._keywords and several in self._keywords:
                raise InputError(f"{self._place(single)}: there is {several} too; keep one of the two")

    def _prepared(self) -> Callable[..., Any]:
        """The call, but for where it runs."""
        keywords = {key: value for key, value in self._keywords.items() if key not in ("storage", *_WHERE)}
        if "preset" in keywords:
            return partial(reproduce, **keywords)
        if (key := "scenarios" if "scenarios" in keywords else "scenario") not in keywords:
            raise InputError(f'{self.path}: names no scenario; add a line such as scenario = "corridor-2"')
        picking = {name: keywords.pop(name) for name in _Picking.model_fields if name in keywords}
        with self._placed(key):
            entries = keywords.pop(key)
            is_list = isinstance(entries, list) and self._is_grid
            scenarios = [self._scenario(entry, picking) for entry in (entries if is_list else [entries])]
        if self._is_grid:
            keywords |= {"solvers": keywords.pop("solver")} if "solver" in keywords else {}
            return partial(compare, scenarios, source=(), **keywords)
        if (plan := keywords.get("plan")) is not None:
            with self._placed("plan"):
                stated = self._beside(plan) if isinstance(plan, str) else parse_plan(plan, "plan")
                keywords["plan"] = as_plan(scenarios[0], stated)
        return partial(optimize, scenarios[0], **keywords)

    def _scenario(self, entry: Any, picking: dict[str, Any]) -> Scenario:
        """From a name, from a table with its file, or from a table that holds all of it."""
        if isinstance(entry, dict) and "controllers" in entry:
            source, scenario = parse(_Source, {"file": "", **picking}, "scenario"), parse_scenario(entry, "scenario")
            if source.signals or source.street:
                raise InputError("signals and street pick from a UTDF file; leave them out here")
        elif isinstance(entry, str | dict):
            source = parse(_Source, picking | ({"file": entry} if isinstance(entry, str) else entry), "scenario")
            file = source.file if source.file.lower() in NAMES else self._beside(source.file)
            signals = "all" if source.signals == ["all"] else source.signals
            scenario = load_scenario(file or "", signals=signals, street=source.street)
        else:
            raise InputError(f"a scenario is {entry!r:.60}; give one name, or a table with its file")
        scenario = scenario.with_neighbours() if source.neighbours else scenario
        return scenario.lock(source.lock) if source.lock else scenario

    def _beside(self, name: str | None) -> str | None:
        return name and str(self.path.parent / Path(name).expanduser())

    def _place(self, key: str | None) -> str:
        pattern = rf"(?im)^[ \t]*\[*[ \t]*[\"']?{re.escape(key or '').replace('_', '[_-]')}[\"']?[ \t]*[=.\]]"
        found = key and re.search(pattern, self._text)
        return f"{self.path}, line {self._text.count(chr(10), 0, found.start()) + 1}" if found else str(self.path)

    @contextmanager
    def _placed(self, key: str | None = None) -> Iterator[None]:
        """Without a key, a fault is laid at the first one that its message names."""
        try:
            yield
        except InputError as error:
            said = str(error).removeprefix("the options: ")
            words = re.findall(r"\w+", re.sub(r"(?<=\w)-", "_", said))  # a message may name a flag
            key = key or next((word for word in words if word in self._keywords), None)
            raise InputError(f"{self._place(key)}: {said}") from None


def _none_as_none(value: Any) -> Any:
    if isinstance(value, list):
        return [*map(_none_as_none, value)]
    return None if str(value).lower() == "none" else value


def _refuse_placeholder(key: str, value: Any) -> None:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _refuse_placeholder(key, item)
    elif isinstance(value, str) and (value == CUSTOM or CALLED in value):
        raise InputError(
            f"{key} has {value}, which stands for code that was passed in Python; write package.module:name"
        )


@takes(Hardware)
def run(
    experiment: str | Path,
    *,
    storage: str | Path | None = None,
    progress: Callable[[Any], None] | None = None,
    **keywords: Any,
) -> Any:
    """Run the study or the comparison of an experiment file, and return its `Result` or its `Comparison`.

    The keywords take the place of the file's own. If the file has `out`, the outcome is saved there.

    Args:
        storage: as in `optimize`.
    """
    overrides = {name: value for name, value in (keywords | {"storage": storage}).items() if value is not None}
    found = (read := Experiment(experiment)).run(progress, **overrides)
    if read.out:
        found.save(read.out)
    return found
