"""Which of a cluster's workers can take our tasks. They may come, go, be paused, or have another release."""

import time
from collections.abc import Mapping
from typing import Any

from blackbox.errors import InputError, OffsetlabError
from blackbox.log import log

# Dask pauses a worker that is short of memory. If none has run again after this long, none will.
PAUSED_S = 20.0


class ClusterLost(OffsetlabError):
    """No task can run any more."""


class Roster:
    def __init__(self) -> None:
        self.workers: dict[str, int] = {}  # threads by address, of those that can work
        self.paused: set[str] = set()
        self._aside: dict[str, str] = {}  # why, by address
        self._known: set[str] = set()
        self._present: set[str] = set()
        self._is_waiting, self._active_at = False, time.monotonic()

    @property
    def is_useless(self) -> bool:
        """Whether every worker so far has had another release."""
        return bool(self._known) and self._known <= self._aside.keys()

    @property
    def has_unfit(self) -> bool:
        return len(self._present) > len(self.workers)

    def note_activity(self) -> None:
        """A paused worker still finishes the task that it has."""
        self._active_at = time.monotonic()

    def set_aside(self, address: str, reason: str) -> bool:
        """Returns whether that is news."""
        is_new = address not in self._aside
        self._aside[address] = f"{address} {reason}"
        self.workers.pop(address, None)
        return is_new

    def update(self, described: Mapping[str, Mapping[str, Any]]) -> None:
        """From the scheduler's description of its workers."""
        for address in sorted(self._present - described.keys() - self._aside.keys()):
            log.warning("The dask worker %s is gone. Any work that it had is done again.", address)
        ours = {address: worker for address, worker in described.items() if address not in self._aside}
        paused = {address for address, worker in ours.items() if worker["status"] == "paused"}
        newly_paused, self.paused, self._present = paused - self.paused, paused, set(described)
        for address in sorted(newly_paused):
            log.warning("Dask has paused the worker %s, which is short of memory.", address)
        self.workers = {address: worker["nthreads"] for address, worker in ours.items() if address not in paused}
        self._known.update(described)
        self._require_hope()

    def _require_hope(self) -> None:
        if self.is_useless:
            raise InputError(f"the dask worker {next(iter(self._aside.values()))}; install the same on all")
        if self.workers or not self.paused:
            self.note_activity()
        elif time.monotonic() - self._active_at > PAUSED_S:
            raise ClusterLost(
                f"dask has paused every worker for {PAUSED_S:.0f} s, as they are short of memory. What was stored is "
                "intact; give each worker more memory, or use fewer samples, and resume"
            )
        is_waiting = not (self.workers or self.paused)
        if is_waiting and not self._is_waiting:
            log.warning("Waiting for a dask worker. If none comes, see the queue and the workers' logs.")
        self._is_waiting = is_waiting
