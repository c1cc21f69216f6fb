"""The study that stands for a comparison in a storage. It holds the design and the scenarios, and no trials."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from blackbox.errors import InputError
from blackbox.formats.scenario_toml import parse_scenario, scenario_document
from blackbox.scenario import Scenario
from studies.comparison.design import Design
from studies.storage.backends import Backend
from studies.storage.catalogue import reading, require_usable_name, source_of, stored_scenario
from studies.stored_keys import COMPARISON, NAME, PROGRESS, digest_of, scenario_key


def scenario_digest(scenario: Scenario) -> str:
    return digest_of(scenario_document(scenario))


class StoredComparison:
    """A comparison that is asked for at less than its stored size is shown at that size, and stays as it is."""

    def __init__(self, backend: Backend, name: str) -> None:
        require_usable_name(name)
        self.backend, self.name, self._source = backend, name, source_of(backend, name)
        self._cells: dict[str, None] = {}
        self._design: Design | None = None

    def stored_design(self) -> Design | None:
        attributes = self.backend.attributes(self.name)
        if COMPARISON in attributes:
            with reading(self._source):
                return Design.parse(attributes[COMPARISON], self._source)
        if any(key != NAME and not key.startswith(scenario_key("")) for key in attributes):
            raise InputError(f"{self._source}: is not a comparison; choose another name")
        return None

    def continued_by(self, wanted: Design, limit: float | None, seeds: int | None) -> Design:
        """The wanted grid, with the stages that it has been through. None keeps the stored limit or seeds."""
        if (stored := self.stored_design()) is None:
            return wanted
        wanted.require_extension_of(stored, self._source)
        if len(wanted.stages) > 1:  # they were stated
            return wanted
        grown = stored.grown(limit, seeds)
        return replace(wanted, stages=grown.stages, has_added_seeds=grown.has_added_seeds)

    def scenarios(self, design: Design) -> list[Scenario]:
        attributes = self.backend.attributes(self.name)
        documents = (stored_scenario(self.backend, attributes, digest, self._source) for digest in design.scenarios)
        return [parse_scenario(document, self._source) for document in documents]

    def begin(self, design: Design, scenarios: Iterable[Scenario]) -> None:
        self._design, self._cells = design, {}
        self.add_scenarios(scenarios)
        if (stored := self.stored_design()) is None or (design.covers(stored) and design != stored):
            progress = self.backend.attributes(self.name).get(PROGRESS, {})
            self.backend.set_attributes(
                self.name, {PROGRESS: progress | {"finished": False}, COMPARISON: design.document()}
            )

    def add_scenarios(self, scenarios: Iterable[Scenario]) -> None:
        documents = map(scenario_document, {id(scenario): scenario for scenario in scenarios}.values())
        self.backend.set_attributes(
            self.name, {NAME: self.name} | {scenario_key(digest_of(document)): document for document in documents}
        )

    def add_cells(self, names: Iterable[str], are_finished: bool) -> None:
        self._cells |= dict.fromkeys(names)
        if self._is_current() and not are_finished:
            self.backend.set_attributes(self.name, {PROGRESS: {"cells": list(self._cells), "finished": False}})

    def finish(self, is_whole: bool, costs: Mapping[str, Any]) -> None:
        if self._is_current():
            self.backend.set_attributes(
                self.name, {PROGRESS: {"cells": list(self._cells), "finished": is_whole, **costs}}
            )

    def _is_current(self) -> bool:
        """Another process may have grown the comparison meanwhile."""
        return self._design == self.stored_design()
