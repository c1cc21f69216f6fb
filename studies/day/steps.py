"""The finished steps of a day's study. A study that is run again finds them, and so goes on where it stopped."""

from collections.abc import Callable
from typing import Any

from blackbox.errors import InputError
from blackbox.formats.scenario_toml import scenario_document
from blackbox.scenario import Scenario
from studies.day.design import Design
from studies.fingerprints import day_fingerprint
from studies.storage.backends import Backend
from studies.storage.catalogue import require_usable_name, source_of
from studies.stored_keys import DAY, DAY_STEP, FORMAT_VERSION, NAME, PROGRESS, digest_of, scenario_key


class Steps:
    """A step's key covers all that its outcome depends on, so any study of the storage may hold it already."""

    def __init__(self, backend: Backend, study: str, design: Design, scenario: Scenario) -> None:
        require_usable_name(study)
        stored, document = backend.attributes(study), scenario_document(scenario)
        digest = digest_of(document)
        if DAY not in stored and any(key != NAME and not key.startswith(scenario_key("")) for key in stored):
            raise InputError(f"{source_of(backend, study)}: is not a study of a day; choose another --study name")
        if stored.get(DAY, {}).get("scenario", digest) != digest:
            raise InputError(f"{source_of(backend, study)}: exists with another scenario; choose another --study name")
        stated = {"format_version": FORMAT_VERSION, "scenario": digest, "scenario_name": scenario.name}
        stated["design"] = design.model_dump(mode="json")
        if stored.get(DAY) != stated:
            backend.set_attributes(study, {NAME: study, scenario_key(digest): document})
            backend.set_attributes(study, {PROGRESS: {"finished": False}, DAY: stated})
        self._backend, self._study, self.evaluations = backend, study, 0
        self._common = digest_of([scenario_document(scenario.simulated), day_fingerprint(), design.seed])
        every = (attributes.items() for attributes in backend.studies().values())
        self._known = {key: value for items in every for key, value in items if key.startswith(DAY_STEP)}

    def once(self, inputs: Any, work: Callable[[], Any]) -> Any:
        """Both the inputs and the outcome are JSON values."""
        if (key := DAY_STEP + digest_of([self._common, inputs])) not in self._known:
            self._known[key] = work()
            progress = {"evaluations": self.evaluations, "finished": False}
            self._backend.set_attributes(self._study, {key: self._known[key], PROGRESS: progress})
        return self._known[key]

    def finish(self, best_cost: float, held_out_cost: float) -> None:
        costs = {"best_cost": best_cost, "held_out_cost": held_out_cost}
        self._backend.set_attributes(
            self._study, {PROGRESS: {"evaluations": self.evaluations, "finished": True, **costs}}
        )
